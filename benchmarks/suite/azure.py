"""The queueing oracle on the windows of Azure's code trace. It runs if $FOG_OFFLOAD_REFERENCE is set."""

import statistics
import tempfile
from collections.abc import Iterator
from functools import partial

import fog_env
from baselines.workers import map_unordered
from benchmarks.measure import Measure
from benchmarks.solving import WORKERS, certified
from fog_bench.importing import import_windows
from tests.support import REFERENCE_FOLDER, public_data

LIMIT_S = 30


def run() -> Iterator[Measure]:
    if not REFERENCE_FOLDER:
        return
    with tempfile.TemporaryDirectory() as folder:
        files, _ = import_windows(
            public_data("azure/AzureLLMInferenceTrace_code.csv"),
            60,
            folder,
            scenario=fog_env.make_scenario("FogOffloadQueue-v0"),
            columns={"arrival_s": "TIMESTAMP", "input_mbit": "ContextTokens*0.01"},
        )
        windows = [fog_env.load_instance(file) for file in files]
    results = dict(map_unordered(partial(certified, LIMIT_S), windows, WORKERS))
    gaps, seconds, peaks = zip(*results.values(), strict=True)
    name = f"Queueing oracle, Azure's windows in {LIMIT_S} s"
    note = f"of {len(gaps)}; median {statistics.median(seconds):.2f} s"
    yield Measure(f"{name}: proved", gaps.count(0), at_least=133, note=note)
    yield Measure(f"{name}: worst certified gap", max(gaps), "%", at_most=2)
    yield Measure(f"{name}: peak memory", max(peaks), "MB")
