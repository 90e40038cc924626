"""The oracles on equal nodes, on separate cells, and when they are stopped early."""

import itertools
from collections.abc import Iterator

import baselines
import fog_env
from benchmarks.measure import Measure
from benchmarks.shapes import city, few_kinds

ENERGY, FAIR, MULTI = "FogOffload-v0", "FogOffloadFair-v0", "FogOffloadMultiPeriod-v0"
_INSTANCES, _CELLS = 10, 50
_LIMITS_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0)
_RULES = ("greedy", "priced-greedy", "cheapest")


def _gap(instance: fog_env.Instance, objective: float | None, bound: float | None) -> float:
    assert objective is not None and bound is not None
    return 100 * baselines.gap(instance, objective, bound)


def _equal_nodes(env_id: str) -> Iterator[Measure]:
    instances = [few_kinds(env_id, seed, 900, 4, 180) for seed in range(_INSTANCES)]
    solutions = [baselines.solve(instance, time_limit=20) for instance in instances]
    gaps = [
        _gap(each, found.objective, found.bound) for each, found in zip(instances, solutions, strict=True)
    ]
    name = f"{env_id}, 900 tasks of 4 kinds on 180 equal nodes"
    note = f"{sum(each.status == 'optimal' for each in solutions)} of {_INSTANCES} proved"
    yield Measure(f"{name}: worst certified gap in 20 s", max(gaps), "%", at_most=0.5, note=note)
    yield Measure(f"{name}: longest run", max(each.seconds for each in solutions), "s", at_most=1)


def _cells(env_id: str) -> Measure:
    cells = [fog_env.generate(env_id, seed) for seed in range(_CELLS)]
    apart = sum(baselines.solve(cell).seconds for cell in cells)
    together = baselines.solve(city(cells), time_limit=30 * apart)
    note = f"{together.status} in {together.seconds:.2f} s; {apart:.2f} s apart"
    what = f"{env_id}, {_CELLS} cells: time together over time apart"
    return Measure(what, together.seconds / apart, "times", at_most=3, note=note)


def _stopped_early(env_id: str) -> Iterator[Measure]:
    instance = fog_env.generate(env_id, 0, tasks=200, fog_nodes=20)
    rules = [baselines.solve(instance, name) for name in baselines.solver_names(env_id) if name in _RULES]
    stopped = [baselines.solve(instance, time_limit=limit) for limit in _LIMITS_S]
    gaps = [_gap(instance, each.objective, stopped[-1].bound) for each in stopped]
    by_rule = [(each.seconds, _gap(instance, each.objective, stopped[-1].bound)) for each in rules]
    name = f"{env_id}, 200 tasks, stopped at {_LIMITS_S[0]:g} to {_LIMITS_S[-1]:g} s"
    note = "above the last bound by " + ", ".join(f"{gap:.1f}%" for gap in gaps)
    worse = sum(later > gap + 1e-9 for gap, later in itertools.pairwise(gaps))
    yield Measure(f"{name}: runs worse than a shorter one", worse, at_most=0, note=note)
    beaten = sum(
        any(seconds <= limit and other < gap - 1e-9 for seconds, other in by_rule)
        for limit, gap in zip(_LIMITS_S, gaps, strict=True)
    )
    note = "rules: " + ", ".join(f"{gap:.1f}% in {seconds:.3f} s" for seconds, gap in by_rule)
    yield Measure(f"{name}: runs worse than a rule that fits in the time", beaten, at_most=0, note=note)


def run() -> Iterator[Measure]:
    for env_id in (ENERGY, FAIR, MULTI):
        yield from _equal_nodes(env_id)
    yield from map(_cells, (ENERGY, FAIR))
    for env_id in (ENERGY, FAIR, MULTI):
        yield from _stopped_early(env_id)
