"""Devices that act together, in a `Model` with slots and in the `split` model."""

import math

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

import baselines
import fog_env
from fog_env import InstanceError, JointActions


class Shared(fog_env.Model):
    """Devices share a server that holds two tasks. What it still holds when a slot begins costs 0.5 each."""

    devices: int = 4
    online = True

    def draw(self, rng):
        has_task = rng.random((6, self.devices)) < 0.7
        has_task[2] = False
        slot, device = np.nonzero(has_task)
        sizes = {"tasks": len(slot), "actions": 2, "state": np.zeros(1), "devices": self.devices}
        return sizes | {"slot": slot, "device": device, "local": rng.uniform(2, 4, len(slot))}

    @staticmethod
    def arrive(data, state, task):
        if task > 0 and data.slot[task] == data.slot[task - 1]:
            return 0.0
        state[0] = max(state[0] - 1, 0.0)
        return 0.25 + 0.5 * state[0]

    @staticmethod
    def step(data, state, task, action):
        state[0] += action
        return math.inf if state[0] > 2 else data.local[task] if action == 0 else state[0]

    @staticmethod
    def final(data, state):
        return 3 * state[0]


@pytest.fixture(autouse=True)
def shared(register):
    register("Shared-v0", Shared)


def test_a_joint_episode_is_the_scalar_episode_of_its_actions():
    joint, scalar, rng = JointActions(gym.make("Shared-v0")), gym.make("Shared-v0"), np.random.default_rng(0)
    layout, replaced = scalar.unwrapped.layout, 0
    for seed in range(5):
        (rows, info), (observation, _), ended = joint.reset(seed=seed), scalar.reset(seed=seed), False
        data = joint.unwrapped.instance.data
        for slot in np.unique(data.slot):
            tasks = np.flatnonzero(data.slot == slot)
            devices, held = data.device[tasks], layout.split(observation).status[2]
            idle = np.setdiff1d(range(4), devices)
            assert info["slot"] == slot and info["task"][devices].tolist() == tasks.tolist() and not ended
            assert (layout.split(rows[devices]).status[:, 2] == held).all() and not rows[idle].any()
            assert info["action_mask"].tolist() == [[True, device in devices] for device in range(4)]
            assert (joint.action_masks() == info["action_mask"].ravel()).all()
            action = rng.choice([0, 1, 1, 1, 7], 4)
            rows, reward, ended, _, info = joint.step(action)
            steps = [scalar.step(action[device]) for device in devices]
            assert reward == pytest.approx(sum(step[1] for step in steps))
            assert info["illegal_action"] == any(step[4]["illegal_action"] for step in steps)
            observation, replaced = steps[-1][0], replaced + info["illegal_action"]
        assert ended and info["slot"] == -1
        for key in ("objective", "placement", "task_costs"):
            assert info[key] == pytest.approx(steps[-1][4][key])
    assert replaced


@pytest.mark.filterwarnings("ignore:.*(unwrapped|unconventional)")
def test_it_passes_the_checker_and_refuses_bad_actions():
    env = JointActions(gym.make("Shared-v0"))
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0] * 4)
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    for action in ([0] * 3, [0.5] * 4, 1, ["a"] * 4):
        with pytest.raises(InstanceError, match="a whole number for each of 4 devices"):
            env.step(action)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: baselines.NormalisedReward(JointActions(env)),
        lambda env: JointActions(baselines.NormalisedReward(env)),
    ],
)
def test_the_normaliser_works_on_either_side(wrap):
    env = wrap(gym.make("Shared-v0"))
    env.reset(seed=1)
    best = baselines.solve(env.unwrapped.instance).placement
    for placement, expected in ((best, 1.0), ([0] * len(best), 0.0)):
        info, total, ended = env.reset(seed=1)[1], 0.0, False
        while not ended:
            _, reward, ended, _, info = env.step(np.array(placement)[info["task"]])
            total += reward
        assert total == pytest.approx(expected) and info["proved"]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"slot": [1, 0, 0]}, "never fall"),
        ({"slot": [0, 0.5, 1]}, "data.slot: expected a whole number"),
        ({"device": [0, 1]}, "data.device: expected a whole number"),
        ({"device": [0, 1, 2]}, "devices from 0 to 1"),
        ({"device": [0, 1, 1]}, "device 1 has two tasks in slot 4"),
    ],
)
def test_malformed_slots_are_refused(edit, message):
    data = {"tasks": 3, "actions": 2, "state": [0], "devices": 2, "slot": [0, 4, 4], "device": [0, 0, 1]}
    env = gym.make("Shared-v0", instance={"model": "Shared-v0", "data": data | {"local": [1.0] * 3} | edit})
    with pytest.raises(InstanceError, match=message):
        JointActions(env)


