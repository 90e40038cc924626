"""Many episodes at once, for training and for sampling."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

import gymnasium as gym
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv

from fog_env.env import OffloadEnv
from fog_env.instance import Instance
from fog_env.jit import Array
from fog_env.layout import Layout
from fog_env.registry import VECTOR_ENVIRONMENTS, env_class


class AnySize(gym.Env[Array, Any]):
    """Plays a list of instances of unlike sizes in turn, with observations padded to the largest."""

    def __init__(self, env_id: str, instances: Sequence[Instance]) -> None:
        self._instances = instances
        self._players = players_by_size(env_id, instances)
        layouts = [player.layout for player in self._players.values()]
        rows, actions = max(layout.rows for layout in layouts), max(layout.actions for layout in layouts)
        self.layout = replace(layouts[0], rows=rows, actions=actions)
        self.observation_space, self.action_space = self.layout.space(), gym.spaces.Discrete(actions)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        instance = self._instances[int(self.np_random.integers(len(self._instances)))]
        self._player = self._players[size_of(instance)]
        return self._padded(self._player.reset(options={"instance": instance})[0]), {}

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, _ = self._player.step(action)
        return self._padded(observation), reward, terminated, truncated, {}

    def _padded(self, observation: Array) -> Array:
        return self._player.layout.pad(observation, self.layout)


def size_of(instance: Instance) -> tuple[int, int]:
    return instance.task_count, instance.action_count


def players_by_size(env_id: str, instances: Iterable[Instance]) -> dict[tuple[int, int], OffloadEnv[Any]]:
    examples = {size_of(instance): instance for instance in instances}
    return {size: env_class(env_id)(instance) for size, instance in examples.items()}


def make_batch(env_id: str, count: int, threads: int | None = None, **arguments: Any) -> VectorEnv:
    """A vector environment that resets in the same step: the native one, where the model has it."""
    instances = arguments.get("instance")
    if isinstance(instances, list) and len(set(map(size_of, instances))) > 1:
        return SyncVectorEnv(
            [lambda: AnySize(env_id, instances)] * count, autoreset_mode=AutoresetMode.SAME_STEP
        )
    kind: type[OffloadEnv[Any]] = env_class(env_id)
    if env_id in VECTOR_ENVIRONMENTS:
        return resolve_name(VECTOR_ENVIRONMENTS[env_id])(count, threads, AutoresetMode.SAME_STEP, **arguments)
    return SyncVectorEnv([lambda: kind(**arguments)] * count, autoreset_mode=AutoresetMode.SAME_STEP)


def layout_of(batch: VectorEnv) -> Layout:
    return batch.envs[0].get_wrapper_attr("layout") if isinstance(batch, SyncVectorEnv) else batch.layout  # type: ignore[attr-defined]
