"""Compare a solver and a policy of your own with the optimum.

The same as a command, in this file's folder:

    fog-offload compare own_solver.py:local_search own_solver.py:last_legal greedy --instances 5
"""

import time

import numpy as np

import baselines
import fog_bench


def local_search(instance, time_limit, seed):
    """A solver returns one action for each task. This one improves `greedy` by random moves."""
    stop = time.monotonic() + time_limit
    rng = np.random.default_rng(seed)
    start = baselines.solve(instance, "greedy")
    best, cost = np.array(start.placement), start.objective
    for _ in range(1000):
        if time.monotonic() > stop:
            break
        # One task takes another's place, and that one goes anywhere.
        first, second = rng.integers(instance.task_count, size=2)
        moved = best.copy()
        moved[first], moved[second] = best[second], rng.integers(instance.action_count)
        score = instance.evaluate(moved)
        if not score.violations and score.objective <= cost:
            best, cost = moved, score.objective
    return best


def last_legal(observation, info):
    """A policy returns one action at each step. This one prefers the cloud, through the last fog node."""
    return np.flatnonzero(info["action_mask"])[-1]


# The command imports this file, which must not start another comparison.
if __name__ == "__main__":
    results = fog_bench.compare([local_search, last_legal, "greedy"], instances=5)
    print(results)
