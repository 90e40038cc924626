"""What an exact solver answers, and reports, when it is stopped early."""

import itertools
from functools import partial

import pytest

import baselines
import fog_env
from baselines import solution as clocked
from baselines.packing import search
from baselines.safeguard import no_worse_than
from baselines.watch import Watch, watching
from benchmarks.shapes import city, few_kinds
from tests.baselines.test_optima import EXACT
from tests.support import samples

ENERGY, FAIR, MULTI, COMPRESS, MINMAX = EXACT
RULES = ("greedy", "priced-greedy", "cheapest", "fallback")
LARGE = {
    "energy": lambda: fog_env.generate(ENERGY, 0, "validation", tasks=70, fog_nodes=8),
    "huge penalty": lambda: fog_env.generate(ENERGY, 0, "validation", tasks=30, miss_penalty=1e12),
    "fair": lambda: fog_env.generate(FAIR, 0, "validation", tasks=30),
    "cells": lambda: city([fog_env.generate(ENERGY, seed, "validation") for seed in range(4)]),
    "kinds": lambda: few_kinds(ENERGY, 7, 100, 4, 20),
    "multiperiod": lambda: fog_env.generate(MULTI, 0, "validation", tasks=30),
    "compression": lambda: fog_env.generate(COMPRESS, 0, "validation", "contended"),
    "minmax": lambda: fog_env.generate(MINMAX, 0, "validation", "contended"),
}


@pytest.mark.parametrize("name", [*LARGE, "no master"])
def test_more_time_is_never_worse_and_no_rule_is_better(name, ticks, monkeypatch):
    if name == "no master":
        monkeypatch.setattr(search, "MAX_MASTER_ROWS", 0)
    instance = LARGE.get(name, LARGE["energy"])()
    sign = -1 if instance.maximise else 1
    rules = [rule for rule in baselines.solver_names(instance.env_id) if rule in RULES]
    by_rule = min(sign * baselines.solve(instance, rule).objective for rule in rules)
    stopped = [
        baselines.solve(instance, time_limit=ticks(limit)) for limit in (1, 2, 3, 5, 8, 13, 21, 34, 55, 89)
    ]
    costs, bounds = ([sign * getattr(each, key) for each in stopped] for key in ("objective", "bound"))
    assert stopped[0].status == "feasible"
    assert costs[0] <= by_rule
    assert all(later <= cost + 1e-9 * abs(cost) for cost, later in itertools.pairwise(costs))
    assert max(bounds) <= min(costs) + 1e-9 * abs(min(costs))


@pytest.mark.parametrize("env_id", [ENERGY, FAIR, MULTI])
def test_a_stopped_oracles_bound_holds_at_every_scale(env_id, ticks):
    for seed in range(45):
        instance = EXACT[env_id][0](env_id, seed, 6)
        optimum = baselines.solve(instance).objective
        for limit in (1, 2, 4) if optimum is not None else ():
            excess = baselines.solve(instance, time_limit=ticks(limit)).bound - optimum
            assert (-excess if instance.maximise else excess) <= 1e-13 * abs(optimum), (seed, limit)


@pytest.mark.parametrize(("env_id", "solver"), [(key, name) for key in EXACT for name in EXACT[key][1]])
def test_reports_bracket_the_optimum_and_a_stop_is_heeded(env_id, solver):
    sizes = {"tasks": 5, "fog_nodes": 1, "cloud_link": False} if env_id in (ENERGY, FAIR) else {"tasks": 8}
    instance, watch = fog_env.generate(env_id, 3, "validation", **sizes), Watch()
    with watching(watch):
        solution = baselines.solve(instance, solver)
    cost = -solution.objective if instance.maximise else solution.objective
    assert -1e9 < watch.bound <= cost + 1e-6 * abs(cost)
    assert cost - 1e-6 * abs(cost) <= watch.cost < 1e9
    with watching(Watch(stopped=True)):
        assert baselines.solve(fog_env.generate(env_id, 3, "validation"), solver).status == "feasible"


@pytest.mark.parametrize("env_id", [ENERGY, "FogOffloadOnline-v0", FAIR])
def test_priced_greedy_acts_as_it_would_in_the_environment(env_id):
    def rule(env):
        return (env.action_costs() + 7.0 * env.load_rises()).argmin()

    for seed in range(20):
        instance = (
            fog_env.generate(env_id, seed, "validation") if seed % 2 else samples.network(env_id, seed, 9)
        )
        played = clocked.run(
            lambda *given: baselines.policies.follow_rule(*given, rule), instance, env_id=env_id
        )
        assert (
            baselines.solve(instance, "priced-greedy", env_id=env_id, price=7).placement == played.placement
        )


@pytest.mark.parametrize(
    "env_id", [ENERGY, MULTI, MINMAX, "FogOffloadQueue-v0", "FogOffloadSplit-v0", "FogOffloadGraph-v0"]
)
def test_a_search_that_proves_nothing_gives_way_to_any_online_rule(env_id):
    instance = fog_env.generate(env_id, 0, "validation")
    rules = [name for name in baselines.solver_names(env_id) if name in (*RULES[:3], "all-edge", "lyapunov")]
    rules = [name for name in rules if (env_id, name) != (MULTI, "greedy")]  # That one is not online.
    found = clocked.run(partial(no_worse_than, [], baselines.policies.fallback), instance)
    assert found.objective <= min(baselines.solve(instance, name).objective for name in rules)
