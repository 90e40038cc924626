import functools
import math

import numpy as np
import pytest

import baselines
import fog_env
from baselines.search.incumbent import Incumbent
from baselines.slotted import planning
from baselines.slotted.annealing import anneal
from baselines.slotted.bound import lagrangian_bound
from baselines.slotted.branch_and_bound import prove
from baselines.slotted.rules import TUNED_OPTIONS
from tests.support import assert_matches, cases
from tests.support.slotted.simulator import ID, file_with, odd_file, optimum, simulate


def bound_of(instance):
    job = baselines.Job(None, 0, ID)
    return lagrangian_bound(instance.data, *planning.tasks_by_device(instance.data), job)[0]


@pytest.mark.parametrize("case", cases("slotted-small"))
def test_the_oracle_proves_the_independently_computed_optimum(case):
    assert_matches(baselines.solve(case["instance"]), case["optimum"])
    assert bound_of(fog_env.load_instance(case["instance"])) <= case["optimum"]


@pytest.mark.parametrize("seed", range(40))
def test_the_oracle_and_its_bound_agree_with_exhaustive_search(seed):
    nodes, tasks = ((1, 8), (2, 6), (3, 5))[seed % 3]
    content = odd_file(seed, tasks)
    content["data"]["nodes"] = nodes
    instance, least = fog_env.load_instance(content), optimum(content["data"])
    assert bound_of(instance) <= least
    assert_matches(baselines.solve(instance), least)
    job = baselines.Job(None, 0, ID)
    unaided = Incumbent(instance.dynamics, job)
    prove(unaided, instance.data, math.inf, job)
    assert unaided.proved and unaided.cost == least


def test_the_exact_search_proves_nothing_when_it_is_stopped():
    instance, job = fog_env.load_instance(odd_file(1, 40)), baselines.Job(None, 0, ID)
    best = Incumbent(instance.dynamics, job)
    prove(best, instance.data, 1, job)
    assert not best.proved


def test_a_task_pays_for_its_whole_share():
    """Two nodes do 10 Mbit in a slot, but two of these tasks cannot both finish in one slot at one node."""
    content = file_with([[2.6, 2.6, 2.6]], nodes=2, node_ghz=14.85, device_ghz=1.782)
    assert bound_of(fog_env.load_instance(content)) == 10 and optimum(content["data"]) == 11


def test_the_bound_stays_valid_when_labels_are_merged(monkeypatch):
    instance = fog_env.generate(ID, 0, "train", devices=1, probability=0.7, slots=60, deadline_slots=20)
    exact = bound_of(instance)
    assert exact == baselines.solve(instance).objective
    monkeypatch.setattr(planning, "_MOST_LABELS", 2)
    assert 0 < bound_of(instance) < exact


@pytest.mark.parametrize("seed", range(20))
def test_annealing_keeps_exact_count_of_a_crowded_placements_cost(seed):
    """`offer` raises an error if the model disagrees with the cost that the annealing has summed."""
    content = odd_file(seed, 80)
    instance, job = fog_env.load_instance(content), baselines.Job(None, seed, ID)
    best, (tasks, starts) = Incumbent(instance.dynamics, job), planning.tasks_by_device(instance.data)
    bound, prices = lagrangian_bound(instance.data, tasks, starts, job)
    anneal(best, tasks, starts, prices, 5, job)
    assert bound <= best.cost == sum(simulate(content["data"], best.actions)[0])
    assert best.cost <= baselines.solve(instance, "greedy").objective


def test_a_default_instance_is_proved_within_its_independently_computed_bounds():
    (case,) = cases("slotted-large")[0].values
    solution = baselines.solve(case["instance"], patience=0.1)
    assert solution.status == "optimal" and case["bound"] <= solution.objective <= case["best_known"]


def test_a_stopped_oracle_is_no_worse_than_its_starts():
    instance = fog_env.generate(ID, 0, "train", "dense", slots=20)
    start = baselines.solve(instance, "value-iteration", **TUNED_OPTIONS["dense"])
    solution = baselines.solve(instance, time_limit=1e-9, starts=[start.placement])
    assert solution.status == "feasible" and solution.bound <= solution.objective <= start.objective
    with pytest.raises(fog_env.InstanceError, match=r"starts\[0\]"):
        baselines.solve(instance, starts=[[0]])


@pytest.mark.parametrize(("probability", "price"), [(0.3, 0.1), (0.6, 0.8)])
def test_the_rule_plays_as_a_recursion_over_a_long_horizon_does(probability, price):
    sizes = 2 + 3 * (np.arange(60) + 0.5) / 60

    def choices(left, processor, uplink, size):
        processed, uploaded = processor + math.ceil(size / (0.25 / 0.297)), uplink + math.ceil(size / 1.4)
        return (
            (processed if processed <= 10 else 20) + value(left, min(processed, 10) - 1, max(uplink - 1, 0)),
            (uploaded + 1 + price * size if uploaded < 10 else 20)
            + value(left, max(processor - 1, 0), min(uploaded, 10) - 1),
        )

    @functools.cache
    def value(left, processor, uplink):
        if left == 0:
            return 0.0
        busy = sum(min(choices(left - 1, processor, uplink, size)) for size in sizes.tolist()) / len(sizes)
        idle = value(left - 1, max(processor - 1, 0), max(uplink - 1, 0))
        return probability * busy + (1 - probability) * idle

    instance = fog_env.generate(ID, 0, "train", "heavy", devices=7, slots=30)
    placement = baselines.solve(instance, "value-iteration", probability=probability, price=price).placement
    data, states = instance.data, instance.dynamics.trajectory(placement)[0]
    for task, (action, device) in enumerate(zip(placement, data.device, strict=True)):
        local, sent = choices(80, *states[task, 2 + 2 * device :][:2].astype(int).tolist(), data.mbit[task])
        assert action in (0, device % 5 + 1)
        assert (sent if action else local) <= min(local, sent) + 0.02


@pytest.mark.parametrize("options", [{"probability": 1.5}, {"price": -1}, {"size_mbit": (3, 1)}])
def test_the_rule_refuses_a_bad_option(options):
    with pytest.raises(fog_env.InstanceError, match=next(iter(options))):
        baselines.solve(file_with([[3]]), "value-iteration", **options)
