import math

import numpy as np
import pytest

import baselines
import fog_env
from baselines.queueing import oracle, root, tree
from baselines.queueing.node_solver import Stage
from tests.support import assert_matches, cases
from tests.support.queueing.equations import exhaustive_optimum
from tests.support.queueing.samples import ID, awkward_data, task, toy, toy_data
from tests.support.samples import with_extras

WITH_EXTRAS = [case for case in cases("extra-costs") if case.values[0]["instance"]["model"] == "queueing"]


@pytest.mark.parametrize("case", cases("queueing-small") + cases("queueing-default") + WITH_EXTRAS)
def test_reference_optima_are_matched(case):
    assert_matches(baselines.solve(case["instance"]), case["optimum"])


def weaken_root(patch):
    """No root stages, and nodes that start with two labels and a beam of one, so that it must branch."""
    weak = Stage(6, (0.3, 0.1), ascent_labels=2, bound_labels=2, width=1)
    patch.setattr(
        root.Root, "steps", lambda own, short: tree.tree_bounds(own._solver, own._allowed, own._duals)
    )
    patch.setattr(tree, "_WARM_UP", weak._replace(iterations=30))
    patch.setattr(tree, "_STAGES", (weak, Stage(12, (0.2, 0.05), ascent_labels=8, bound_labels=512, width=4)))


def end_at_a_weak_root(patch, congested):
    """Time prices and then merged labels, with beams too narrow to prove much by themselves."""
    stage = Stage(10, (0.1, 0.01), ascent_labels=2, bound_labels=3, width=1, margin=0.1)
    settings = {
        "_CONGESTED_STAGE": stage,
        "_LONG_STAGES": (stage,),
        "_FURTHER_STAGES": (stage,),
        "_PRICED_WIDTH": 1,
    }
    for name, value in (settings | {"_CONGESTED_SHARE": math.inf if congested else -math.inf}).items():
        patch.setattr(root, name, value)
    patch.setattr(oracle, "MAX_BRANCHED_TASKS", 0)


@pytest.mark.parametrize("seed", range(40))
def test_exhaustive_search_agrees_with_the_root_and_the_tree_and_no_bound_passes_it(seed, monkeypatch):
    instance = fog_env.load_instance(awkward_data(seed))
    instance = with_extras(instance, seed, scale=10.0 ** (seed % 3 - 1)) if seed >= 20 else instance
    optimum = exhaustive_optimum(instance.to_dict(), instance.action_count)
    assert_matches(baselines.solve(instance), optimum)
    with monkeypatch.context() as patch:
        weaken_root(patch)
        assert_matches(baselines.solve(instance), optimum)
    for congested in (False, True) if optimum is not None else ():
        end_at_a_weak_root(monkeypatch, congested)
        assert baselines.solve(instance).bound <= optimum * (1 + 1e-6) + 1e-9


@pytest.mark.parametrize("congested", [False, True])
def test_weak_bounds_stay_below_the_optimum_where_queues_are_long(congested, monkeypatch):
    drawn = [fog_env.generate(ID, seed, "train", tasks=16, fog_nodes=2, devices=16) for seed in range(8)]
    instances = drawn[:4] + [with_extras(instance, seed) for seed, instance in enumerate(drawn[4:])]
    optima = np.array([baselines.solve(instance).objective for instance in instances])
    end_at_a_weak_root(monkeypatch, congested)
    shares = np.array([baselines.solve(instance).bound for instance in instances]) / optima
    assert 0.7 < shares.min() < 0.99 and shares.max() <= 1 + 1e-9


def test_leaves_that_no_stage_closes_give_a_bound_and_no_proof(monkeypatch):
    instances = [fog_env.generate(ID, seed, "train", tasks=5, fog_nodes=1, devices=5) for seed in range(8)]
    optima = [exhaustive_optimum(instance.to_dict(), instance.action_count) for instance in instances]
    weaken_root(monkeypatch)
    monkeypatch.setattr(tree, "_STAGES", (Stage(3, (0.3, 0.1), ascent_labels=1, bound_labels=1, width=1),))
    monkeypatch.setattr(tree, "_MAX_WAITING", 2)
    solutions = [baselines.solve(instance) for instance in instances]
    assert {solution.status for solution in solutions} == {"optimal", "feasible"}
    for solution, optimum in zip(solutions, optima, strict=True):
        assert solution.bound <= optimum * (1 + 1e-6)
        assert solution.status == "feasible" or solution.objective == pytest.approx(optimum, rel=1e-6)


