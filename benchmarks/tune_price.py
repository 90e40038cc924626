"""`python -m benchmarks.tune_price` finds the price of `priced-greedy`, on validation instances."""

import statistics

import baselines
import fog_env
from baselines.network.rules import TUNED_PRICES

PRICES = (0, 1, 2, 4, 7, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100)

if __name__ == "__main__":
    for env_id in TUNED_PRICES:
        pool = baselines.solved_pool(fog_env.generate(env_id, seed, "validation") for seed in range(400))
        gaps = {
            price: statistics.mean(
                baselines.gap(
                    one,
                    baselines.solve(one, "priced-greedy", env_id=env_id, price=price).objective,
                    known.optimum,
                )
                for one, known in pool.items()
            )
            for price in PRICES
        }
        print(
            env_id,
            "best:",
            min(gaps, key=gaps.__getitem__),
            {price: f"{gap:.1%}" for price, gap in gaps.items()},
        )
