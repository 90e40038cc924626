"""The graph's oracle and bound against exhaustive search, and `heft` against independent costs."""

import math

import gymnasium as gym
import numpy as np
import pytest

import baselines
import fog_env
from baselines.graph.oracle import dynamics_of
from baselines.graph.rules import finish_by_heft
from baselines.search import beam, oracle
from fog_env.graph.physics import MAKESPAN, first_state, place_task
from tests.support import assert_matches, cases
from tests.support.graph.samples import ID, awkward


def every_cost(instance):
    """Of all placements, in lexicographic order of the actions as they are taken."""
    graph, layer = instance.graph, [(first_state(instance.graph), 0.0)]
    for task in range(instance.task_count):
        layer = [
            (child, energy_j + place_task(graph, child, task, action).energy_j)
            for state, energy_j in layer
            for action in range(instance.action_count)
            for child in [state.copy()]
        ]
    return np.array([(state[MAKESPAN], energy_j) for state, energy_j in layer]) @ (
        instance.delay_weight,
        instance.energy_weight,
    )


def finish(search):
    try:
        while True:
            next(search)
    except StopIteration as stop:
        return stop.value


@pytest.fixture(scope="module")
def enumerated():
    instances = []
    for seed in range(120):
        actions = fog_env.load_instance(awkward(seed, 1)).action_count
        instances.append(fog_env.load_instance(awkward(seed, 6 if actions > 2 else 10, 3 if seed % 4 else 1)))
    return [(each, every_cost(each)) for each in instances if each.action_count**each.task_count < 5000]


@pytest.mark.parametrize("case", cases("graph"))
def test_reference_cases(case):
    assert_matches(baselines.solve(case["instance"], time_limit=60), case["optimum"], 1e-9)
    assert baselines.solve(case["instance"], "heft").objective == pytest.approx(case["heft"], rel=1e-9)


def test_the_bound_of_every_state_is_below_its_best_completion(enumerated):
    for instance, costs in enumerated:
        dynamics = dynamics_of(instance)
        layer = beam.first_layer(dynamics)
        for task in range(dynamics.tasks):
            layer = finish(beam.children_of(dynamics, layer.states, layer.costs, task, math.inf))
            assert (layer.bounds <= costs.reshape(len(layer.bounds), -1).min(axis=1) * (1 + 1e-12)).all()
        np.testing.assert_allclose(layer.costs, costs, rtol=1e-12)


@pytest.mark.parametrize("alone", [False, True], ids=["whole", "exact beam alone"])
def test_the_oracle_equals_exhaustive_search(enumerated, alone, monkeypatch):
    if alone:  # Annealing would find the optimum even if the proof had wrongly dropped it.
        monkeypatch.setattr(oracle, "_until_stalled", lambda *_: iter(()))
    assert len(enumerated) > 80
    for instance, costs in enumerated:
        solution = baselines.solve(instance)
        assert solution.status == "optimal"
        assert (solution.objective, solution.bound) == pytest.approx((costs.min(),) * 2, rel=1e-8, abs=0)


def test_a_graph_too_large_to_search_gets_the_better_rules_placement_and_a_bound():
    instance = fog_env.generate(ID, tasks=2000)
    solution = baselines.solve(instance)
    rollout, heft = (baselines.solve(instance, rule).objective for rule in ("rollout", "heft"))
    assert solution.status == "feasible"
    assert 0 < solution.bound < solution.objective == rollout < heft


def test_heft_finishes_a_placement_that_is_cut_short():
    instance = fog_env.generate("FogOffloadGraph-v0", 0, "validation")
    given = np.random.default_rng(0).integers(instance.action_count, size=instance.task_count)
    env = gym.make("FogOffloadGraph-v0", instance=instance).unwrapped
    info = env.reset()[1]
    for placed in range(instance.task_count):
        info = env.step(given[info["task"]] if placed < 7 else env.raw_observation()["done_s"].argmin())[4]
    assert finish_by_heft(instance, given, 7).tolist() == info["placement"]
