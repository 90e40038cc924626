import math

import numpy as np
import pytest

import baselines
import fog_env
from baselines.packing import cutting_stock, search
from baselines.policies import follow_rule
from baselines.solution import run
from tests.support import assert_matches, cases, samples
from tests.support.exhaustive import Optimum
from tests.support.network.toys import node, small, task, toy
from tests.support.samples import with_extras

CASES = [case for case in cases("extra-costs") if case.values[0]["instance"]["model"] == "network"]
EXACT = ["oracle", "ibba-lfc", "ibba-lcf", "ffbd-f", "rop-ffbd"]


@pytest.mark.parametrize("solver", EXACT)
@pytest.mark.parametrize("case", CASES)
def test_reference_optima(case, solver):
    assert_matches(baselines.solve(case["instance"], solver), case["optimum"])


@pytest.mark.parametrize("aggregated", [False, True])
@pytest.mark.parametrize("seed", range(60))
def test_the_oracle_equals_exhaustive_search_at_every_scale(seed, aggregated, monkeypatch):
    if aggregated:
        monkeypatch.setattr(search, "worth_aggregating", lambda incumbent: incumbent.problem.restrict)
    scale = samples.SCALES[seed % len(samples.SCALES)]
    instance = with_extras(samples.network("FogOffload-v0", seed, 5), seed, scale)
    Optimum(instance).check(baselines.solve(instance), 1e-8)


@pytest.mark.parametrize("solver", [*EXACT, "ffbd-s"])
@pytest.mark.parametrize("seed", range(6))
def test_tasks_and_nodes_that_differ_only_in_their_extras_are_not_swapped(seed, solver):
    """The cheaper route of every node costs the same, so only the other route tells them apart."""
    rng, nodes = np.random.default_rng(seed), [node(name, backhaul_per_task_mbps=100.0) for name in "ab"]
    tasks = [task(gcycles=8.0, extra_cost=[0, 0, 0, *rng.uniform(0, 9, 2)]) for _ in range(5)]
    instance = toy(tasks, nodes)
    Optimum(instance).check(baselines.solve(instance, solver), 1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_aggregating_equal_tasks_changes_no_optimum(seed, monkeypatch):
    data = with_extras(small(seed, tasks=3, fog_nodes=2, fog_share=1.0, miss_penalty=50), seed).to_dict()
    instance = fog_env.load_instance(data | {"tasks": data["tasks"] * 5})
    monkeypatch.setattr(cutting_stock, "_FEWEST_ROWS", math.inf)
    apart = baselines.solve(instance)
    monkeypatch.setattr(cutting_stock, "_FEWEST_ROWS", 0)
    assert_matches(baselines.solve(instance), apart.objective, 1e-8)
    assert_matches(baselines.solve(instance, "ffbd-f", eigenvector_cuts=True), apart.objective)


@pytest.mark.parametrize("seed", range(4))
def test_heuristics_take_no_barred_action_and_the_priced_rule_pays_the_extras(seed):
    instance = with_extras(fog_env.generate("FogOffload-v0", seed, "train", tasks=10), seed, 3.0)
    tasks = instance.to_dict()["tasks"]
    for solver in ("greedy", "random", "priced-greedy", "rop", "aop"):
        for entry, action in zip(tasks, baselines.solve(instance, solver).placement, strict=True):
            assert "extra_cost" not in entry or entry["extra_cost"][action] is not None

    def priced(problem, job):
        return follow_rule(problem, job, lambda env: (env.action_costs() + 4 * env.load_rises()).argmin())

    assert baselines.solve(instance, "priced-greedy", price=4).placement == run(priced, instance).placement
