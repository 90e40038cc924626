"""The speed of the `multiperiod` model's solvers, on test instances."""

import statistics
from collections.abc import Iterator

from baselines import Solution, solve
from benchmarks.measure import Measure
from fog_env.multiperiod.presets import PRESETS

_LARGE_SECONDS = 8.0


def _solved(solver: str, count: int, time_limit: float, **parameters: int) -> list[Solution]:
    scenario = PRESETS["default"].replace(**parameters)
    return [solve(scenario.generate(seed), solver, time_limit) for seed in range(count)]


def _median_seconds(solver: str, tasks: int, count: int, target: float) -> Measure:
    solutions = _solved(solver, count, 2 * target, tasks=tasks)  # so that a run cut short misses the target
    seconds = [solution.seconds for solution in solutions]
    proved = sum(solution.status == "optimal" for solution in solutions)
    what = f"multiperiod {solver}, {tasks} tasks: median"
    note = f"{proved} of {count} proved; worst {max(seconds):.2f} s"
    return Measure(what, statistics.median(seconds), "s", at_most=target, note=note)


def _large(fog_nodes: int, count: int) -> Iterator[Measure]:
    solutions = _solved("oracle", count, _LARGE_SECONDS, tasks=100, fog_nodes=fog_nodes)
    gaps = [
        100 * (solution.objective / solution.bound - 1) if solution.objective and solution.bound else 100.0
        for solution in solutions
    ]
    what = f"multiperiod oracle, 100 tasks on {fog_nodes} nodes"
    note = f"{count} instances, limit {_LARGE_SECONDS:g} s"
    yield Measure(f"{what}: worst certified gap", max(gaps), "%", at_most=10.0, note=note)
    longest = max(solution.seconds for solution in solutions)
    yield Measure(f"{what}: longest run", longest, "s", at_most=1.1 * _LARGE_SECONDS, note=note)


def run() -> Iterator[Measure]:
    yield _median_seconds("oracle", 20, 50, 1.0)
    yield _median_seconds("oracle", 30, 20, 10.0)
    yield from _large(6, 5)
    yield from _large(20, 2)
    yield _median_seconds("branch-and-bound", 8, 20, 1.0)
