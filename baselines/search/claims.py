"""Spot checks of what a user claims of a `Model`: its `bound`, and that it is `monotone`.

They stop the search with a counterexample. They cannot catch every false claim.
"""

import math

import numpy as np

from baselines.search import kernels
from baselines.search.beam import first_layer
from baselines.search.moves import Replayer
from fog_env.custom.errors import wrong_result
from fog_env.custom.instance import ModelInstance
from fog_env.dynamics import Dynamics
from fog_env.jit import Array

_ROUNDING = 1e-9
_SMALL = 1e-3  # A number near 0 may have been rounded as much as one of this size.
_RANDOM_EPISODES = 8


def check_bound(instance: ModelInstance, actions: Array) -> None:
    """The bound must not exceed what a placement goes on to cost, at any of its tasks."""
    dynamics = instance.dynamics
    (states, costs), bounds = dynamics.trajectory(actions), np.empty(dynamics.tasks)
    dynamics.run(kernels.bounds_along, states, bounds)
    rounding = np.abs(_ROUNDING * costs).sum()
    costs[0] -= first_layer(dynamics).costs[0]  # A bound leaves out its own task's arrival.
    remaining = np.cumsum(costs[::-1])[::-1]
    sign, side, verb = (-1, "upper", "earn") if instance.maximise else (1, "lower", "cost only")
    for task in np.flatnonzero(bounds > remaining + rounding)[::-1].tolist():
        fault = (
            f"returned {sign * bounds[task]:.9g} in the state {_brief(states[task])}, which is no {side} "
            f"bound: from there, the actions {_brief(actions[task:])} {verb} {sign * remaining[task]:.9g}"
        )
        raise wrong_result(instance.methods["bound"], fault, instance.data, states[task], task)


def check_bound_at_random(instance: ModelInstance, rng: np.random.Generator) -> None:
    """Check it on episodes that begin at random, and end with the cheapest actions."""
    replayer = Replayer(instance.dynamics)
    for random_tasks in np.linspace(0, instance.task_count, _RANDOM_EPISODES).astype(int):
        plan = rng.integers(instance.action_count, size=instance.task_count)
        plan[random_tasks:] = kernels.CHEAPEST
        check_bound(instance, replayer.follow(plan).actions)


def check_monotone(instance: ModelInstance, task: int, smaller: Array, larger: Array) -> None:
    """Each state of `smaller` must do no worse than its partner in `larger`, whatever the action."""
    dynamics = instance.dynamics
    small_costs, small_after = _outcomes(dynamics, smaller, task)
    large_costs, large_after = _outcomes(dynamics, larger, task)
    costs_more = small_costs > large_costs + _ROUNDING * (np.abs(large_costs) + _SMALL)
    above = (small_after > large_after) & ~np.isclose(small_after, large_after, _ROUNDING, _ROUNDING * _SMALL)
    disordered = above.any(axis=1) & (large_costs < math.inf) & (task + 1 < dynamics.tasks)
    sign, noun = (-1, "rewards") if instance.maximise else (1, "costs")
    for origin in np.flatnonzero(costs_more | disordered).tolist():
        pair, action = divmod(origin, dynamics.actions)
        if costs_more[origin]:
            outcome = (
                f"their {noun} are {sign * small_costs[origin]:.9g} and {sign * large_costs[origin]:.9g}"
            )
            if "arrive" in dynamics.functions.given or task + 1 == dynamics.tasks:
                outcome += ", with what falls due after the step"
        else:
            outcome = f"the next task finds {_brief(small_after[origin])} and {_brief(large_after[origin])}"
        fault = (
            f"is not monotone: the state {_brief(smaller[pair])} is no greater than {_brief(larger[pair])}, "
            f"but {outcome}"
        )
        raise wrong_result(instance.methods["step"], fault, instance.data, smaller[pair], task, action)


def _outcomes(dynamics: Dynamics, states: Array, task: int) -> tuple[Array, Array]:
    """The cost and the next state of each state and action. An illegal action costs infinity."""
    size = len(states) * dynamics.actions
    children, costs, origins = np.empty((size, states.shape[1])), np.empty(size), np.empty(size, np.int32)
    outputs = children, costs, np.empty(size), origins
    count = dynamics.run(
        kernels.expand,
        task,
        np.ones(dynamics.actions, bool),
        0,
        len(states),
        states,
        np.zeros(len(states)),
        math.inf,
        *outputs,
    )
    all_costs, all_children = np.full(size, math.inf), np.zeros_like(children)
    all_costs[origins[:count]], all_children[origins[:count]] = costs[:count], children[:count]
    return all_costs, all_children


def _brief(values: Array) -> str:
    return np.array2string(values, max_line_width=10_000, separator=", ", threshold=30)
