"""The network oracle on the reference cases."""

import math
import statistics
import time
from collections.abc import Iterator

import baselines
import fog_env
from benchmarks.highs_cuts import optimum_by_cuts
from benchmarks.measure import Measure
from benchmarks.solving import timed_cases

_HIGHS_CASES, _HIGHS_LIMIT_S = 30, 2.0


def run() -> Iterator[Measure]:
    for family, median_s, worst_s in [("default", 0.1, 5), ("30", 0.2, None), ("50", 2, None)]:
        yield from timed_cases(f"network-{family}", median_s, worst_s)

    ours, theirs = [], []
    for seed in range(_HIGHS_CASES):
        instance = fog_env.generate(seed=seed)
        solution, start = baselines.solve(instance), time.perf_counter()
        optimum = optimum_by_cuts(instance, _HIGHS_LIMIT_S)
        theirs.append(time.perf_counter() - start)
        ours.append(solution.seconds)
        if optimum is not None and not math.isclose(optimum, solution.objective, rel_tol=1e-6):
            raise RuntimeError(f"test instance {seed}: HiGHS has {optimum}, the oracle {solution.objective}")
    fast, slow = statistics.median(ours), statistics.median(theirs)
    note = f"medians {fast:.4f} s and {slow:.2f} s; HiGHS stopped at {_HIGHS_LIMIT_S:g} s"
    yield Measure(
        "Oracle at 20 tasks, over HiGHS with eigenvector cuts", slow / fast, "times faster", 20, note=note
    )

    fair = [baselines.solve(fog_env.generate("FogOffloadFair-v0", seed)).seconds for seed in range(100)]
    note = f"median {statistics.median(fair):.3f} s"
    yield Measure("Fairness oracle at its default: worst of 100", max(fair), "s", at_most=1, note=note)
