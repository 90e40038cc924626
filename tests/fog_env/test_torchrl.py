"""Every id under TorchRL's own checks. `make clients` installs it."""

import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

import fog_env
from fog_env.queueing.system import DROP
from fog_env.registry import ENVIRONMENTS, VECTOR_ENVIRONMENTS
from tests.support.queueing.samples import ID

envs = pytest.importorskip("torchrl.envs")
EXAMPLE = Path(__file__).parents[2] / "examples" / "multiagent" / "mappo.py"


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_an_id_is_made_by_name(env_id):
    env = envs.GymEnv(env_id, categorical_action_encoding=True)
    envs.check_env_specs(env)
    assert len(env.rollout(5000)) == env.unwrapped.task_count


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


def test_the_torchrl_example_trains_a_policy_that_plays_another_size(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = runpy.run_path(str(EXAMPLE))
    larger = fog_env.generate(ID, 0, "validation", devices=20, fog_nodes=6)
    with pytest.raises(FileNotFoundError, match="to train it"):
        example["stale"].solve(larger)
    example["train"](batches=1)
    found = example["stale"].solve(larger)
    assert found.status == "feasible" and "illegal_actions" not in found.work
    assert found.objective < larger.evaluate([DROP] * larger.task_count).objective


@pytest.mark.filterwarnings("ignore:PettingZoo in TorchRL is tested")
@pytest.mark.parametrize("uniform_info", [False, True])
def test_torchrl_wraps_the_parallel_environment_as_it_is(uniform_info):
    inner = fog_env.parallel_env(tasks=8, devices=3, report_interval_s=1, uniform_info=uniform_info)
    env = envs.PettingZooWrapper(inner, return_state=True)
    envs.check_env_specs(env)
    steps = env.rollout(100)
    assert steps["next", "done"][-1] and steps["next", "agent", "reward"].sum() < 0
    assert steps["agent", "action_mask"].gather(-1, steps["agent", "action"][..., None]).all()
    if uniform_info:
        objective = steps["next", "agent", "info", "objective"][-1, 0].item()
        assert objective == pytest.approx(-steps["next", "agent", "reward"].sum().item(), rel=1e-5)
