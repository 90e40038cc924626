"""`python -m benchmarks.tune_slotted_rule` tunes `value-iteration` on each preset's validation instances."""

import itertools
import statistics
from functools import cache

import baselines
import fog_env
from baselines.slotted.rules import TUNED_OPTIONS

ID = "FogOffloadSlotted-v0"
INSTANCES = 10
START, STEPS = (0.4, 0.4), (0.2, 0.1, 0.05)


def tune(preset: str) -> None:
    """A pattern search over `probability` and `price`."""
    instances = [fog_env.generate(ID, seed, "validation", preset) for seed in range(INSTANCES)]

    @cache
    def mean_cost(point: tuple[float, float]) -> float:
        options = {"probability": point[0], "price": point[1]}
        return statistics.mean(
            baselines.solve(one, "value-iteration", **options).objective for one in instances
        )

    best = START
    for step in STEPS:
        while True:
            points = [
                (round(best[0] + across, 2), round(best[1] + up, 2))
                for across, up in itertools.product((0, -step, step), repeat=2)
            ]
            previous, best = best, min((p for p in points if 0 <= p[0] <= 1 and p[1] >= 0), key=mean_cost)
            if best == previous:
                break
    print(f"{preset}: probability {best[0]} and price {best[1]} cost {mean_cost(best):.1f}", flush=True)


if __name__ == "__main__":
    for name in TUNED_OPTIONS:
        tune(name)
