import math

import gymnasium as gym
import numpy as np
import pytest

import fog_env
from tests.support.network import toys
from tests.support.queueing import equations
from tests.support.queueing.samples import ID, awkward_data, task, toy
from tests.support.samples import with_extras

IDS = ["FogOffload-v0", "FogOffloadOnline-v0", ID]


def test_the_queues_toy_by_hand():
    """At the node the first task takes 1.5 s, and 1 s more that holds no server. The second waits 1 s."""
    first = task(extra_cost=[0.5, None, 0.25, 0], extra_delay_s=[0, 0, 1.0, 0.8])
    instance = toy([first, task(device=1)])
    env = gym.make(ID, instance=instance).unwrapped
    assert env.reset()[1]["action_mask"].tolist() == [True, False, True, False]  # a forward would take 3.1 s
    assert env.action_costs() == pytest.approx([10.5, math.inf, 2.75, math.inf])
    assert [env.step(2)[1], env.step(2)[1]] == pytest.approx([-2.75, -2.5])
    score = instance.evaluate([2, 2])
    assert [entry["delay_s"] for entry in score.allocation] == pytest.approx([2.5, 2.5])
    assert score.metrics["extra_cost"] == 0.25
    dropped, barred = instance.evaluate([0, 2]), instance.evaluate([1, 2])
    assert (dropped.objective, dropped.penalty, dropped.metrics["extra_cost"]) == (12.0, 10.0, 0.5)
    assert (barred.violations, barred.missed) == (("task 0 may not run at device",), 0)
    assert "extra_cost" not in toy().evaluate([2, 2, 0]).metrics


def test_the_networks_toy_by_hand():
    instance = toys.toy([toys.task(extra_cost=[2, 0.5]), toys.task(extra_cost=[3, None]), toys.task()])
    score = instance.evaluate([1, 0, 1])
    assert (score.objective, score.penalty) == (60.5, 50)
    assert score.metrics == {"energy_j": 7, "extra_cost": 3.5}
    assert [entry["energy_j"] for entry in score.allocation] == [1, 5, 1]
    assert instance.evaluate([0, 1, 0]).violations == ("task 1 may not run at fog",)
    assert toys.toy().evaluate([1, 0, 1]).metrics == {}


@pytest.mark.parametrize("seed", range(10))
def test_the_queues_costs_equal_the_equations(seed):
    instance = with_extras(fog_env.load_instance(awkward_data(seed)), seed)
    env = gym.make(ID, instance=instance).unwrapped
    data, rng = env.instance.to_dict(), np.random.default_rng(seed)
    env.reset()
    for _ in data["tasks"]:
        seen, costs = env.raw_observation(), env.action_costs()
        for action in range(1, instance.action_count):
            route, best = equations.route(data, seen["current_task"], action), None
            if route:
                waits_s = [
                    server and seen[f"{server[0]}_backlog_s"][server[1]]
                    for server in (route.first, route.second)
                ]
                best = equations.best_pace(data, seen["current_task"], route, waits_s[0], waits_s[1] or 0)
            assert costs[action] == pytest.approx(best[0] if best else math.inf, rel=1e-6)
        env.step(rng.choice(np.flatnonzero(env.action_masks())))


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("seed", range(3))
def test_masks_observed_costs_rewards_and_the_evaluator_agree(env_id, seed):
    instance = with_extras(fog_env.generate(env_id, seed, "train", tasks=12), seed)
    env, rng = gym.make(env_id, instance=instance).unwrapped, np.random.default_rng(seed)
    (observation, info), tasks = env.reset(), instance.to_dict()["tasks"]
    for _ in tasks:
        mask, costs, blocks = info["action_mask"], env.action_costs(), env.layout.split(observation)
        assert not mask[
            [cost is None for cost in tasks[info["task"]].get("extra_cost", [0] * len(mask))]
        ].any()
        assert blocks.pairs[0, mask, 1] * 10 ** blocks.status[0] == pytest.approx(costs[mask], rel=1e-5)
        action = rng.choice(np.flatnonzero(mask))
        observation, reward, _, _, info = env.step(action)
        assert reward == -costs[action]
    score = instance.evaluate(info["placement"])
    assert (score.objective, score.violations) == (pytest.approx(info["objective"]), ())
    paid = [
        equations.extra(each, "extra_cost", action)
        for each, action in zip(tasks, info["placement"], strict=True)
    ]
    assert score.metrics["extra_cost"] == pytest.approx(sum(paid))


