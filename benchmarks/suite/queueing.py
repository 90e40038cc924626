"""The queueing oracle: on the reference cases, and on long and congested episodes."""

import statistics
from collections.abc import Iterator
from functools import partial

import fog_env
from baselines.workers import map_unordered
from benchmarks.measure import Measure
from benchmarks.solving import WORKERS, certified, timed_cases
from fog_bench.suites import load_suite

ID = "FogOffloadQueue-v0"
#: Tasks, seeds, the time limit, and the target for memory in MB. Seeds 6 and 7 are the hardest of the twenty.
LONG = [(1000, range(20), 60, 1000), (10_000, range(6, 10), 600, 4000)]
BURST = {"devices": 100, "fog_nodes": 10, "tasks": 200}


def _long_episodes() -> Iterator[Measure]:
    for tasks, seeds, limit_s, most_mb in LONG:
        instances = [fog_env.generate(ID, seed, tasks=tasks) for seed in seeds]
        results = dict(map_unordered(partial(certified, limit_s), instances, WORKERS))
        gaps, seconds, peaks = zip(*results.values(), strict=True)
        name = f"Queueing oracle, {tasks:,} tasks"
        note = f"{gaps.count(0)} of {len(gaps)} proved; median {statistics.median(gaps):.2f}%; "
        note += f"longest {max(seconds):.0f} s"
        yield Measure(f"{name}: worst certified gap in {limit_s} s", max(gaps), "%", at_most=3, note=note)
        yield Measure(f"{name}: peak memory", max(peaks), "MB", at_most=most_mb)


def _congested_episodes() -> Iterator[Measure]:
    crowded = [case.instance for case in load_suite("queueing-crowded-v1")[1]]
    bursts = [fog_env.generate(ID, seed, **BURST) for seed in range(8)]
    for what, instances, limit_s, most in (
        ("`crowded`", crowded, 60, 12),
        ("`crowded`", crowded, 10, 18),
        ("100 devices and 200 tasks", bursts, 10, 25),
    ):
        results = dict(map_unordered(partial(certified, limit_s), instances, WORKERS))
        gaps, _, peaks = zip(*results.values(), strict=True)
        name, mean = f"Queueing oracle, {what}, {limit_s} s", statistics.mean(gaps)
        yield Measure(f"{name}: mean certified gap", mean, "%", at_most=most, note=f"worst {max(gaps):.1f}%")
        yield Measure(f"{name}: peak memory", max(peaks), "MB", at_most=2000)


def run() -> Iterator[Measure]:
    yield from timed_cases("queueing-small", None, 60)
    yield from timed_cases("queueing-default", 0.15, 60)
    yield from _long_episodes()
    yield from _congested_episodes()
