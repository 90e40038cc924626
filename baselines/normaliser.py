"""Rewards measured against the optimum."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, SupportsFloat

import gymnasium as gym

from baselines.gap import denominator, gap
from baselines.policies import following, transitions
from baselines.pool import Reference, reference
from baselines.solution import SolverError
from fog_env.custom.instance import ModelInstance
from fog_env.env import OffloadEnv
from fog_env.instance import Instance
from fog_env.jit import Array

_REMEMBERED = 10_000
_LOOSEST_PROOF = 1e-3  # No exact solver's own tolerance is this wide.
_CHANGED_MODEL = "the model has changed since the pool was solved, so its instances are solved again"
_CHANGED_REWARD = (
    "a wrapper inside NormalisedReward changes the reward, so the optimum is that of another problem, and "
    "`proved` is false. To keep a true gap, give the tasks an `extra_cost` in a preset function, "
    "or write a Model"
)


class NormalisedReward(gym.Wrapper[Array, Any, Array, Any], gym.utils.RecordConstructorArgs):
    """An episode returns 1 at the optimum, and 0 for the fallback.

    A step earns what it gains over the fallback's same step, divided by the most that an episode can
    gain. Where the fallback is already optimal, both return 1. The last `info` adds `optimum`, `gap` and
    `proved`; where the optimum is not proved within `time_limit`, the solver's bound stands in for it.
    For a `Model`, `split` and `graph`, the best known cost does, and a gap may then be negative. If a
    wrapper inside this one changes the reward, it warns, and `proved` is false.

    Args:
        env: an environment of this package.
        solver: the name of an exact solver, which solves each episode's instance at its reset.
        time_limit: that solver's seconds for an instance, or None for no limit.
        pool: the result of `solved_pool`. Episodes are then drawn from it, and nothing is solved.

    Raises:
        TypeError: if the environment is not one of this package's.
        SolverError: from `step`, if an episode beats a proved optimum.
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
        if instance not in self._known or not _still_holds(self._known[instance][0], instance):
            if len(self._known) >= max(_REMEMBERED, len(self._pool)):
                self._known.clear()
            if solved and not solved.holds_for(instance):
                warnings.warn(_CHANGED_MODEL, stacklevel=2)
                solved = None
            solved = solved or reference(instance, self._solver, self._time_limit)
            self._known[instance] = solved, self._fallback_rewards(instance)
        self._reference, self._fallback = self._known[instance]
        self._wrapped_return = 0.0
        optimum = self._reference.optimum
        gain = (optimum if instance.maximise else -optimum) - sum(self._fallback)
        self._unit = denominator(gain, optimum)
        self._last_bonus = 1.0 - gain / self._unit
        return start

    def step(self, action: Any) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        first = self._core.placed_count  # With `JointActions`, a step places several tasks.
        observation, reward, terminated, truncated, info = self.env.step(action)
        share = (float(reward) - sum(self._fallback[first : self._core.placed_count])) / self._unit
        self._wrapped_return += float(reward)
        if terminated:
            share += self._last_bonus
            info |= self._against_reference(info["objective"])
        return observation, share, terminated, truncated, info

    def _against_reference(self, objective: float) -> dict[str, Any]:
        optimum, proved = self._reference.optimum, self._reference.proved
        episode_gap = gap(self._core.instance, objective, optimum)
        # The tolerance admits a wrapper that only rounds the rewards to single precision.
        if not math.isclose(self._wrapped_return, self._core.episode_return, rel_tol=1e-6, abs_tol=1e-12):
            warnings.warn(_CHANGED_REWARD, stacklevel=3)
            proved = False
        if proved and episode_gap < -_LOOSEST_PROOF:
            claims = " or ".join(self._core.instance.claims)
            raise SolverError(
                f"the placement {self._core.placement} has the objective {objective:.9g}, which beats the "
                f"proved optimum of {optimum:.9g}: "
                + (f"the model's claim of {claims} is false" if claims else f"{self._solver} is wrong")
            )
        return {"optimum": optimum, "proved": proved, "gap": episode_gap}

    def action_masks(self) -> Array:
        """Which actions are legal now.

        Returns:
            The wrapped environment's mask.
        """
        return self.env.get_wrapper_attr("action_masks")()

    def _fallback_rewards(self, instance: Instance) -> list[float]:
        start = self._twin.reset(options={"instance": instance})
        return [step.reward for step in transitions(self._twin, following([0] * instance.task_count), start)]


def _still_holds(known: Reference, instance: Instance) -> bool:
    """Whether an optimum that held at an earlier reset holds at this one."""
    if not (known.behaviour and isinstance(instance, ModelInstance)):
        return True
    if not (instance.dynamics.functions.compiled and known.placement):
        return known.holds_for(instance)
    # Compiled code keeps the values that it read, apart from very large arrays, so a quick check will do.
    cost = instance.dynamics.trajectory(known.placement)[1].sum()
    return math.isclose(-cost if instance.maximise else cost, known.optimum, abs_tol=1e-12)
