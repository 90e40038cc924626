import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import fog_env
from fog_env import InstanceError
from tests.support.network.toys import node, task, toy, toy_data

IDS = ["FogOffload-v0", "FogOffloadOnline-v0", "FogOffloadFair-v0"]


def test_tasks_come_costliest_first_or_in_file_order():
    instance = toy([task(gcycles=1), task(gcycles=6, deadline_s=9), task(gcycles=5), task(gcycles=1)])
    for env_id, order in [("FogOffload-v0", [2, 1, 0, 3]), ("FogOffloadOnline-v0", [0, 1, 2, 3])]:
        env = gym.make(env_id, instance=instance)
        assert [env.reset()[1]["task"]] + [env.step(0)[4]["task"] for _ in range(4)] == [*order, -1]


def test_the_observation_by_hand():
    env = gym.make("FogOffload-v0", instance=toy()).unwrapped
    env.reset()
    status, actions, tasks, pairs = env.layout.split(env.step(1)[0])
    np.testing.assert_allclose(status, [np.log10(54), 2 / 3, 1], rtol=1e-6)
    np.testing.assert_allclose(actions[1], [1, 0, 0, 0.5, 0.25, 0, 0, 0.25, 0, 0.25, 0, 0, 0, 0], rtol=1e-6)
    assert tasks.tolist() == [[1, 0, 1], [1, 0, 1], [0, 0, 0]]
    np.testing.assert_allclose(pairs[0, :, :3], [[1, 55 / 54, 0], [1, 1 / 54, 1]], rtol=1e-6)


def test_the_online_observation_reveals_nothing_of_later_tasks():
    data = fog_env.generate(seed=1, split="train").to_dict()
    other = fog_env.generate(seed=2, split="train", input_mb=(20, 30), fog_j_per_mbit=1).to_dict()
    changed = data | {key: data[key][:8] + other[key][8:] for key in ("tasks", "devices")}
    envs = [gym.make("FogOffloadOnline-v0", instance=instance) for instance in (data, changed)]
    assert data_equivalence(*(env.reset() for env in envs), exact=True)
    for step in range(8):
        assert data_equivalence(*(env.step(1 + step) for env in envs), exact=True) == (step < 7)


@pytest.mark.parametrize("seed", range(10))
def test_the_observation_alone_gives_the_reward_and_the_next_masks(seed):
    env = gym.make("FogOffload-v0", preset="rich").unwrapped
    (observation, _), rng = env.reset(seed=seed), np.random.default_rng(seed)
    for _ in range(19):
        status, actions, _, pairs = env.layout.split(observation.astype(float))
        action = rng.choice(np.flatnonzero(pairs[0, :, 0]))
        observation, reward, *_ = env.step(action)
        assert reward == pytest.approx(-pairs[0, action, 1] * 10 ** status[0], rel=1e-5)
        taken, later = pairs[0, action, 3:], pairs[1:, :, 3:]
        loads = np.linalg.eigvalsh(np.outer(taken, taken) + later[..., :, None] * later[..., None, :])[
            ..., -1
        ]
        crowded = (actions[:, 0] == actions[action, 0]) & (loads > 1)
        assert np.array_equal(
            env.layout.split(observation).pairs[:-1, :, 0] > 0, (pairs[1:, :, 0] > 0) & ~crowded
        )


def test_the_fair_observation_has_each_devices_benefit_so_far():
    env = gym.make(
        "FogOffloadFair-v0", instance=toy([task(deadline_s=9)] * 2, objective="fairness")
    ).unwrapped
    env.reset()
    benefit = env.layout.split(env.step(1)[0]).tasks[0, env.layout.task_features.index("log_device_benefit")]
    assert 1000.0**benefit == pytest.approx(4.001)


def test_hard_deadlines_take_the_environments_penalty():
    hard = toy(miss_penalty=None)
    assert gym.make("FogOffload-v0", instance=hard).unwrapped.instance.miss_penalty == 50
    assert gym.make("FogOffload-v0", instance=hard, miss_penalty=7).unwrapped.instance.miss_penalty == 7
    assert gym.make("FogOffload-v0", instance=toy(), miss_penalty=7).unwrapped.instance.miss_penalty == 50
    assert gym.make("FogOffload-v0", miss_penalty=7).unwrapped.instance.miss_penalty == 7


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize(
    "data",
    [
        toy_data([task()]),
        toy_data(nodes=[]),
        toy_data([task(0, 0, 0)], [node(backhaul_shared_mbps=1)]),
        toy_data([task(1e18, 1e18, 1e18, 1e-36), task(1e-30, 0, 1e-30, 1e18)], miss_penalty=1e18),
        toy_data([task(1e-30, 0, 1e-29, 1e18), task(1e9, 0, 0, 1e18)], [node(cpu_ghz=1e-36)]),
    ],
    ids=["one task", "no node", "empty task", "huge", "tiny"],
)
def test_extreme_instances_stay_within_the_space(env_id, data):
    env = gym.make(env_id, instance=data | {"objective": "fairness" if "Fair" in env_id else "energy"})
    observation, info = env.reset()
    for _ in data["tasks"]:
        assert observation in env.observation_space
        observation, _, _, _, info = env.step(np.flatnonzero(info["action_mask"])[-1])
    score = env.unwrapped.evaluation()
    assert not score.violations
    assert info["objective"] == pytest.approx(score.objective)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"instance": toy(objective="fairness")}, "FogOffloadFair-v0"),
        ({"instance": toy(), "tasks": 3}, "tasks: has no effect"),
        ({"instance": [toy(), toy([task()])]}, "has 3 tasks"),
        ({"allocator": "magic"}, "allocator"),
        ({"split": "dev"}, "split"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(InstanceError, match=message):
        gym.make("FogOffload-v0", **arguments)


def test_a_copy_of_an_environment_goes_its_own_way():
    env = gym.make("FogOffload-v0", instance=toy())
    env.reset()
    env.step(1)
    twin = copy.deepcopy(env)
    assert twin.step(1)[4]["action_mask"].tolist() == [True, False]
    assert env.step(0)[4]["action_mask"].tolist() == [True, True]


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(
    ("env_id", "count", "arguments"),
    [
        *((env_id, 3, {}) for env_id in IDS),
        ("FogOffload-v0", 64, {"preset": "rich", "miss_penalty": 9}),
        ("FogOffload-v0", 3, {"instance": [fog_env.generate(seed=seed, split="train") for seed in range(4)]}),
    ],
)
def test_the_vector_environment_equals_scalar_ones(env_id, count, arguments, mode):
    native = gym.make_vec(env_id, count, autoreset_mode=mode, **arguments)
    scalars = gym.make_vec(env_id, count, "sync", vector_kwargs={"autoreset_mode": mode}, **arguments)
    assert type(native).__module__ == "fog_env.network.vector"
    rng = np.random.default_rng(0)
    assert_same(native.reset(seed=5), scalars.reset(seed=5))
    for _ in range(45):
        actions = rng.integers(native.single_action_space.n, size=count)
        assert_same(native.step(actions), scalars.step(actions))
    assert native.instance(1) == scalars.envs[1].unwrapped.instance
    assert_same(native.reset(), scalars.reset())


def assert_same(native, scalars):
    if isinstance(scalars, dict):
        assert native.keys() == scalars.keys()
        assert_same([native[key] for key in scalars], list(scalars.values()))
    elif isinstance(scalars, tuple | list):
        for first, second in zip(native, scalars, strict=True):
            assert_same(first, second)
    else:
        np.testing.assert_array_equal(native, np.stack(list(scalars)) if np.ndim(scalars) else scalars)
