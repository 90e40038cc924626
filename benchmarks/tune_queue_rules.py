"""`python -m benchmarks.tune_queue_rules [FILE ...]` tunes the queueing rules.

It uses the files given, or else validation instances of the default scenario.
"""

import statistics
import sys
from collections.abc import Mapping
from functools import cache

import baselines
import fog_env
from baselines.pool import Reference
from baselines.queueing import lookahead, rules

FACTORS = (2.0, 1.4)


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


if __name__ == "__main__":
    given = [fog_env.load_instance(file) for file in sys.argv[1:]]
    drawn = (fog_env.generate("FogOffloadQueue-v0", seed, "validation") for seed in range(500))
    instances = given or list(drawn)
    solved = baselines.solved_pool(instances, time_limit=10)
    tune("priced-greedy", rules.TUNED_PRICES, solved)
    fewer = {instance: solved[instance] for instance in given or instances[:300]}  # `lookahead` is slow
    tune("lookahead", (*lookahead.TUNED_PRICES, lookahead.TUNED_CAUTION, lookahead.TUNED_FADING), fewer)