def test_tasks_and_nodes_that_differ_only_in_their_extras_are_told_apart():
    """Each task has one free route, and the two are at different nodes, so neither waits."""
    tasks = [
        task(snr_db=task()["snr_db"] * 2, extra_cost=[0, 9, 9, 0, 9, 9], extra_delay_s=[0, 0, 0, 0.25, 0, 0]),
        task(snr_db=task()["snr_db"] * 2, extra_cost=[0, 9, 0, 9, 9, 9]),
    ]
    node = toy_data()["nodes"][0]
    solution = baselines.solve(toy(tasks, nodes=[node, node | {"name": "twin"}]))
    assert_matches(solution, 1.75 + 1.5)
    assert solution.placement == [3, 2]


def test_the_tree_and_the_root_agree_on_larger_instances(monkeypatch):
    instances = [fog_env.generate(ID, seed, "train", tasks=24, fog_nodes=2, devices=8) for seed in range(12)]
    optima = [baselines.solve(instance).objective for instance in instances]
    weaken_root(monkeypatch)
    solutions = [baselines.solve(instance) for instance in instances]
    assert [solution.objective for solution in solutions] == pytest.approx(optima, rel=1e-7)
    assert max(solution.work["tree_nodes"] for solution in solutions) > 2


@pytest.mark.parametrize(
    ("scale", "penalty"), [(1e-9, 50.0), (1e-3, 1e6), (1.0, 1e15), (1e9, 1e15), (1.0, 0.0)]
)
@pytest.mark.parametrize("seed", range(4))
def test_a_huge_penalty_hides_no_small_cost(seed, scale, penalty):
    data = awkward_data(5 * seed) | {
        "energy_weight": 1.0,
        "delay_weight": 0.2,
        "miss_penalty": 1e4 * bool(penalty),
    }
    data["tasks"][0] |= {"gcycles": 1e3, "priority": 3.0}  # it must be dropped
    modest = fog_env.load_instance(data)
    data |= {"energy_weight": scale, "delay_weight": 0.2 * scale, "miss_penalty": penalty}
    solution = baselines.solve(data)
    assert solution.status == "optimal"
    optimum = exhaustive_optimum(modest.to_dict(), modest.action_count)
    assert modest.evaluate(solution.placement).objective == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize(
    ("instance", "optimum"),
    [
        (toy(), 2.0 + 2.0 + 2 * 1.5),
        (toy(delay_weight=0.0), 0.0),
        (toy([task(input_mbit=0, gcycles=0)] * 3), 0.0),
        (toy([task(snr_db=[None], deadline_s=1)]), 10.0),
        (toy([task(snr_db=[None], deadline_s=1)], miss_penalty=None), None),
        (toy([task(snr_db=[])] * 2, nodes=[]), 12.0),
        (toy([task()] * 4, miss_penalty=None), None),
        (toy([task(snr_db=[None], deadline_s=1, extra_cost=[2, 0, 0, 0])] * 301), 301 * 12.0),
    ],
)
def test_corners_by_hand(instance, optimum):
    assert_matches(baselines.solve(instance), optimum)


def test_a_long_episode_gets_a_placement_and_a_close_bound():
    solution = baselines.solve(fog_env.generate(ID, 0, "train", tasks=301, devices=8))
    assert solution.bound <= solution.objective <= 1.03 * solution.bound
    assert solution.work["tree_nodes"] == 0


def test_a_congested_episode_gets_a_close_bound(monkeypatch):
    monkeypatch.setattr(root, "_CONGESTED_STAGE", root._CONGESTED_STAGE._replace(bound_labels=256, width=512))
    monkeypatch.setattr(root, "_LONG_STAGES", ())
    monkeypatch.setattr(root, "_FURTHER_STAGES", ())
    solution = baselines.solve(fog_env.generate(ID, 0, "train", tasks=301, devices=20, fog_nodes=1))
    assert solution.bound <= solution.objective <= 1.1 * solution.bound


def test_with_no_time_it_is_as_good_as_the_priced_rule_and_has_a_valid_bound():
    instance = fog_env.generate(ID, 9, "train", tasks=80)
    hurried = baselines.solve(instance, time_limit=1e-9)
    assert hurried.objective <= baselines.solve(instance, "priced-greedy").objective
    assert 0 < hurried.bound <= baselines.solve(instance).objective
