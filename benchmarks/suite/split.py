"""The split model: its steps, and its oracle."""

import statistics
from collections.abc import Iterator

import gymnasium as gym

import baselines
from benchmarks.measure import Measure
from benchmarks.solving import cases, timed_cases
from benchmarks.timing import medians, scalar_steps

ID = "FogOffloadSplit-v0"
LIMIT_S = 10


def _steps() -> Measure:
    rates = medians({name: scalar_steps(gym.make(name), 10_000) for name in (ID, "CartPole-v1")})
    ours, theirs = rates.values()
    note = f"{ours:,.0f} against {theirs:,.0f} a second"
    return Measure(f"`{ID}`: scalar steps, over CartPole's", ours / theirs, "times", at_least=0.2, note=note)


def _default_cases() -> Iterator[Measure]:
    above, certified, seconds = [], [], []
    for case in cases("split-default"):
        solution = baselines.solve(case["instance"], "oracle", LIMIT_S)
        above.append(100 * (solution.objective / case["best_known"] - 1))
        certified.append(100 * (solution.objective / solution.bound - 1))
        seconds.append(solution.seconds)
    name = f"Oracle on `split-default`, {LIMIT_S} s each"
    for what, values, target in (("above the best known", above, 0.5), ("certified gap", certified, 12)):
        note = f"from {min(values):.2f} to {max(values):.2f}; median {statistics.median(seconds):.1f} s"
        yield Measure(f"{name}: mean {what}", statistics.mean(values), "%", at_most=target, note=note)


def run() -> Iterator[Measure]:
    yield _steps()
    yield from timed_cases("split-small", None, 60)
    yield from _default_cases()
