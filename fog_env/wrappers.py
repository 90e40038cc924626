"""Continuous actions, for algorithms such as SAC, TD3 and DDPG."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from fog_env.env import OffloadEnv
from fog_env.fields import FLAG, InstanceError, mismatch
from fog_env.jit import Array
from fog_env.layout import COST, LEGAL, Layout

_COMPACT_BOUND = 10.0
_TIE = 1e-7  # Single precision cannot state most midpoints between two shares more exactly.
_PRICED_FEATURES = ("first_rise", "second_rise", "pushed", "blocked")
_BACKLOG_FEATURES = ("first_backlog", "second_backlog")
# An action of 0 stands for the middle price, and one of 1 or -1 for that multiplied or divided by the range.
_MIDDLE_PRICE, _PRICE_RANGE = 0.1, 100.0


def has_priced_features(layout: Layout) -> bool:
    """Whether `ContinuousActions` can take `priced=True` for observations of this layout."""
    priced, backlogs = set(_PRICED_FEATURES), set(_BACKLOG_FEATURES)
    return priced <= set(layout.pair_features) and backlogs <= set(layout.action_features)


class ContinuousActions(gym.Wrapper[Array, Any, Array, Any], gym.utils.RecordConstructorArgs):
    """Any environment with a `Box` of actions from -1 to 1. The problem and its optimum stay the same.

    By default an action holds a score for each discrete action, and the best-scored legal one is taken: the
    first, on a tie. Where tasks can be split, it holds a score for dropping, for the device and for each
    route, and last the share to offload, from -1 for nothing to 1 for all. The route's nearest legal share is
    then taken: the larger, on a tie.

    With `priced=True` an action holds four prices instead, which are far easier to learn. They are those of
    the pair features `first_rise`, `second_rise`, `pushed` and `blocked`, on a logarithmic scale: -1 stands
    for 0.001, 0 for 0.1 and 1 for 10. The legal action with the least `cost` plus priced features is taken.
    The observation is then five numbers, at any size of instance: `pending_share`, `pending_near`,
    `unseen_share`, and the actions' mean `first_backlog` and `second_backlog`, clipped to 10.

    Args:
        env: An environment of this package.
        compact: Give a short observation, for a plain multilayer policy. It has the status and the current
            task's features, and for each score the features of its cheapest legal action, and of that action
            paired with the task. Labels are left out, and values are clipped to 10.
        priced: Take prices rather than scores. It needs `FogOffloadSplit-v0`, and overrides `compact`.

    Raises:
        TypeError: The environment is not one of this package.
        InstanceError: An option is not a truth value, or the observation lacks the features to price.
    """

    def __init__(self, env: gym.Env[Array, Any], compact: bool = False, *, priced: bool = False) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, compact=compact, priced=priced)
        super().__init__(env)
        if not isinstance(core := env.unwrapped, OffloadEnv):
            raise TypeError(f"expected a fog-offload environment, got {core}")
        self._core, layout = core, core.layout
        self.compact, self.priced = FLAG.check(compact, "compact"), FLAG.check(priced, "priced")
        if priced:
            if not has_priced_features(layout):
                raise InstanceError(f"priced: needs the features of FogOffloadSplit-v0, not of {core.plays}")
            self._priced_columns = [layout.pair_features.index(name) for name in _PRICED_FEATURES]
            self._backlog_columns = [layout.action_features.index(name) for name in _BACKLOG_FEATURES]
            size = len(_PRICED_FEATURES)
        else:
            groups = core.share_groups or [[action] for action in range(layout.actions)]
            # One row of actions for each score. A shorter row is padded with its own last action.
            width = max(map(len, groups))
            self._groups = np.array([[*group, *[group[-1]] * (width - len(group))] for group in groups])
            self._shares = np.arange(1, width + 1) / width
            size = len(groups) + bool(core.share_groups)
        self.action_space = gym.spaces.Box(-1.0, 1.0, (size,), np.float32)
        if compact or priced:
            shape = self.observation(layout.blank()).shape
            self.observation_space = gym.spaces.Box(-_COMPACT_BOUND, _COMPACT_BOUND, shape, np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: As in the wrapped environment.
            options: As in the wrapped environment.

        Returns:
            The wrapper's observation, and the environment's `info`.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        return self.observation(observation), info

    def step(self, action: Array) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        """Place the current task by the discrete action that a continuous one stands for.

        Args:
            action: The scores or the prices.

        Returns:
            What the environment's `step` returns, with the wrapper's observation.

        Raises:
            InstanceError: The action has the wrong shape, or is not finite.
        """
        observation, reward, terminated, truncated, info = self.env.step(self.action(action))
        return self.observation(observation), reward, terminated, truncated, info

    def action(self, action: Array, mask: Array | None = None) -> int:
        """Translate a continuous action, without taking it.

        Args:
            action: The scores or the prices. Prices apply to what `observation` was last given.
            mask: Which discrete actions are legal. By default it is the environment's current mask.

        Returns:
            The discrete action that it stands for.

        Raises:
            InstanceError: The action has the wrong shape, or is not finite.
        """
        values = np.asarray(action)
        if values.shape != self.action_space.shape or not np.isfinite(values := values.astype(float)).all():
            raise mismatch("action", f"finite numbers of the shape {self.action_space.shape}", action)
        legal = np.asarray(self._core.action_masks() if mask is None else mask, bool)
        return self._cheapest_priced(values, legal) if self.priced else self._best_scored(values, legal)

    def observation(self, observation: Array) -> Array:
        """Translate an observation.

        Args:
            observation: One of the wrapped environment's.

        Returns:
            The wrapper's observation, which is the same one unless `compact` or `priced` is set.

        Raises:
            InstanceError: It has to be shortened, and is from an environment of another size.
        """
        if not (self.compact or self.priced):
            return observation
        status, actions, tasks, pairs = self._core.layout.split(observation)
        if self.priced:
            self._pairs = pairs[0]
            parts = [status[1:], actions[:, self._backlog_columns].mean(axis=0)]
        else:
            costs = np.where(pairs[0, :, LEGAL] > 0, pairs[0, :, COST], np.inf)[self._groups]
            cheapest = self._groups[np.arange(len(costs)), costs.argmin(axis=1)]
            parts = [status[1:], tasks[0, 2:], actions[cheapest, 1:].ravel(), pairs[0, cheapest].ravel()]
        return np.concatenate(parts).clip(-_COMPACT_BOUND, _COMPACT_BOUND)

    def _best_scored(self, values: Array, mask: Array) -> int:
        legal = mask[self._groups]
        group = np.where(legal.any(axis=1), values[: len(legal)], -np.inf).argmax()
        distances = np.where(legal[group], np.abs(self._shares - (values[-1].clip(-1, 1) + 1) / 2), np.inf)
        return int(self._groups[group, distances <= distances.min() + _TIE][-1])

    def _cheapest_priced(self, values: Array, mask: Array) -> int:
        prices = _MIDDLE_PRICE * _PRICE_RANGE ** values.clip(-1, 1)
        totals = self._pairs[:, COST] + self._pairs[:, self._priced_columns] @ prices
        return int(np.where(mask, totals, np.inf).argmin())