def test_an_environment_without_slots_is_refused():
    for make in (
        lambda: JointActions(gym.make("FogOffload-v0")),
        lambda: fog_env.parallel_env(env="FogOffload-v0"),
    ):
        with pytest.raises(InstanceError, match="FogOffload-v0 has no devices that act together"):
            make()


def test_an_agent_gets_its_own_step_and_an_equal_share_of_the_rest():
    data = {
        "tasks": 4,
        "actions": 2,
        "state": [0],
        "devices": 4,
        "slot": [0, 0, 0, 3],
        "device": [2, 0, 1, 1],
    }
    instance = {"model": "Shared-v0", "data": data | {"local": [2.0, 3.0, 4.0, 5.0]}}
    env = fog_env.parallel_env(instance, env="Shared-v0")
    env.reset()
    _, rewards, _, _, infos = env.step({"agent_0": 1, "agent_1": 1, "agent_2": 1})
    # The two arrivals cost 0.25 and 0.75. The third task finds the server full.
    assert list(rewards.values()) == [-2.25, -4.25, -1.25, -0.25]
    assert [info["too_late"] for info in infos.values()] == [False, True, False, False]
    _, rewards, _, _, infos = env.step({"agent_1": 1})
    assert list(rewards.values()) == [-1.5, -3.5, -1.5, -1.5] and not env.agents
    assert (infos["agent_3"]["objective"], infos["agent_3"]["placement"]) == (16.0, [1, 1, 0, 1])


@pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo")
@pytest.mark.parametrize("env_id", ["Shared-v0", "FogOffloadSplit-v0"])
def test_pettingzoos_own_tests_pass(env_id):
    parallel_api_test(fog_env.parallel_env(env=env_id), num_cycles=100)
    parallel_seed_test(lambda: fog_env.parallel_env(env=env_id), num_cycles=20)


def test_the_first_device_of_a_split_round_previews_what_the_central_agent_does():
    env, rng, total = fog_env.parallel_env(env="FogOffloadSplit-v0", tasks=30), np.random.default_rng(0), 0.0
    observations, _ = env.reset(seed=0)
    while env.agents:
        own = env.layout.split(observations[next(iter(env.tasks))]["observation"]).pairs[0, :, :2]
        assert own == pytest.approx(env.state_layout.split(env.state()).pairs[0, :, :2], rel=1e-5)
        actions = {name: rng.choice(np.flatnonzero(observations[name]["action_mask"])) for name in env.tasks}
        observations, rewards, _, _, infos = env.step(actions)
        total -= sum(rewards.values())
    assert env.instance.evaluate(infos["agent_0"]["placement"]).objective == pytest.approx(total)


def test_a_policy_for_each_device_plays_a_model_and_is_reset():
    class Once:
        def reset(self):
            self.sent = set()

        def __call__(self, observation, info):
            first_time = info["device"] not in self.sent
            self.sent.add(info["device"])
            return int(first_time and info["agent"] == "agent_1")

    instance, policy = fog_env.generate("Shared-v0"), baselines.PerDevice(Once())
    expected = np.arange(instance.task_count) == np.flatnonzero(instance.data.device == 1)[0]
    assert policy.solve(instance).placement == policy.solve(instance).placement == expected.tolist()
