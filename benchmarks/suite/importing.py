"""Importing a shuffled trace in windows of 60, and a task graph in DOT, each at two sizes."""

import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import Measure
from fog_bench.importing import import_graph

SHORT, LONG = 100_000, 1_000_000
FEW_TASKS, MANY_TASKS = 500, 5_000


def _import(rows: int) -> tuple[float, float]:
    """The command's CPU seconds, and its peak memory in MB."""
    random = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder, "trace.csv")
        with trace.open("w") as file:
            file.write("timestamp,device,input_kb\n")
            for _ in range(rows // 1000):  # in pieces, since a child's peak memory starts at its parent's
                times = np.datetime64("2024-02-01", "us") + random.integers(rows * 250_000, size=1000)
                cells = zip(
                    times, random.integers(12, size=1000), random.uniform(1e3, 1e4, 1000), strict=True
                )
                file.writelines(f"{when},{device},{size:.2f}\n" for when, device, size in cells)
        command = [sys.executable, "-m", "fog_bench", "import", "--env", "FogOffloadQueue-v0"]
        command += ["--tasks", str(trace), "--window", "60", "-o", str(Path(folder, "windows"))]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise subprocess.CalledProcessError(status, command)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def _import_dot(tasks: int) -> float:
    """The least CPU seconds of three imports, of a graph in daggen's style with three edges to a task."""
    lines = [f'{task} [size="{10**9 + task}", alpha="0.1"]' for task in range(tasks)]
    for task in range(tasks):
        lines += [f'{task - step} -> {task} [size="{1000 + task}"]' for step in (1, 5, 9) if step <= task]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "graph.gv")
        path.write_text("digraph G {\n" + "\n".join(lines) + "\n}\n")
        return min(timeit.repeat(lambda: import_graph(path), timer=time.process_time, repeat=3, number=1))


def run() -> Iterator[Measure]:
    _import(1000)  # compiles the generator
    (short_s, short_mb), (long_s, long_mb) = _import(SHORT), _import(LONG)
    yield Measure(f"Importing {LONG:,} rows: CPU time", long_s, "s")
    yield Measure(f"The same, over that of {SHORT:,} rows", long_s / short_s, "times", at_most=12)
    note = f"{short_mb:.0f} MB for {SHORT:,} rows"
    yield Measure(f"Importing {LONG:,} rows: peak memory", long_mb, "MB", at_most=1000, note=note)
    _import_dot(10)  # compiles the graph's kernels
    few_s, many_s = _import_dot(FEW_TASKS), _import_dot(MANY_TASKS)
    yield Measure(f"Importing a DOT file of {MANY_TASKS:,} tasks: CPU time", many_s, "s")
    yield Measure(f"The same, over that of {FEW_TASKS:,} tasks", many_s / few_s, "times", at_most=15)
