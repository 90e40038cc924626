"""`python -m benchmarks.tune_queue_rules [FILE ...]` tunes the heuristics of the queueing and split models.

It uses the files given, or else validation instances of the default scenario.
"""

import argparse
import statistics
from collections.abc import Mapping
from functools import cache

import baselines
import fog_env
from baselines.pool import Reference
from baselines.queueing import lookahead, rules
from baselines.split import rules as split_rules

FACTORS = (2.0, 1.4, 1.15)
PRICES = {"FogOffloadQueue-v0": rules.TUNED_PRICES, "FogOffloadSplit-v0": split_rules.TUNED_PRICES}


def tune(solver: str, start: tuple[float, ...], pool: Mapping[fog_env.Instance, Reference]) -> None:
    """A coordinate search over the four prices, and `lookahead`'s caution and fading."""

    @cache
    def mean_gap(values: tuple[float, ...]) -> float:
        options = {"prices": values[:4], **dict(zip(("caution", "fading"), values[4:], strict=False))}
        mean = statistics.mean(
            baselines.gap(one, baselines.solve(one, solver, **options).objective, known.optimum)
            for one, known in pool.items()
        )
        print(solver, values, f"{mean:.2%}", flush=True)
        return mean

    best = start
    for factor in FACTORS:
        for index in reversed(range(len(best))):
            for step in (factor, 1 / factor):
                while mean_gap(best) > mean_gap(
                    tried := (*best[:index], float(f"{best[index] * step:.2g}"), *best[index + 1 :])
                ):
                    best = tried
    print("best:", solver, best)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tune_queue_rules", description=__doc__)
    parser.add_argument("files", nargs="*", metavar="FILE")
    parser.add_argument("--env", choices=list(PRICES), default="FogOffloadQueue-v0")
    parser.add_argument("--reference", default="oracle", help="the solver that gaps are measured from")
    options = parser.parse_args()
    given = [fog_env.load_instance(file) for file in options.files]
    instances = given or [fog_env.generate(options.env, seed, "validation") for seed in range(500)]
    solved, env_id = baselines.solved_pool(instances, options.reference, 10), instances[0].env_id
    tune("priced-greedy", PRICES[env_id], solved)
    if "lookahead" in baselines.solver_names(env_id):
        fewer = {instance: solved[instance] for instance in given or instances[:300]}  # It is slow.
        tune("lookahead", (*lookahead.TUNED_PRICES, lookahead.TUNED_CAUTION, lookahead.TUNED_FADING), fewer)


if __name__ == "__main__":
    main()
