import math

import gymnasium as gym
import numpy as np
import pytest

import fog_env
from fog_env.multiperiod.presets import PRESETS
from tests.support.multiperiod.instances import ENV_ID, awkward, toy


def test_the_toy_is_scored_as_by_hand():
    score = fog_env.load_instance(toy()).evaluate([1, 2, 0])
    assert score.objective == pytest.approx(15.5)
    assert [entry["delay_s"] for entry in score.allocation] == pytest.approx([0.002, 0.0035, 0.01])
    assert [entry["power_mw"] for entry in score.allocation] == pytest.approx([1.5, 1.5, 0])
    assert score.metrics == pytest.approx(
        {"mean_delay_ms": 15.5 / 3, "mean_power_mw": 1, "cloud_share": 1 / 3}
    )
    assert (score.violations, score.loads) == ((), (("fog-1", 1.0),))


@pytest.mark.parametrize(("placement", "period"), [([1, 1, 0], 0), ([1, 2, 2], 1)])
def test_limits_are_cumulative(placement, period):
    violations = fog_env.load_instance(toy()).evaluate(placement).violations
    assert violations == (f"fog-1 gives out more bandwidth_mhz than it has by period {period}",)


def test_a_given_power_is_used_as_it_is():
    instance = fog_env.load_instance(toy(power_weight=2))
    score = instance.evaluate([1, -1, -1], [{"power_mw": 7.5}, {}, {}])
    assert score.objective == pytest.approx(2 / math.log2(16) + 1 + 15)
    assert (score.violations, score.allocation[1]) == ((), {})
    assert "below the 1.5 mW" in instance.evaluate([1, 0, 0], [{"power_mw": 1.49}, {}, {}]).violations[0]
    with pytest.raises(fog_env.InstanceError, match=r"allocation\[0\].power_mw"):
        instance.evaluate([1, 0, 0], [{"power_mw": math.nan}, {}, {}])


@pytest.mark.parametrize(
    ("where", "value", "message"),
    [
        (("tasks", 1, "cpu_ghz"), [1, 1], r"tasks\[1\].cpu_ghz: expected 1 entries, one per node"),
        (("tasks", 0, "bandwidth_mhz"), [0], r"tasks\[0\].bandwidth_mhz\[0\]"),
        (("nodes", 0, "cpu_increments_ghz"), [1], r"nodes\[0\].cpu_increments_ghz: .* one per period"),
        (("nodes", 0, "distance_m"), 0, r"nodes\[0\].distance_m"),
    ],
)
def test_a_bad_field_is_named(where, value, message):
    data = toy()
    data[where[0]][where[1]][where[2]] = value
    with pytest.raises(fog_env.InstanceError, match=message):
        fog_env.load_instance(data)


def test_the_generator_follows_the_papers_table():
    instance = PRESETS["default"].replace(tasks=3000).generate(0)
    tasks = instance.to_dict()["tasks"]
    for key, moments in {"input_bits": (3200, 800), "kcycles": (100, 20)}.items():
        values = [task[key] for task in tasks]
        assert (np.mean(values), np.std(values)) == pytest.approx(moments, rel=0.05)
    assert instance.needs.min(axis=(0, 1)) == pytest.approx([1, 0.1], rel=0.01)
    assert instance.needs.max(axis=(0, 1)) == pytest.approx([5, 1.5], rel=0.01)
    assert instance.action_count == 37


def test_more_tasks_and_nodes_extend_the_same_instance():
    small, large = (fog_env.generate(ENV_ID, 3, tasks=size, fog_nodes=size) for size in (3, 5))
    assert np.array_equal(small.options.costs, large.options.costs[:3, : small.action_count])
    assert np.array_equal(small.capacities, large.capacities[:3])


@pytest.mark.parametrize("seed", range(12))
def test_masks_and_rewards_agree_with_the_evaluator(seed):
    instance, rng = awkward(seed, 8, 2, 3), np.random.default_rng(seed)
    env = gym.make(ENV_ID, instance=instance).unwrapped
    (observation, info), ended, before = env.reset(seed=0), False, 0.0
    while not ended:
        placement, costs = env.placement, []
        for placement[info["task"]] in range(instance.action_count):
            score = instance.evaluate(placement)
            costs.append(math.inf if score.violations else score.objective - before)
        assert info["action_mask"].tolist() == np.isfinite(costs).tolist()
        assert env.action_costs() == pytest.approx(costs)
        blocks = env.layout.split(observation)
        shown = blocks.pairs[0, :, 1] * 10 ** blocks.status[0]
        assert shown == pytest.approx(np.nan_to_num(costs, posinf=0), rel=1e-5)
        action = rng.choice(np.flatnonzero(info["action_mask"]))
        observation, reward, ended, _, info = env.step(action)
        assert reward == pytest.approx(-costs[action])
        before -= reward
    assert info["objective"] == pytest.approx(env.evaluation().objective)


def test_the_toys_features():
    env = gym.make(ENV_ID, instance=toy()).unwrapped
    assert env.reset()[1]["task"] == 2
    blocks, layout = env.layout.split(env.step(2)[0]), env.layout
    room = {"bandwidth_room": 1, "cpu_room": 2, "last_bandwidth_room": 1, "last_cpu_room": 2}
    action = {"node": 1, "is_cloud": 0, "period": 0.5} | {key: math.log1p(room[key]) for key in room}
    task = {"pending": 1, "owner": 0, "least_cost": 1, "regret": 7 / 3, "open_nodes": 1}
    pair = {"legal": 1, "cost": 3.5 / 3, "earliest": 0}
    pair |= {"bandwidth": 1, "cpu": 0.5, "last_bandwidth": 1, "last_cpu": 0.5}
    assert dict(zip(layout.action_features, blocks.actions[1], strict=True)) == pytest.approx(action)
    assert dict(zip(layout.task_features, blocks.tasks[0], strict=True)) == pytest.approx(task)
    assert dict(zip(layout.pair_features, blocks.pairs[0, 2], strict=True)) == pytest.approx(pair)
    assert blocks.status == pytest.approx([math.log10(3), 2 / 3, math.log(3), 0.5 / 3])


def test_the_cvxpy_allocator_plays_the_same_episode():
    env = gym.make(ENV_ID, instance=toy(), allocator="cvxpy").unwrapped
    env.reset()
    assert [env.step(action)[1] for action in (0, 2, 1)] == pytest.approx([-10, -3.5, -2], rel=1e-7)
    assert env.evaluation().allocation[0]["power_mw"] == pytest.approx(1.5, rel=1e-7)
