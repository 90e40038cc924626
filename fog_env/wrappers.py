"""Continuous actions, for algorithms such as SAC, TD3 and DDPG."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from fog_env.env import OffloadEnv
from fog_env.fields import FLAG, mismatch
from fog_env.jit import Array
from fog_env.layout import COST, LEGAL

_COMPACT_BOUND = 10.0
_TIE = 1e-7  # Single precision cannot state most midpoints between two shares more exactly.


class ContinuousActions(gym.Wrapper[Array, Any, Array, Any], gym.utils.RecordConstructorArgs):
    """Any environment with a `Box` of actions from -1 to 1. The problem and its optimum stay the same.

    An action holds a score for each discrete action, and the best-scored legal one is taken: the first, on a
    tie. Where tasks can be split, it holds a score for dropping, for the device and for each route, and last
    the share to offload, from -1 for nothing to 1 for all. The route's nearest legal share is then taken: the
    larger, on a tie.

    Arguments:
        env: an environment of this package.
        compact: give a short observation, for a plain multilayer policy. It has the status and the current
            task's features, and for each score the features of its cheapest legal action, and of that action
            paired with the task. Labels are left out, and values are clipped to 10.
    """

    def __init__(self, env: gym.Env[Array, Any], compact: bool = False) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, compact=compact)
        super().__init__(env)
        if not isinstance(core := env.unwrapped, OffloadEnv):
            raise TypeError(f"expected a fog-offload environment, got {core}")
        self._core, self.compact = core, FLAG.check(compact, "compact")
        groups = core.share_groups or [[action] for action in range(core.layout.actions)]
        # One row of actions for each score. A shorter row is padded with its own last action.
        width = max(map(len, groups))
        self._groups = np.array([[*group, *[group[-1]] * (width - len(group))] for group in groups])
        self._shares = np.arange(1, width + 1) / width
        self.action_space = gym.spaces.Box(-1.0, 1.0, (len(groups) + bool(core.share_groups),), np.float32)
        if compact:
            shape = self.observation(core.layout.blank()).shape
            self.observation_space = gym.spaces.Box(-_COMPACT_BOUND, _COMPACT_BOUND, shape, np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self.observation(observation), info

    def step(self, action: Array) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(self.action(action))
        return self.observation(observation), reward, terminated, truncated, info

    def action(self, action: Array, mask: Array | None = None) -> int:
        """The discrete action that a continuous one stands for, under `mask` or else the current mask."""
        values = np.asarray(action)
        if values.shape != self.action_space.shape or not np.isfinite(values := values.astype(float)).all():
            raise mismatch("action", f"finite numbers of the shape {self.action_space.shape}", action)
        legal = np.asarray(self._core.action_masks() if mask is None else mask, bool)[self._groups]
        group = np.where(legal.any(axis=1), values[: len(legal)], -np.inf).argmax()
        distances = np.where(legal[group], np.abs(self._shares - (values[-1].clip(-1, 1) + 1) / 2), np.inf)
        return int(self._groups[group, distances <= distances.min() + _TIE][-1])

    def observation(self, observation: Array) -> Array:
        """The wrapper's observation for one of the environment's."""
        if not self.compact:
            return observation
        status, actions, tasks, pairs = self._core.layout.split(observation)
        costs = np.where(pairs[0, :, LEGAL] > 0, pairs[0, :, COST], np.inf)[self._groups]
        cheapest = self._groups[np.arange(len(costs)), costs.argmin(axis=1)]
        parts = status[1:], tasks[0, 2:], actions[cheapest, 1:].ravel(), pairs[0, cheapest].ravel()
        return np.concatenate(parts).clip(-_COMPACT_BOUND, _COMPACT_BOUND)
