"""The network oracle on hundreds of tasks, for a minute each, one instance to a core."""

from collections.abc import Iterator
from functools import partial

import baselines
import fog_env
from baselines.workers import map_unordered
from benchmarks.measure import Measure
from benchmarks.solving import WORKERS, certified

LIMIT_S, SHORT_LIMIT_S, INSTANCES = 60, 1, 2
#: The environment, tasks, fog nodes, and the target for the certified gap.
SIZES = [("FogOffload-v0", 100, 12, 1), ("FogOffload-v0", 200, 20, 2), ("FogOffloadFair-v0", 200, 20, None)]


def run() -> Iterator[Measure]:
    for env_id, tasks, fog_nodes, target in SIZES:
        instances = [fog_env.generate(env_id, n, tasks=tasks, fog_nodes=fog_nodes) for n in range(INSTANCES)]
        results = dict(map_unordered(partial(certified, LIMIT_S), instances, WORKERS))
        gaps, seconds, peaks = zip(*(results[seed] for seed in range(INSTANCES)), strict=True)
        name = f"{env_id}, {tasks} tasks on {fog_nodes} fog nodes"
        note = ", ".join(f"{gap:.3f}%" if gap else "proved" for gap in gaps)
        yield Measure(
            f"{name}: worst certified gap in {LIMIT_S} s", max(gaps), "%", at_most=target, note=note
        )
        yield Measure(f"{name}: longest run", max(seconds), "s", at_most=1.1 * LIMIT_S + 1)
        yield Measure(f"{name}: peak memory", max(peaks), "MB", at_most=2000)
    largest = fog_env.generate(seed=0, tasks=10_000, fog_nodes=200)
    seconds_taken = baselines.solve(largest, "oracle", SHORT_LIMIT_S).seconds
    name = f"10,000 tasks on 200 fog nodes: a run limited to {SHORT_LIMIT_S} s"
    yield Measure(name, seconds_taken, "s", at_most=1.1 * SHORT_LIMIT_S + 1)
