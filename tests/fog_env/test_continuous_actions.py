import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import fog_env
from fog_env import ContinuousActions
from fog_env.registry import ENVIRONMENTS
from tests.support.queueing.samples import task, toy_data

SPLIT = "FogOffloadSplit-v0"


def started(**changes):
    """Its scores are for dropping, the device, the node and the cloud. Each route has ten shares."""
    env = ContinuousActions(gym.make(SPLIT, instance=toy_data([task(**changes)], model="split")))
    env.reset()
    return env


@pytest.mark.parametrize(
    ("values", "name"),
    [
        ([1, 0, 0, 0, 0], "drop"),
        ([0, 0.5, 0.5, 0.5, 1], "device"),  # The first wins a tie.
        ([0, 0, 1, 0, -1], "mast (10%)"),
        ([0, 0, 1, 0, 1], "mast"),
        ([0, 0, 1, 0, 1e30], "mast"),
        ([0, 0, 0, 1, -0.12], "cloud via mast (40%)"),
        *(([0, 0, 1, 0, (2 * k - 1) / 10 - 1], f"mast ({k}0%)") for k in range(2, 10)),  # The larger does.
    ],
)
def test_the_best_score_and_the_nearest_share_are_taken(values, name):
    env = started()
    assert env.action_space == gym.spaces.Box(-1, 1, (5,), np.float32)
    (action,) = env.step(np.array(values, np.float32))[-1]["placement"]
    assert env.unwrapped.instance.action_names[action] == name


def test_illegal_choices_and_shares_are_passed_over():
    env = started(deadline_s=1.1)  # Within it the device can run 55%, the node 73% and the cloud 45%.
    names = env.unwrapped.instance.action_names
    chosen = [names[env.action(np.array([-1, 1, 0, 0.5, share]))] for share in (-1, 0.2, 1)]
    assert chosen == ["mast (50%)", "mast (60%)", "mast (70%)"]


@pytest.mark.parametrize("values", [3, [0.0] * 4, [0, 0, np.nan, 0, 0], "text"])
def test_a_malformed_action_is_refused(values):
    with pytest.raises(fog_env.InstanceError, match=r"action: .*\(5,\)"):
        started().step(values)


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_every_id_plays_the_same_problem(env_id, compact):
    env, plain = ContinuousActions(gym.make(env_id), compact=compact), gym.make(env_id)
    env.action_space.seed(0)
    (observation, info), (expected, _), ended = env.reset(seed=1), plain.reset(seed=1), False
    while not ended:
        assert observation in env.observation_space
        assert len(observation) <= len(expected) if compact else np.array_equal(observation, expected)
        values, index = env.action_space.sample(), info["task"]
        best_legal = None if env_id == SPLIT else np.where(info["action_mask"], values, -2).argmax()
        observation, reward, ended, _, info = env.step(values)
        action = env.unwrapped.placement[index]
        expected, same_reward, *_ = plain.step(action)
        assert (reward, info["illegal_action"]) == (same_reward, False) and best_legal in (None, action)


@pytest.mark.parametrize(
    ("values", "prices"),
    [
        ([0, 0, 0, 0], [0.1] * 4),
        ([1, -1, 0.5, -0.5], [10, 0.001, 1, 0.01]),
        ([-9, 1e30, -1, 1], [0.001, 10] * 2),
    ],
)
def test_prices_choose_the_legal_action_that_is_cheapest_at_them(values, prices):
    env, plain = ContinuousActions(gym.make(SPLIT), priced=True), gym.make(SPLIT).unwrapped
    (observation, _), (full, info), layout = env.reset(seed=2), plain.reset(seed=2), plain.layout
    price_of = dict(zip(("first_rise", "second_rise", "pushed", "blocked"), prices, strict=True), cost=1)
    weights = [price_of.get(name, 0) for name in layout.pair_features]
    for _ in range(plain.task_count):
        status, actions, _, (pairs,) = layout.split(full)
        assert observation == pytest.approx(
            [*status[1:], actions[:, 4].mean(), actions[:, 5].mean()], abs=1e-5
        )
        totals = {action: pairs[action] @ weights for action in np.flatnonzero(info["action_mask"])}
        observation, reward, *_ = env.step(np.array(values))
        full, expected, _, _, info = plain.step(min(totals, key=totals.get))
        assert reward == expected
    assert env.unwrapped.placement == plain.placement


def test_prices_are_refused_where_the_observation_has_nothing_to_price():
    with pytest.raises(fog_env.InstanceError, match=r"priced: .*not of FogOffloadQueue-v0"):
        ContinuousActions(gym.make("FogOffloadQueue-v0"), priced=True)


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("option", ["compact", "priced"])
def test_gymnasiums_checker_passes_and_the_spec_makes_it_again(option):
    env = ContinuousActions(gym.make(SPLIT, tasks=5), **{option: True})
    check_env(env, skip_render_check=True)
    assert gym.make(env.spec).observation_space == env.observation_space


@pytest.mark.parametrize("algorithm", ["SAC", "TD3", "DDPG"])
def test_stock_algorithms_learn_to_offload(algorithm):
    """The one task costs 1 if it is dropped or kept, and under 0.65 only if 40% or more is offloaded."""
    import stable_baselines3
    from stable_baselines3.common.noise import NormalActionNoise

    tasks = [task(input_mbit=2.0, gcycles=20.0, deadline_s=30.0)]
    data = toy_data(tasks, model="split", delay_weight=0.05, miss_penalty=1.0)
    env = ContinuousActions(gym.make(SPLIT, instance=data), compact=True)
    noise = NormalActionNoise(np.zeros(5), np.full(5, 0.3))
    model = getattr(stable_baselines3, algorithm)(
        "MlpPolicy",
        env,
        learning_rate=1e-3,
        buffer_size=500,
        learning_starts=200,
        batch_size=64,
        policy_kwargs={"net_arch": {"pi": [8], "qf": [128, 128]}},
        seed=2,
        **({"ent_coef": 0.01} if algorithm == "SAC" else {"action_noise": noise}),
    )

    def cost():
        return -env.step(model.predict(env.reset()[0], deterministic=True)[0])[1]

    untrained = cost()
    model.learn(400)
    assert cost() < 0.65 < untrained
