"""The network oracle on hundreds of tasks, for a minute each, one instance to a core."""

import resource
from collections.abc import Iterator

import baselines
import fog_env
from baselines.workers import map_unordered
from benchmarks.measure import Measure

LIMIT_S, INSTANCES, WORKERS = 60, 2, 2


def _solve(size_and_seed: tuple[int, int, int]) -> tuple[float, float, float]:
    """The certified gap in percent, the seconds, and the process's peak memory in MB."""
    tasks, fog_nodes, seed = size_and_seed
    instance = fog_env.generate(seed=seed, tasks=tasks, fog_nodes=fog_nodes)
    solution = baselines.solve(instance, "oracle", LIMIT_S)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return 100 * baselines.gap(instance, solution.objective, solution.bound), solution.seconds, peak


def run() -> Iterator[Measure]:
    for tasks, fog_nodes, target in [(100, 12, 1), (200, 20, 2)]:
        results = dict(
            map_unordered(_solve, [(tasks, fog_nodes, seed) for seed in range(INSTANCES)], WORKERS)
        )
        gaps, seconds, peaks = zip(*(results[seed] for seed in range(INSTANCES)), strict=True)
        name, note = (
            f"{tasks} tasks on {fog_nodes} fog nodes",
            ", ".join(f"{gap:.3f}%" if gap else "proved" for gap in gaps),
        )
        yield Measure(
            f"{name}: worst certified gap in {LIMIT_S} s", max(gaps), "%", at_most=target, note=note
        )
        yield Measure(f"{name}: longest run", max(seconds), "s", at_most=1.1 * LIMIT_S + 1)
        yield Measure(f"{name}: peak memory", max(peaks), "MB", at_most=2000)
