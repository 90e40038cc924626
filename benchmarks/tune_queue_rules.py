"""`python -m benchmarks.tune_queue_rules [FILE ...]` tunes the heuristics of the queueing and split models.

It uses the files given, or else validation instances of the default scenario.
"""

import argparse

import baselines
import fog_env
from baselines.registry import tunable_options


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tune_queue_rules", description=__doc__)
    parser.add_argument("files", nargs="*", metavar="FILE")
    parser.add_argument(
        "--env", choices=["FogOffloadQueue-v0", "FogOffloadSplit-v0"], default="FogOffloadQueue-v0"
    )
    parser.add_argument("--rule", action="append", help="by default, every rule that can be tuned")
    parser.add_argument("--reference", help=argparse.SUPPRESS)  # Earlier releases took it. Tuning needs none.
    options = parser.parse_args()
    given = [fog_env.load_instance(file) for file in options.files]
    instances = given or [fog_env.generate(options.env, seed, "validation") for seed in range(500)]
    env_id = instances[0].env_id
    for rule in options.rule or baselines.solver_names(env_id):
        if tunable_options(rule, env_id):
            print(rule, baselines.tune(rule, instances), flush=True)


if __name__ == "__main__":
    main()
