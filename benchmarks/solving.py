"""Runs of the oracle that several benchmarks share."""

import json
import lzma
import math
import re
import statistics
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import baselines
from benchmarks.measure import Measure
from fog_env import Instance

WORKERS = 2


def cases(family: str) -> list[dict[str, Any]]:
    """Instances whose optimum, or best known cost, was found by another program than the oracle."""
    with lzma.open(Path(__file__).parent / "cases" / f"{family}.jsonl.xz", "rt", encoding="utf-8") as lines:
        return [json.loads(line) for line in lines]


def _peak_memory_mb() -> float:
    # Not getrusage: a worker's ru_maxrss starts at its parent's peak.
    (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(kilobytes) / 1024


def certified(limit_s: float, instance: Instance) -> tuple[float, float, float]:
    """The certified gap in percent (0 if proved), the seconds, and the process's peak memory in MB."""
    solution = baselines.solve(instance, "oracle", limit_s)
    gap = 0 if solution.status == "optimal" else baselines.gap(instance, solution.objective, solution.bound)
    return 100 * gap, solution.seconds, _peak_memory_mb()


def timed_cases(family: str, median_s: float | None, worst_s: float | None) -> Iterator[Measure]:
    """A family of reference cases against these targets."""
    seconds, missed = [], 0
    for case in cases(family):
        solution = baselines.solve(case["instance"], "oracle", 60)
        seconds.append(solution.seconds)
        if case["optimum"] is None:
            missed += solution.status != "infeasible"
        else:
            missed += solution.status != "optimal" or not math.isclose(
                solution.objective, case["optimum"], rel_tol=1e-6
            )
    name = f"Oracle on `{family}`"
    yield Measure(f"{name}: optima missed", missed, at_most=0, note=f"of {len(seconds)}")
    yield Measure(f"{name}: median", statistics.median(seconds), "s", at_most=median_s)
    yield Measure(f"{name}: worst", max(seconds), "s", at_most=worst_s)
