"""The queueing oracle: on the reference cases, on long episodes, and on the windows of a real trace.

The trace, and all of the cases, are used if $FOG_OFFLOAD_REFERENCE is set.
"""

import statistics
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import fog_env
from baselines.workers import map_unordered
from benchmarks.measure import Measure
from benchmarks.solving import WORKERS, certified, timed_cases
from fog_bench.importing import import_windows
from tests.support import REFERENCE_FOLDER, public_data

ID = "FogOffloadQueue-v0"
#: Tasks, seeds, the time limit, and the target for memory in MB. Seeds 6 and 7 are the hardest of the twenty.
LONG = [(1000, range(20), 60, 1000), (10_000, range(6, 10), 600, 4000)]
WINDOW_LIMIT_S = 30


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


def _trace() -> Measure:
    with tempfile.TemporaryDirectory() as folder:
        files, _ = import_windows(
            public_data("azure/AzureLLMInferenceTrace_code.csv"),
            60,
            Path(folder, "windows"),
            scenario=fog_env.make_scenario(ID),
            columns={"arrival_s": "TIMESTAMP", "input_mbit": "ContextTokens*0.01"},
        )
        windows = [fog_env.load_instance(file) for file in files]
    results = dict(map_unordered(partial(certified, WINDOW_LIMIT_S), windows, WORKERS))
    gaps, seconds, _ = zip(*results.values(), strict=True)
    note = f"{gaps.count(0)} of {len(gaps)} proved; median {statistics.median(seconds):.2f} s"
    what = f"Queueing oracle, Azure's windows: worst certified gap in {WINDOW_LIMIT_S} s"
    return Measure(what, max(gaps), "%", at_most=2, note=note)


def run() -> Iterator[Measure]:
    yield from timed_cases("queueing-small", None, 60)
    yield from timed_cases("queueing-default", 0.15, 60)
    yield from _long_episodes()
    if REFERENCE_FOLDER:
        yield _trace()
