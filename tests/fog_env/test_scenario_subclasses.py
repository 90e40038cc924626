"""A subclass of a stock generator that overrides `draw` must not be bypassed by the compiled reset."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import fog_env
from fog_env.registry import VECTOR_ENVIRONMENTS, env_class


def heavier(env_id):
    """The id's default generator, with twice the work in each task."""
    stock = env_class(env_id).presets["default"].replace(tasks=6)

    class Heavier(type(stock)):
        def draw(self, key):
            raw = super().draw(key).to_dict()
            for task in raw["tasks"]:
                task["gcycles"] *= 2
            return fog_env.load_instance(raw)

    return Heavier(**dataclasses.asdict(stock))


@pytest.mark.parametrize("env_id", VECTOR_ENVIRONMENTS)
def test_scalar_and_vector_resets_play_what_the_subclass_draws(env_id):
    preset = heavier(env_id)
    scalar, vector = gym.make(env_id, preset=preset), gym.make_vec(env_id, 2, preset=preset)
    stock = gym.make(env_id, tasks=6)
    for seed in (3, None):
        observation, observations = scalar.reset(seed=seed)[0], vector.reset(seed=seed)[0]
        assert not np.array_equal(observation, stock.reset(seed=seed)[0])
        played, plain = (env.unwrapped.instance.to_dict()["tasks"] for env in (scalar, stock))
        assert [task["gcycles"] for task in played] == [2 * task["gcycles"] for task in plain]
        assert np.array_equal(observation, observations[0])
        for _ in range(6):
            actions = [np.flatnonzero(mask)[-1] for mask in vector.call("action_masks")]
            info, infos = scalar.step(actions[0])[4], vector.step(actions)[4]
        assert info["objective"] == infos["objective"][0]
        for instance, placement, objective in zip(
            vector.call("instance"), infos["placement"], infos["objective"], strict=True
        ):
            assert instance.evaluate(placement).objective == pytest.approx(objective)
