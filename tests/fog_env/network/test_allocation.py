import math

import gymnasium as gym
import numpy as np
import pytest

import baselines
import fog_env
from fog_env.network.allocator import closed_form, convex_program
from tests.support.network import equations
from tests.support.network.toys import node, task, toy


def random_demands(seed, decades):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 9), 4
    return 10 ** rng.uniform(-decades, 0, shape) * (rng.random(shape) < 0.65)


def ratios(demands, shares):
    return np.divide(demands**2, shares, out=np.zeros_like(shares), where=demands > 0).sum(axis=1)


@pytest.mark.parametrize("seed", range(25))
def test_the_closed_form_equals_cvxpy(seed):
    demands = random_demands(seed, 1.5)
    assert closed_form(demands)[0] == pytest.approx(convex_program(demands)[0], rel=1e-5)


def test_the_shares_reach_the_top_eigenvalue_at_any_magnitude():
    for seed in range(2000):
        demands = random_demands(seed, 1 + seed % 12)
        load, shares = closed_form(demands)
        assert load == pytest.approx(np.linalg.eigvalsh(demands.T @ demands)[-1], rel=1e-12)
        assert ratios(demands, shares).max() <= load * (1 + 1e-11)
        assert (shares.sum(axis=0) <= 1 + 1e-12).all()


@pytest.mark.parametrize("second", [0.5, 1.0])
def test_tasks_with_no_resource_in_common_each_get_all_of_theirs(second):
    load, shares = closed_form(np.array([[1.0, 0, 0, 0], [0, 0, second, 0]]))
    assert load == pytest.approx(1)
    assert shares.tolist() == [[1, 0, 0, 0], [0, 0, 1, 0]]


def test_an_exactly_full_node_by_hand():
    score = toy().evaluate([1, 1, 0])
    assert (score.objective, score.missed, score.violations) == (57, 1, ())
    assert score.loads == (("fog", pytest.approx(1)),)
    rates = {"uplink_mbps": 5, "downlink_mbps": 0, "cpu_ghz": 2.5, "backhaul_mbps": 0}
    assert score.allocation[0] == pytest.approx(rates | {"delay_s": 4, "deadline_s": 4, "energy_j": 1})
    assert len(toy().evaluate([1, 1, 1]).violations) == 3


@pytest.mark.parametrize(("deadline_s", "fits"), [(4.0, True), (4 - 1e-10, True), (4 - 1e-7, False)])
def test_the_mask_holds_limits_to_the_tolerance(deadline_s, fits):
    env = gym.make("FogOffload-v0", instance=toy([task(deadline_s=deadline_s)] * 3))
    env.reset()
    assert env.step(1)[4]["action_mask"].tolist() == [True, fits]
    assert env.step(1)[4]["action_mask"].tolist() == [True, False]
    assert not env.unwrapped.evaluation().violations


def test_a_full_uplink_leaves_room_for_a_task_that_sends_nothing():
    env = gym.make("FogOffloadOnline-v0", instance=toy([task(40, 0, 0), task(0, 0, 20), task(0.001, 0, 0)]))
    env.reset()
    assert [env.step(1)[4]["illegal_action"] for _ in range(3)] == [False, False, True]


@pytest.mark.parametrize("backhaul", ["backhaul_per_task_mbps", "backhaul_shared_mbps"])
def test_forwarding_by_hand(backhaul):
    instance = toy([task(10, 10, 5, 10)] * 2, [node(**{backhaul: 20.0})], access_delay_s=0.25)
    delay = 0.25 + 2 + 2 + 0.5 + (2 if "shared" in backhaul else 1)
    score = instance.evaluate([2, 2])
    assert [entry["delay_s"] for entry in score.allocation] == pytest.approx([delay] * 2)
    assert score.objective == pytest.approx(6)
    assert instance.evaluate([2, 2], score.allocation) == score


def test_a_given_allocation_is_held_to_the_limits():
    greedy = [{"uplink_mbps": 10, "cpu_ghz": 2}] * 2 + [{}]
    assert toy().evaluate([1, 1, 0], greedy).violations == ("fog gives out more uplink_mbps than it has",)
    slow = [{"uplink_mbps": 5, "cpu_ghz": 2}] * 2 + [{}]
    assert toy().evaluate([1, 1, 0], slow).missed == 3


def test_fairness_by_hand():
    # In time, the base is the local 5 J. Late, it is the link's own 1 J, so nothing is gained.
    score = toy([task(deadline_s=9), task(), task()], objective="fairness").evaluate([1, 1, 0])
    assert score.objective == pytest.approx(math.log(4.001) - 50)
    barred = toy([task(input_mbit=60, deadline_s=9)], objective="fairness").evaluate([1])
    assert barred.violations == ("task 0 may not run at fog",)


@pytest.mark.parametrize("seed", range(4))
def test_the_mask_is_exact(seed):
    preset = "rich" if seed % 2 else "default"
    env = gym.make("FogOffload-v0", preset=preset, tasks=10, fog_nodes=2).unwrapped
    _, info = env.reset(seed=seed)
    data, rng = env.instance.to_dict(), np.random.default_rng(seed)
    for _ in range(10):
        for action in range(1, env.action_space.n):
            trial = env.placement
            trial[info["task"]] = action
            legal = equations.permitted(data, data["tasks"][info["task"]], action)
            load = equations.least_load(data, trial, equations.route(data, action)[0]) if legal else np.inf
            assert info["action_mask"][action] == (load <= 1)
        info = env.step(rng.choice(np.flatnonzero(info["action_mask"])[-2:]))[4]


@pytest.mark.parametrize("preset", ["default", "rich"])
def test_allocations_keep_every_capacity_and_deadline(preset):
    for seed in range(40):
        instance = fog_env.generate(seed=seed, split="train", preset=preset)
        solution = baselines.solve(instance, "random" if seed % 2 else "greedy", seed=seed)
        equations.assert_keeps_limits(instance.to_dict(), solution.placement, solution.allocation)


@pytest.mark.parametrize("preset", ["default", "rich"])
def test_cvxpy_gives_the_same_episodes(preset):
    fast, slow = (
        gym.make("FogOffload-v0", preset=preset, allocator=name) for name in ("closed-form", "cvxpy")
    )
    slow.reset(seed=3)
    (_, info), ended = fast.reset(seed=3), False
    while not ended:
        action = np.flatnonzero(info["action_mask"])[-1]
        (observation, reward, ended, _, info), other = fast.step(action), slow.step(action)
        np.testing.assert_allclose(other[0], observation, atol=1e-5)
        assert (other[1], other[4]["action_mask"].tolist()) == (reward, info["action_mask"].tolist())
    data, allocation = slow.unwrapped.instance.to_dict(), slow.unwrapped.evaluation().allocation
    equations.assert_keeps_limits(data, info["placement"], allocation, tolerance=1e-6)
