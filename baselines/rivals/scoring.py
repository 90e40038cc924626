"""Scoring many plans quickly.

A *plan* is an action for each task, in the order in which the environment places them. It is *repaired* as
it is scored: a task whose action is illegal takes its cheapest legal one.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.policies import transitions
from baselines.search.beam import first_layer
from baselines.search.kernels import roll_out
from baselines.solution import Job
from fog_env.custom import registrations
from fog_env.custom.instance import ModelInstance
from fog_env.dynamics import Dynamics
from fog_env.env import OffloadEnv
from fog_env.instance import Instance
from fog_env.jit import Array

#: Gives the repaired plan and its cost. A maximised objective is negated, so the cost is always minimised.
Scorer = Callable[[Array], tuple[Array, float]]

#: What a search pays for missing a hard deadline, so that it prefers any placement that misses none.
HARD_MISS_COST = 1e12
_REMEMBERED_PLANS = 1024

#: The models that have a dynamic program without being a `Model`, and the function that builds it.
_DYNAMICS = {
    "FogOffloadQueue-v0": "baselines.queueing.scoring:dynamics_of",
    "FogOffloadSplit-v0": "baselines.split.scoring:dynamics_of",
    "FogOffloadGraph-v0": "baselines.graph.oracle:dynamics_of",
}


def scorer_of(instance: Instance, env: OffloadEnv[Any], job: Job) -> Scorer:
    """Score by a compiled loop over the model's dynamic program or, if it has none, by episodes of `env`."""
    if isinstance(instance, ModelInstance):
        return _by_dynamics(instance.dynamics)
    if instance.env_id in _DYNAMICS:
        build: Callable[[Instance], Dynamics] = registrations.resolve(_DYNAMICS[instance.env_id])
        return _by_dynamics(build(instance))
    return _by_episodes(env, job)


def _by_dynamics(dynamics: Dynamics) -> Scorer:
    first, scratch, cost = first_layer(dynamics), np.empty((2, len(dynamics.state))), np.empty(1)

    def score(plan: Array) -> tuple[Array, float]:
        taken = np.empty_like(plan)
        dynamics.run(roll_out, 0, dynamics.tasks, dynamics.actions, plan, first.states, cost, taken, scratch)
        return taken, float(first.costs[0] + cost[0])

    return score


def _by_episodes(env: OffloadEnv[Any], job: Job) -> Scorer:
    """An episode is slow enough for repeated plans to be worth remembering, and for the time to run out."""

    @functools.lru_cache(_REMEMBERED_PLANS)
    def score(plan: tuple[int, ...]) -> tuple[Array, float]:
        wanted, taken = iter(plan), np.array(plan)

        def repairing(_: Array, info: dict[str, Any]) -> int:
            action = next(wanted)
            return action if info["action_mask"][action] else int(env.action_costs().argmin())

        for position, step in enumerate(transitions(env, repairing, env.reset())):
            taken[position] = step.action
            if job.expired:
                return taken, math.inf
        return taken, -env.episode_return

    return lambda plan: score(tuple(plan.tolist()))
