"""Many episodes at once, for training and for sampling."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv

from fog_env.custom.registrations import resolve
from fog_env.env import OffloadEnv
from fog_env.fields import InstanceError
from fog_env.instance import Instance
from fog_env.jit import Array
from fog_env.layout import Layout
from fog_env.registry import VECTOR_ENVIRONMENTS, env_class, load_instance


class AnySize(gym.Env[Array, Any]):
    """Plays a list of instances of unlike sizes in turn, with observations padded to the largest."""

    def __init__(
        self, env_id: str, instances: Sequence[Instance], infos: bool = False, **arguments: Any
    ) -> None:
        self.metadata = dict(OffloadEnv.metadata)  # A vector environment writes into it.
        self.render_mode = arguments.get("render_mode")
        self._instances, self._infos = instances, infos
        self._players = players_by_size(env_id, instances, **arguments)
        layouts = [player.layout for player in self._players.values()]
        rows, actions = max(layout.rows for layout in layouts), max(layout.actions for layout in layouts)
        self.layout = replace(layouts[0], rows=rows, actions=actions)
        self.observation_space, self.action_space = self.layout.space(), gym.spaces.Discrete(actions)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        instance = self._instances[int(self.np_random.integers(len(self._instances)))]
        instance = load_instance((options or {}).get("instance", instance))
        if instance.size not in self._players:
            raise InstanceError(f"instance: no instance of the list has the size of {instance}")
        self._player = self._players[instance.size]
        return self._padded(*self._player.reset(options={"instance": instance}))

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self._player.step(action)
        observation, info = self._padded(observation, info)
        return observation, reward, terminated, truncated, info

    def action_masks(self) -> Array:
        mask = self._player.action_masks()
        return np.pad(mask, (0, self.layout.actions - len(mask)))

    def render(self) -> Any:
        return self._player.render()

    def _padded(self, observation: Array, info: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        padded = self._player.layout.pad(observation, self.layout)
        return padded, info | {"action_mask": self.layout.mask(padded)} if self._infos else {}


def players_by_size(
    env_id: str, instances: Iterable[Instance], **arguments: Any
) -> dict[tuple[int, ...], OffloadEnv[Any]]:
    examples = {instance.size: instance for instance in instances}
    return {size: env_class(env_id)(instance, **arguments) for size, instance in examples.items()}


def scalar_maker(env_id: str, infos: bool, **arguments: Any) -> partial[Any]:
    """A function that makes one environment: an `AnySize`, if a list of instances has unlike sizes."""
    if isinstance(arguments.get("instance"), list | tuple):
        instances = [load_instance(source) for source in arguments.pop("instance")]
        if len({instance.size for instance in instances}) > 1:
            return partial(AnySize, env_id, instances, infos, **arguments)
        arguments["instance"] = instances
    return partial(env_class(env_id), **arguments)


def make_batch(
    env_id: str, count: int, threads: int | None = None, infos: bool = False, **arguments: Any
) -> VectorEnv:
    """A vector environment that resets in the same step: the native one, where the model has it.

    Instances of unlike sizes give an `info` only with `infos`, since batching it takes time.
    """
    make = scalar_maker(env_id, infos, **arguments)
    if env_id in VECTOR_ENVIRONMENTS and make.func is not AnySize:
        return resolve(VECTOR_ENVIRONMENTS[env_id])(count, threads, AutoresetMode.SAME_STEP, **make.keywords)
    return SyncVectorEnv([make] * count, autoreset_mode=AutoresetMode.SAME_STEP)


def layout_of(batch: VectorEnv) -> Layout:
    return batch.envs[0].get_wrapper_attr("layout") if isinstance(batch, SyncVectorEnv) else batch.layout  # type: ignore[attr-defined]
