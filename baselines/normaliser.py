"""Rewards measured against the optimum."""

from collections.abc import Mapping
from typing import Any, SupportsFloat

import gymnasium as gym

from baselines.gap import denominator, gap
from baselines.policies import following, transitions
from baselines.pool import Reference, reference
from fog_env.env import OffloadEnv
from fog_env.instance import Instance
from fog_env.jit import Array

_REMEMBERED = 10_000


class NormalisedReward(gym.Wrapper[Array, Any, Array, Any], gym.utils.RecordConstructorArgs):
    """An episode returns 1 at the optimum, and 0 for the fallback.

    A step earns what it gains over the fallback's same step, divided by the most that an episode can
    gain. Where the fallback is already optimal, both return 1. The last `info` adds `optimum`, `gap` and
    `proved`; where the optimum is not proved within `time_limit`, the solver's bound stands in for it.

    `solver` names any exact solver. With `pool` (see `solved_pool`) episodes are drawn from it, and
    nothing is solved during training.
    """

    def __init__(
        self,
        env: gym.Env[Array, Any],
        solver: str = "oracle",
        time_limit: float | None = 60.0,
        pool: Mapping[Instance, Reference] | None = None,
    ) -> None:
        gym.utils.RecordConstructorArgs.__init__(
            self, solver=solver, time_limit=time_limit, pool=pool, _disable_deepcopy=True
        )
        super().__init__(env)
        if not isinstance(env.unwrapped, OffloadEnv):
            raise TypeError(f"expected a fog-offload environment, got {env.unwrapped}")
        self._core = env.unwrapped
        self._solver, self._time_limit = solver, time_limit
        self._pool = list((pool or {}).items())
        self._known: dict[Instance, tuple[Reference, list[float]]] = {}
        self._twin = type(self._core)(self._core.instance)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        start, solved = self.env.reset(seed=seed, options=options), None
        if self._pool and "instance" not in (options or {}):
            instance, solved = self._pool[self.np_random.integers(len(self._pool))]
            start = self.env.reset(options={"instance": instance})
        instance = self._core.instance
        if instance not in self._known:
            if len(self._known) >= max(_REMEMBERED, len(self._pool)):
                self._known.clear()
            solved = solved or reference(instance, self._solver, self._time_limit)
            self._known[instance] = solved, self._fallback_rewards(instance)
        self._reference, fallback = self._known[instance]
        self._baseline = iter(fallback)
        optimum = self._reference.optimum
        gain = (optimum if instance.maximise else -optimum) - sum(fallback)
        self._unit = denominator(gain, optimum)
        self._last_bonus = 1.0 - gain / self._unit
        return start

    def step(self, action: Any) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        share = (float(reward) - next(self._baseline)) / self._unit
        if terminated:
            share += self._last_bonus
            info["optimum"], info["proved"] = self._reference.optimum, self._reference.proved
            info["gap"] = gap(self._core.instance, info["objective"], self._reference.optimum)
        return observation, share, terminated, truncated, info

    def action_masks(self) -> Array:
        return self._core.action_masks()

    def _fallback_rewards(self, instance: Instance) -> list[float]:
        start = self._twin.reset(options={"instance": instance})
        return [step.reward for step in transitions(self._twin, following([0] * instance.task_count), start)]
