"""The speed of IBBA and FFBD, on their paper's first scenario and on small contended instances."""

import json
from collections.abc import Iterator
from pathlib import Path

from baselines import solve
from benchmarks.measure import Measure
from fog_bench.reproduce.paper1_runs import AFTER_ROP, EXACT, complexity_scenario, solve_in_turns, warm_up

SMALL_CASES = Path(__file__).parents[2] / "tests" / "cases" / "network-small.jsonl"
TIME_LIMIT_S = 60


def run() -> Iterator[Measure]:
    instances = [complexity_scenario(step / 10).generate(seed) for step in range(1, 11) for seed in range(5)]
    warm_up()
    runs = [solve_in_turns(instance, TIME_LIMIT_S) for instance in instances]
    mean_ms = {name: 1000 * sum(each[name].seconds for each in runs) / len(runs) for name in runs[0]}
    for name, ms in mean_ms.items():
        yield Measure(f"{name}, mean CPU time on paper 1's first scenario", ms, "ms")
    kept = sum(each["rop-ffbd"].work["starts"] for each in runs)
    yield Measure("runs in which rop-ffbd keeps ROP's start", kept, f"of {len(runs)}", at_least=len(runs))
    yield Measure(f"ffbd-f over {AFTER_ROP}", mean_ms["ffbd-f"] / mean_ms[AFTER_ROP], "times")
    yield Measure("ffbd-s over ffbd-f", mean_ms["ffbd-s"] / mean_ms["ffbd-f"], "times", at_least=1)
    ibba_ms = min(mean_ms["ibba-lfc"], mean_ms["ibba-lcf"])
    yield Measure("the faster IBBA over ffbd-s", ibba_ms / mean_ms["ffbd-s"], "times", at_least=1)

    small = [json.loads(line)["instance"] for line in SMALL_CASES.read_text(encoding="utf-8").splitlines()]
    for name in EXACT:
        worst = max(solve(instance, name, TIME_LIMIT_S).seconds for instance in small)
        yield Measure(f"{name}, worst of {len(small)} small cases", worst, "s", at_most=30)
