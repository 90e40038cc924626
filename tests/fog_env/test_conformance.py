"""What holds for every environment id."""

import functools
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import baselines
import fog_env
from fog_env.registry import ENVIRONMENTS, env_class

every_id = pytest.mark.parametrize("env_id", ENVIRONMENTS)
#: Where a default instance is too large to be proved, these parameters make it small enough.
PROVABLE = {"FogOffloadSplit-v0": {"tasks": 6}, "FogOffloadSlotted-v0": {"devices": 4, "slots": 4}}

# One episode of each released id: a weighted sum of its observations, and its objective.
RELEASED = {
    "FogOffload-v0": (5653.257, 286.62329),
    "FogOffloadOnline-v0": (1317.105, 372.24213),
    "FogOffloadQueue-v0": (31561.71, 154.57916),
    "FogOffloadFair-v0": (3090.302, 18.788598),
    "FogOffloadCompress-v0": (3384.306, 0.49480991),
    "FogOffloadMinMax-v0": (2554.424, 0.033156673),
    "FogOffloadMultiPeriod-v0": (33139.97, 21.051086),
    "FogOffloadGraph-v0": (10528.44, 16.937583),
}


def play(env, choose, seed=None):
    (observation, info), total, ended = env.reset(seed=seed), 0.0, False
    while not ended:
        observation, reward, ended, truncated, info = env.step(choose(observation, info))
        assert observation in env.observation_space and truncated is False
        total += reward
    return total, info


@every_id
def test_both_libraries_checkers_pass_without_a_warning(env_id):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id).unwrapped)
        check_for_sb3(gym.make(env_id))


@pytest.mark.parametrize(
    ("env_id", "preset"),
    [(env_id, preset) for env_id in ENVIRONMENTS for preset in env_class(env_id).presets],
)
def test_rewards_sum_to_the_evaluators_objective(env_id, preset):
    env, rng = gym.make(env_id, preset=preset), np.random.default_rng(0)
    core = env.unwrapped

    def choose(observation, info):
        assert info["action_mask"][0]
        for mask in (core.action_masks(), core.layout.mask(observation), np.isfinite(core.action_costs())):
            assert np.array_equal(mask, info["action_mask"])
        return np.array(rng.choice(np.flatnonzero(info["action_mask"])))

    for seed in range(3):
        total, info = play(env, choose, seed)
        score = core.instance.evaluate(info["placement"])
        assert not score.violations
        assert info["objective"] == pytest.approx(score.objective, rel=1e-7)
        assert total == pytest.approx(score.objective * (1 if core.instance.maximise else -1), rel=1e-7)


@pytest.mark.parametrize("env_id", RELEASED)
def test_a_released_id_keeps_its_observations_and_dynamics(env_id):
    sums = []

    def choose(observation, info):
        sums.append(np.abs(observation) @ np.linspace(1, 2, len(observation)))
        return np.flatnonzero(info["action_mask"])[-1]

    _, info = play(gym.make(env_id), choose, seed=0)
    assert (sum(sums), info["objective"]) == pytest.approx(RELEASED[env_id], rel=1e-5)


@every_id
def test_an_illegal_action_becomes_action_zero(env_id):
    env = gym.make(env_id)
    _, info = play(env, lambda *_: env.action_space.n, seed=0)
    assert info["illegal_action"] and set(info["placement"]) == {0}
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)


@every_id
def test_the_normalised_return_is_one_at_the_optimum_and_zero_for_the_fallback(env_id):
    env = baselines.NormalisedReward(gym.make(env_id, **PROVABLE.get(env_id, {})))
    assert play(env, lambda *_: 0, seed=1)[0] == pytest.approx(0, abs=1e-9)
    best = baselines.solve(env.unwrapped.instance)
    total, info = play(env, lambda _, info: best.placement[info["task"]], seed=1)
    assert (total, info["gap"], info["proved"]) == (pytest.approx(1), pytest.approx(0, abs=1e-7), True)
    assert info["optimum"] == best.objective


@every_id
def test_no_rule_beats_the_oracle(env_id):
    for seed in range(5):
        instance = fog_env.generate(env_id, seed, "train", **PROVABLE.get(env_id, {}))
        optimum = baselines.solve(instance).objective
        for rule in ("greedy", "random", "fallback"):
            solution = baselines.solve(instance, rule, env_id=env_id)
            assert solution.status == "feasible"
            assert baselines.gap(instance, solution.objective, optimum) > -1e-6


@every_id
def test_stock_algorithms_run_unchanged(env_id):
    from sb3_contrib import MaskablePPO
    from stable_baselines3 import DQN, PPO

    make = functools.partial(gym.make, env_id, **PROVABLE.get(env_id, {}))  # An episode must end in time.
    for model in (
        PPO("MlpPolicy", make(), n_steps=32, batch_size=32, n_epochs=1),
        MaskablePPO("MlpPolicy", make(), n_steps=32, batch_size=32, n_epochs=1),
        DQN("MlpPolicy", make(), buffer_size=64, learning_starts=16),
    ):
        assert np.isfinite([episode["r"] for episode in model.learn(64).ep_info_buffer]).all()
        assert model.ep_info_buffer


def test_both_libraries_subprocess_environments_run():
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import SubprocVecEnv

    expected = gym.make("FogOffload-v0").reset(seed=4)[0]
    ours = gym.make_vec("fog_env:FogOffload-v0", 2, "async", vector_kwargs={"context": "spawn"})
    np.testing.assert_array_equal(ours.reset(seed=3)[0][1], expected)
    rewards = ours.step([1, 1])[1]
    ours.close()
    theirs = make_vec_env("fog_env:FogOffload-v0", 2, seed=3, vec_env_cls=SubprocVecEnv)
    np.testing.assert_array_equal(theirs.reset()[1], expected)
    np.testing.assert_allclose(theirs.step(np.array([1, 1]))[1], rewards, rtol=1e-6)
    theirs.close()


def test_environments_and_imports_need_no_heavy_library():
    code = (
        "import sys, gymnasium as gym, fog_env.registry, baselines, agents\n"
        "for env_id in fog_env.registry.ENVIRONMENTS: env = gym.make(env_id); env.reset(); env.step(0)\n"
        "print(sorted({'torch', 'cvxpy', 'matplotlib', 'highspy'} & set(sys.modules)))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "[]\n"
    )
