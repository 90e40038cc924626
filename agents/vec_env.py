"""A Stable-Baselines3 `VecEnv` on the native vector environment."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from statistics import fmean
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium.vector import SyncVectorEnv, VectorEnv
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from agents.environments import layout_of, make_batch, scalar_maker
from fog_env.custom.registrations import export_registrations, import_registrations
from fog_env.fields import Choice, InstanceError, Integer, Nullable
from fog_env.jit import Array
from fog_env.layout import LOG10_SCALE

_EPISODES_IN_MEAN = 100


def _unbatched(info: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """One `info` for each environment, from Gymnasium's arrays and their `_key` masks."""
    infos: list[dict[str, Any]] = [{} for _ in range(count)]
    for key, values in info.items():
        if not key.startswith(("_", "final_")):
            if isinstance(values, dict):  # Gymnasium batches a model's `metrics` key by key.
                entries = _unbatched(values, count)
            else:
                entries = values.tolist() if values.ndim == 1 else values
            for own, entry, present in zip(infos, entries, info[f"_{key}"].tolist(), strict=True):
                if present:
                    own[key] = entry
    return infos


class OffloadVecEnv(VecEnv):
    """Behaves as a `DummyVecEnv` of `Monitor`s. Build one with `make_vec_env`."""

    def __init__(self, batch: VectorEnv) -> None:
        self._batch = batch
        self._scalars = batch.envs if isinstance(batch, SyncVectorEnv) else []
        self.layout = layout_of(batch)
        self.render_mode = None
        self._actions = np.zeros(batch.num_envs, np.int64)
        self._masks = np.zeros((batch.num_envs, self.layout.actions), bool)
        self._returns, self._lengths = np.zeros(batch.num_envs), np.zeros(batch.num_envs, np.int64)
        self._started = time.time()
        super().__init__(batch.num_envs, batch.single_observation_space, batch.single_action_space)

    def reset(self) -> Array:
        if self._scalars:  # Gymnasium would give them all the same options.
            settings = zip(self._scalars, self._seeds, self._options, strict=True)
            starts = [env.reset(seed=seed, options=options or None) for env, seed, options in settings]
            observations = np.stack([observation for observation, _ in starts])
            self.reset_infos = [info for _, info in starts]
        else:
            chosen = [(options or {}).get("instance") for options in self._options]
            options = {"instance": chosen} if any(source is not None for source in chosen) else None
            observations, info = self._batch.reset(seed=list(self._seeds), options=options)  # type: ignore[arg-type]
            self.reset_infos = _unbatched(info, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths[:] = 0.0, 0
        self._masks = self.layout.mask(observations)
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions.reshape(-1)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, _, info = self._batch.step(self._actions)
        self._masks = self.layout.mask(observations)
        self._returns += rewards
        self._lengths += 1
        infos = _unbatched(info, self.num_envs)
        finals = _unbatched(info.get("final_info", {}), self.num_envs) if ended.any() else []
        for index in np.flatnonzero(ended).tolist():
            self.reset_infos[index] = infos[index]
            last = {"terminal_observation": info["final_obs"][index], "episode": self._close_episode(index)}
            infos[index] = finals[index] | last
        for own in infos:
            own["TimeLimit.truncated"] = False
        return observations, rewards.astype(np.float32), ended, infos

    def _close_episode(self, index: int) -> dict[str, float]:
        total, length = float(self._returns[index]), int(self._lengths[index])
        self._returns[index], self._lengths[index] = 0.0, 0
        return {"r": round(total, 6), "l": length, "t": round(time.time() - self._started, 6)}

    def action_masks(self) -> Array:
        """Which actions are legal now, as [environments, actions]."""
        return self._masks.copy()

    def close(self) -> None:
        self._batch.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if hasattr(self, attr_name):
            return [getattr(self, attr_name) for _ in self._get_indices(indices)]
        if self._scalars:
            return [self._scalars[index].get_wrapper_attr(attr_name) for index in self._get_indices(indices)]
        values = self._batch.get_attr(attr_name)  # type: ignore[attr-defined]
        return [values[index] for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if not self._scalars:
            raise AttributeError(f"{attr_name}: a native vector environment's episodes have no attributes")
        for index in self._get_indices(indices):
            setattr(self._scalars[index], attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        chosen = list(self._get_indices(indices))
        if method_name == "action_masks":
            return list(self._masks[chosen])
        if not self._scalars:
            raise AttributeError(f"{method_name}: a native vector environment has only action_masks")
        return [self._scalars[index].get_wrapper_attr(method_name)(*args, **kwargs) for index in chosen]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]


def make_vec_env(
    env_id: str,
    num_envs: int,
    vectorization_mode: gym.VectorizeMode | str | None = None,
    wrappers: Sequence[Callable[[gym.Env[Any, Any]], gym.Env[Any, Any]]] | None = None,
    **arguments: Any,
) -> VecEnv:
    """`num_envs` environments for Stable-Baselines3, each as if in a `Monitor`.

    Args:
        env_id: any registered id.
        num_envs: the number of environments.
        vectorization_mode: "sync" gives a `DummyVecEnv`, and "async" a `SubprocVecEnv`. Without it, the
            model's native vector environment is used, unless wrappers or rendering need scalar ones.
        wrappers: applied to each environment in turn, outside its `Monitor`.
        **arguments: those of the environment, and `threads` for a native one. `instance` may list instances,
            dicts or files of any sizes: observations are padded to the largest.
    """
    env_id = env_id.removeprefix("fog_env:")
    modes = Nullable(Choice(tuple(mode.value for mode in gym.VectorizeMode)))
    mode = modes.check(getattr(vectorization_mode, "value", vectorization_mode), "vectorization_mode")
    if arguments.pop("vector_kwargs", None):
        raise InstanceError("vector_kwargs: are for Gymnasium's vector classes, and this is not one of them")
    needs_scalars = bool(wrappers or arguments.get("render_mode"))
    if mode == "vector_entry_point" and needs_scalars:
        raise InstanceError('wrappers and render_mode need vectorization_mode="sync" or "async"')
    if mode not in ("sync", "async") and not needs_scalars:
        return OffloadVecEnv(make_batch(env_id, num_envs, infos=True, **arguments))
    Integer(low=1).check(num_envs, "num_envs")
    make = partial(_monitored, scalar_maker(env_id, True, **arguments), wrappers or ())
    if mode == "async":
        return SubprocVecEnv(
            [partial(_in_worker, export_registrations(), cloudpickle.dumps(make))] * num_envs
        )
    return DummyVecEnv([make] * num_envs)


def _monitored(make: Callable[[], gym.Env[Any, Any]], wrappers: Sequence[Any]) -> gym.Env[Any, Any]:
    env: gym.Env[Any, Any] = Monitor(make())
    for wrapper in wrappers:
        env = wrapper(env)
    return env


def _in_worker(registrations: bytes, make: bytes) -> gym.Env[Any, Any]:
    """The user's models are registered first, since their instances cannot be unpickled without them."""
    import_registrations(registrations)
    return cloudpickle.loads(make)()


class TrainingVecEnv(OffloadVecEnv):
    """Each `group` of neighbouring environments plays the same instances.

    With `rescale`, rewards are divided by the observation's scale. `info` holds only what training reads.
    """

    def __init__(self, batch: VectorEnv, group: int, rescale: bool) -> None:
        super().__init__(batch)
        self._group, self._rescale = group, rescale
        self._latest_returns: deque[float] = deque(maxlen=max(_EPISODES_IN_MEAN, self.num_envs))

    def episode_metrics(self) -> dict[str, float]:
        """The mean return of the latest episodes, before any rescaling. Empty until one has ended."""
        return {"episode_return": fmean(self._latest_returns)} if self._latest_returns else {}

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        firsts = np.random.default_rng(seed).integers(2**62, size=self.num_envs)
        self._seeds = [int(firsts[index // self._group]) for index in range(self.num_envs)]
        return self._seeds

    def reset(self) -> Array:
        observations = super().reset()
        self._scales = 10.0 ** observations[:, LOG10_SCALE]
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, _, info = self._batch.step(self._actions)
        self._returns += rewards
        self._latest_returns.extend(self._returns[ended].tolist())
        self._returns[ended] = 0.0
        rewards = rewards.astype(np.float32) / self._scales if self._rescale else rewards.astype(np.float32)
        self._masks, self._scales = self.layout.mask(observations), 10.0 ** observations[:, LOG10_SCALE]
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for index in np.flatnonzero(ended):
            infos[index] = {"terminal_observation": info["final_obs"][index], "TimeLimit.truncated": False}
        return observations, rewards, ended, infos
