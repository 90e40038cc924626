"""A Stable-Baselines3 `VecEnv` on the native vector environment."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from agents.environments import layout_of, make_batch
from fog_env.jit import Array
from fog_env.layout import LOG10_SCALE


class OffloadVecEnv(VecEnv):
    """Build one with `make_vec_env`. An episode's last `info` has its `objective` and `placement`."""

    def __init__(self, batch: VectorEnv) -> None:
        self._batch = batch
        self.layout = layout_of(batch)
        self.render_mode = None
        self._actions = np.zeros(batch.num_envs, np.int64)
        self._observations = np.zeros((batch.num_envs, self.layout.size), np.float32)
        super().__init__(batch.num_envs, batch.single_observation_space, batch.single_action_space)

    def reset(self) -> Array:
        self._observations, _ = self._batch.reset(seed=list(self._seeds))  # type: ignore[arg-type]
        self._reset_seeds()
        return self._observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions.reshape(-1)

    def step_wait(self) -> VecEnvStepReturn:
        self._observations, rewards, ended, _, info = self._batch.step(self._actions)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for index in np.flatnonzero(ended):
            infos[index] = {
                key: values[index] for key, values in info.get("final_info", {}).items() if key[0] != "_"
            }
            infos[index] |= {"terminal_observation": info["final_obs"][index], "TimeLimit.truncated": False}
        return self._observations, rewards.astype(np.float32), ended, infos

    def action_masks(self) -> Array:
        return self.layout.mask(self._observations)

    def close(self) -> None:
        self._batch.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"{attr_name}: the episodes of a native vector environment have no attributes")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name != "action_masks":
            raise AttributeError(f"{method_name}: a native vector environment has only action_masks")
        return list(self.action_masks()[list(self._get_indices(indices))])

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def make_vec_env(env_id: str, num_envs: int, **arguments: Any) -> OffloadVecEnv:
    """`num_envs` environments for Stable-Baselines3. Other keywords are those of `gym.make_vec`."""
    return OffloadVecEnv(make_batch(env_id, num_envs, **arguments))


class TrainingVecEnv(OffloadVecEnv):
    """Runs of `group` neighbours play the same instances, and rewards can be put in units of the scale."""

    def __init__(self, batch: VectorEnv, group: int, rescale: bool) -> None:
        super().__init__(batch)
        self._group, self._rescale = group, rescale

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        firsts = np.random.default_rng(seed).integers(2**62, size=self.num_envs)
        self._seeds = [int(firsts[index // self._group]) for index in range(self.num_envs)]
        return self._seeds

    def step_wait(self) -> VecEnvStepReturn:
        scales = 10.0 ** self._observations[:, LOG10_SCALE]
        observations, rewards, ended, infos = super().step_wait()
        return observations, rewards / scales if self._rescale else rewards, ended, infos