def test_an_expected_task_has_the_extras_of_its_devices_latest_one():
    env = gym.make(ID, instance=toy([task(extra_cost=[0, None, 2, 0]), task(device=1, arrival_s=50.0)]))
    env.reset()
    pairs = env.unwrapped.layout.split(env.step(0)[0]).pairs
    assert not pairs[1, 1].any()
    assert pairs[1, 2, 1] - pairs[2, 2, 1] == pytest.approx(2 / 5)  # the scale is the cost of 5 s


@pytest.mark.parametrize("env_id", IDS)
def test_a_drawn_episode_keeps_nothing_of_an_instance_with_extras(env_id):
    used, fresh = gym.make(env_id), gym.make(env_id)
    used.reset(options={"instance": with_extras(fog_env.generate(env_id, 0), 0)})
    assert np.array_equal(used.reset(seed=1)[0], fresh.reset(seed=1)[0])
    for _ in range(10):
        assert np.array_equal(used.step(2)[0], fresh.step(2)[0])


def test_an_instance_without_extras_keeps_the_fingerprint_of_version_0_2():
    assert toy([task(snr_db=[5])]).fingerprint == "3d1c69e2400a9a23a5846418e7e123af"
    assert toys.toy().fingerprint == "9b61e903f6682ffad426db924e05c70e"


@pytest.mark.parametrize("env_id", IDS)
def test_a_vector_environment_plays_extras_as_the_scalar_one_does(env_id):
    instance = with_extras(fog_env.generate(env_id, 0, tasks=8), 0)
    scalar, vector = gym.make(env_id, instance=instance), gym.make_vec(env_id, 1, instance=instance)
    (observation, info), observations = scalar.reset(), vector.reset()[0]
    for _ in range(8):
        assert np.array_equal(observation, observations[0])
        action = np.flatnonzero(info["action_mask"])[-1]
        (observation, reward, *_, info), (observations, rewards, *_) = (
            scalar.step(action),
            vector.step([action]),
        )
        assert reward == rewards[0]


def test_a_device_that_acts_alone_sees_and_pays_its_extras():
    pytest.importorskip("pettingzoo")
    first = task(extra_cost=[0.5, None, 0.25, 0], extra_delay_s=[0, 0, 1.0, 0.8])
    env = fog_env.parallel_env(instance=toy([first, task(device=1)]))
    seen = env.reset()[0]["agent_0"]
    assert seen["action_mask"].tolist() == [1, 0, 1, 0]
    assert 5 * env.layout.split(seen["observation"]).pairs[0, :, 1] == pytest.approx([10.5, 0, 2.75, 0])
    assert env.step({"agent_0": 2, "agent_1": 2})[1] == pytest.approx({"agent_0": -2.75, "agent_1": -2.5})


@pytest.mark.parametrize(
    ("extras", "message"),
    [
        ({"extra_cost": [0, 0]}, r"tasks\[1\].extra_cost: expected 4 entries, one per action"),
        ({"extra_cost": [None, 0, 0, 0]}, r"tasks\[1\].extra_cost\[0\]: .* action 0 cannot be barred"),
        ({"extra_cost": [0, -1, 0, 0]}, r"extra_cost\[1\]: expected a number from 0"),
        ({"extra_cost": [0, math.nan, 0, 0]}, r"extra_cost\[1\]: expected a number from 0"),
        ({"extra_delay_s": [1, 0, 0, 0]}, r"extra_delay_s\[0\]: expected 0"),
        ({"extra_delay_s": [0, None, 0, 0]}, r"extra_delay_s\[1\]: expected a number from 0"),
    ],
)
def test_bad_extras_are_refused(extras, message):
    with pytest.raises(fog_env.InstanceError, match=message):
        toy([task(), task(**extras)])


def test_the_network_refuses_the_extras_that_it_does_not_model():
    with pytest.raises(fog_env.InstanceError, match="only the energy objective"):
        toys.toy([toys.task(extra_cost=[0, 1])], objective="fairness")
    with pytest.raises(fog_env.InstanceError, match="extra_delay_s: unknown key"):
        toys.toy([toys.task(extra_delay_s=[0, 1])])
