"""The speed of the exact solvers of paper 1, on its first scenario and on small contended instances."""

import json
from collections.abc import Iterator
from pathlib import Path

from baselines import solve
from benchmarks.measure import Measure
from fog_bench.reproduce.paper1 import EXACT, complexity_scenario

SMALL_CASES = Path(__file__).parents[2] / "tests" / "cases" / "network-small.jsonl"
TIME_LIMIT_S = 60


def run() -> Iterator[Measure]:
    instances = [complexity_scenario(step / 10).generate(seed) for step in range(1, 11) for seed in range(5)]
    mean_ms = {}
    for name in EXACT:
        solve(instances[-1], name)  # loads the libraries
        seconds = sum(solve(instance, name, TIME_LIMIT_S).seconds for instance in instances)
        mean_ms[name] = 1000 * seconds / len(instances)
        yield Measure(f"{name}, mean on paper 1's first scenario", mean_ms[name], "ms")
    yield Measure("ffbd-s over ffbd-f", mean_ms["ffbd-s"] / mean_ms["ffbd-f"], "times", at_least=1)
    ibba_ms = min(mean_ms["ibba-lfc"], mean_ms["ibba-lcf"])
    yield Measure("the faster IBBA over ffbd-s", ibba_ms / mean_ms["ffbd-s"], "times", at_least=1)

    small = [json.loads(line)["instance"] for line in SMALL_CASES.read_text(encoding="utf-8").splitlines()]
    for name in EXACT:
        worst = max(solve(instance, name, TIME_LIMIT_S).seconds for instance in small)
        yield Measure(f"{name}, worst of {len(small)} small cases", worst, "s", at_most=30)
