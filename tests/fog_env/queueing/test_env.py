import gymnasium as gym
import numpy as np
import pytest

import baselines
import fog_env
from tests.support.queueing.samples import ID, awkward_data, task, toy

ONLINE = ("greedy", "random", "fallback", "local", "nearest", "priced-greedy", "lookahead")


def observations(env, placement):
    observation, info = env.reset(seed=0)
    for _ in placement:
        yield observation
        observation, _, _, _, info = env.step(placement[info["task"]])


@pytest.mark.parametrize("seed", range(6))
def test_later_tasks_change_no_earlier_observation_and_no_rivals_earlier_action(seed):
    data, other = (fog_env.generate(ID, number, "train", tasks=40).to_dict() for number in (seed, 100 + seed))
    known = 5 + 5 * seed
    now_s = data["tasks"][known - 1]["arrival_s"]
    later = [
        entry | {"arrival_s": now_s + entry["arrival_s"] * (seed % 3)} for entry in other["tasks"][known:]
    ]
    changed = data | {"tasks": data["tasks"][:known] + later}
    for solver in ONLINE:
        ours, theirs = (baselines.solve(each, solver, seed=seed).placement for each in (data, changed))
        assert ours[:known] == theirs[:known]
    first, second = (
        np.array(list(observations(gym.make(ID, instance=each), ours))) for each in (data, changed)
    )
    np.testing.assert_array_equal(first[:known], second[:known])
    assert (first[known] != second[known]).any()


def test_the_observation_does_not_grow_with_the_episode():
    assert gym.make(ID, preset="long").observation_space == gym.make(ID).observation_space


def test_the_toys_observation_by_hand():
    env = gym.make(
        ID, instance=toy([task(), task(device=1, arrival_s=0.5), task(arrival_s=1.0), task(arrival_s=9)])
    )
    layout = env.unwrapped.layout
    env.reset()
    env.step(2)
    blocks = layout.split(env.step(2)[0])  # the uplink is busy until 2 s, and the CPU until 2.5 s; it is 1 s

    def seconds(block, names, *wanted):
        return (2 * block[..., [names.index(name) for name in wanted]]).tolist()

    backlogs = seconds(
        blocks.actions, layout.action_features, "first_backlog", "second_backlog", "second_after"
    )
    assert backlogs[2] == pytest.approx([1.0, 1.5, 2.5])
    assert blocks.pairs[0, :, 0].tolist() == [1, 1, 1, 0]
    assert (5 * blocks.pairs[0, :, 1]).tolist() == pytest.approx([10, 2, 2.5, 0])
    # Device 0's gap was 1 s, and device 1 is assumed to have the same.
    assert seconds(blocks.tasks, layout.task_features, "due", "gap") == [[0, 1], [1, 1], [0.5, 1]]
    assert seconds(blocks.pairs[2, 2], layout.pair_features, "slack", "pushed") == pytest.approx([1.0, 1.0])
    assert seconds(blocks.pairs[1:, 1], layout.pair_features, "pushed") == [[1.0], [0.0]]


@pytest.mark.parametrize("seed", range(5))
def test_cvxpy_gives_the_same_episodes(seed):
    rng = np.random.default_rng(seed)
    ours, general = (
        gym.make(ID, instance=awkward_data(seed, 25), allocator=name) for name in ("closed-form", "cvxpy")
    )
    (_, info), ended = ours.reset(), False
    general.reset()
    while not ended:
        action = rng.choice(np.flatnonzero(info["action_mask"]))
        observation, reward, ended, _, info = ours.step(action)
        seen, earned, _, _, told = general.step(action)
        np.testing.assert_allclose(seen, observation, rtol=1e-6, atol=1e-7)
        assert earned == pytest.approx(reward, rel=1e-9)
        np.testing.assert_array_equal(told["action_mask"], info["action_mask"])


@pytest.mark.parametrize(
    "arguments",
    [
        {"tasks": 15},
        {"tasks": 15, "preset": "outage", "outage_share": 0.5},
        {"tasks": 15, "preset": "poisson", "forwarding": False},
        {"instance": [awkward_data(seed, 15) for seed in (1, 2, 4)]},
    ],
)
def test_vector_and_scalar_agree_step_for_step_and_with_the_instance(arguments):
    batch, rng = gym.make_vec(ID, 3, **arguments), np.random.default_rng(0)
    singles = [gym.make(ID, **arguments) for _ in range(3)]
    seen, _ = batch.reset(seed=5)
    for episode in range(2):
        starts = [env.reset(seed=None if episode else 5 + index)[0] for index, env in enumerate(singles)]
        twins = [gym.make(ID, instance=env.unwrapped.instance) for env in singles]
        np.testing.assert_array_equal(seen, starts)
        np.testing.assert_array_equal(seen, [twin.reset()[0] for twin in twins])
        for _ in range(15):
            actions = rng.integers(batch.single_action_space.n, size=3)
            seen, rewards, _, _, info = batch.step(actions)
            for envs in (singles, twins):
                steps = [env.step(action) for env, action in zip(envs, actions, strict=True)]
                np.testing.assert_array_equal(seen, [step[0] for step in steps])
                assert rewards.tolist() == [step[1] for step in steps]
        assert info["placement"].tolist() == [step[4]["placement"] for step in steps]
        seen = batch.step(actions)[0]


@pytest.mark.parametrize("scale", [1e-18, 1e12])
def test_extreme_numbers_stay_inside_the_observation_space(scale):
    sizes = {
        "input_mb": (scale, 2 * scale),
        "deadline_s": (scale, 5 * scale),
        "period_s": (0.1 * scale, scale),
    }
    env = gym.make(ID, tick_s=0, high_priority=1e15, **sizes)
    for observation in observations(env, np.arange(60) % 10):
        assert observation in env.observation_space


def test_an_instance_with_other_devices_is_refused():
    with pytest.raises(fog_env.InstanceError, match="has 12 devices and 4 nodes, not 5 devices"):
        gym.make(ID).reset(options={"instance": fog_env.generate(ID, devices=5)})
