"""`make_vec_env` against Stable-Baselines3's own `DummyVecEnv` of `Monitor`s."""

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import fog_env
from agents.vec_env import make_vec_env
from fog_env.registry import ENVIRONMENTS


def timeless(infos):
    return [info | {"episode": info["episode"] | {"t": 0}} if "episode" in info else info for info in infos]


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_steps_infos_and_options_equal_its_own(env_id):
    ours, theirs = make_vec_env(env_id, 3), DummyVecEnv([lambda: Monitor(gym.make(env_id))] * 3)
    instance, rng = fog_env.generate(env_id, 4), np.random.default_rng(0)
    ours.seed(7), theirs.seed(7)
    for options in ([{}, {"instance": instance}, {}], None, {"instance": instance}):
        if options:
            ours.set_options(options), theirs.set_options(options)
        np.testing.assert_array_equal(ours.reset(), theirs.reset())
        assert ours.get_attr("instance") == theirs.get_attr("instance")
        for actions in rng.integers(ours.action_space.n, size=(instance.task_count + 2, 3)):
            np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)
            (*first, infos), (*second, expected) = ours.step(actions), theirs.step(actions)
            np.testing.assert_equal(first, second)
            np.testing.assert_equal(timeless(infos), timeless(expected))
            first[0][:] = 0  # as a wrapper that edits observations in place
            np.testing.assert_equal(ours.env_method("action_masks"), theirs.env_method("action_masks"))


def test_episodes_are_logged_and_evaluated_in_their_own_units():
    instance = fog_env.generate(tasks=3)
    env = VecNormalize(make_vec_env("fog_env:FogOffload-v0", 2, instance=instance))
    model = MaskablePPO("MlpPolicy", env, n_steps=6, batch_size=12, n_epochs=1).learn(12)
    assert [episode["l"] for episode in model.ep_info_buffer] == [3] * 4
    objectives = []

    def record(names, _):
        objectives.extend([names["info"]["objective"]] if names["done"] else [])

    assert evaluate_policy(model, env, 2, callback=record)[0] == pytest.approx(-np.mean(objectives))


@pytest.mark.parametrize("sizes", [(3, 3), (2, 4)])
def test_a_list_of_files_is_played_with_the_given_arguments(sizes, tmp_path):
    paths = [tmp_path / "a.json", str(tmp_path / "b.json")]
    for path, tasks in zip(paths, sizes, strict=True):
        late = fog_env.generate(tasks=tasks, fog_nodes=tasks, miss_penalty=None, device_cpu_ghz=1e-3)
        late.save(path)
    env = make_vec_env("FogOffload-v0", 2, instance=paths, miss_penalty=1000)
    env.set_options([{"instance": path} for path in paths])
    env.reset()
    np.testing.assert_equal([info["action_mask"] for info in env.reset_infos], env.env_method("action_masks"))
    steps = [env.step(np.zeros(2, int))[3] for _ in range(max(sizes))]
    for index, (path, tasks) in enumerate(zip(paths, sizes, strict=True)):
        expected = fog_env.load_instance(path).with_miss_penalty(1000).evaluate([0] * tasks).objective
        assert steps[tasks - 1][index]["objective"] == pytest.approx(expected) and expected > 1000 * tasks
    assert gym.Env.metadata == {"render_modes": []}


@pytest.mark.parametrize("sizes", [(3,), (2, 3)])
def test_wrappers_and_rendering_apply_to_each_environment(sizes):
    instances = [fog_env.generate(tasks=tasks, fog_nodes=tasks) for tasks in sizes]
    doubled = [lambda env: gym.wrappers.TransformReward(env, lambda reward: 2 * reward)]
    plain = make_vec_env("FogOffload-v0", 2, instance=instances)
    wrapped = make_vec_env("FogOffload-v0", 2, instance=instances, wrappers=doubled, render_mode="ansi")
    plain.seed(1), wrapped.seed(1)
    np.testing.assert_array_equal(plain.reset(), wrapped.reset())
    np.testing.assert_allclose(2 * plain.step(np.zeros(2, int))[1], wrapped.step(np.zeros(2, int))[1])
    np.testing.assert_equal(plain.env_method("action_masks"), wrapped.env_method("action_masks"))
    assert wrapped.render_mode == "ansi" and all("1 of" in text for text in wrapped.env_method("render"))


def test_the_vectorization_mode_is_honoured():
    assert isinstance(make_vec_env("FogOffload-v0", 2, vectorization_mode="sync"), DummyVecEnv)
    for keywords in ({"vectorization_mode": "threads"}, {"vector_kwargs": {"copy": False}}):
        with pytest.raises(fog_env.InstanceError, match=next(iter(keywords))):
            make_vec_env("FogOffload-v0", 2, **keywords)
