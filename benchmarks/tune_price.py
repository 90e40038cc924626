"""`python -m benchmarks.tune_price` finds the price of `priced-greedy`, on validation instances."""

import baselines
import fog_env
from baselines.network.rules import TUNED_PRICES

if __name__ == "__main__":
    for env_id in TUNED_PRICES:
        instances = [fog_env.generate(env_id, seed, "validation") for seed in range(400)]
        print(env_id, baselines.tune("priced-greedy", instances, env_id=env_id))
