"""Every id under TorchRL's own checks. `make clients` installs it."""

import gymnasium as gym
import numpy as np
import pytest
import torch

from fog_env.registry import ENVIRONMENTS, VECTOR_ENVIRONMENTS

envs = pytest.importorskip("torchrl.envs")


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_an_id_is_made_by_name(env_id):
    env = envs.GymEnv(env_id, categorical_action_encoding=True)
    envs.check_env_specs(env)
    assert len(env.rollout(1000)) == env.unwrapped.task_count


@pytest.mark.parametrize("env_id", VECTOR_ENVIRONMENTS)
@pytest.mark.parametrize("mode", ["SameStep", "Disabled"])
def test_a_native_vector_environment_rolls_out_as_gymnasiums_own(env_id, mode):
    def rollout(batch):
        env = envs.GymWrapper(batch, categorical_action_encoding=True)
        env.set_seed(3), torch.manual_seed(3)
        steps = env.rollout(9, break_when_any_done=False)
        return {key: steps["next", key].numpy() for key in ("observation", "reward", "done")}

    native = rollout(gym.make_vec(env_id, 2, autoreset_mode=mode, tasks=4))
    np.testing.assert_equal(
        native, rollout(gym.make_vec(env_id, 2, "sync", {"autoreset_mode": mode}, tasks=4))
    )
    assert native["done"].sum() == 4
