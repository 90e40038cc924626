"""`python -m benchmarks.tune_slotted_rule` tunes `value-iteration` on each preset's validation instances."""

import baselines
import fog_env
from baselines.slotted.rules import TUNED_OPTIONS

ID = "FogOffloadSlotted-v0"
INSTANCES = 10

if __name__ == "__main__":
    for preset in TUNED_OPTIONS:
        instances = [fog_env.generate(ID, seed, "validation", preset) for seed in range(INSTANCES)]
        print(preset, baselines.tune("value-iteration", instances), flush=True)
