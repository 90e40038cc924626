"""The loops that call a model's functions. `Dynamics.run` compiles each for every model."""

import math
from typing import Any

from fog_env.dynamics import Functions, advance, copy_state, kernel
from fog_env.jit import Array

#: In place of an action: take whichever is cheapest.
CHEAPEST = -1


@kernel
def expand(
    model: Functions,
    data: Any,
    tasks: int,
    task: int,
    allowed: Array,
    first: int,
    end: int,
    states: Array,
    costs: Array,
    cutoff: float,
    children: Array,
    child_costs: Array,
    bounds: Array,
    origins: Array,
) -> int:
    """Write the children of states `first` to `end` whose lower bound is below `cutoff`, and count them.

    Only the `allowed` actions are tried. A child's origin is `parent * actions + action`.
    """
    count, actions = 0, len(allowed)
    for parent in range(first, end):
        for action in range(actions):
            if not allowed[action]:
                continue
            child = children[count]
            copy_state(states[parent], child)
            step_cost = advance(model, data, tasks, child, task, action)
            if step_cost == math.inf:
                continue
            cost = bound = costs[parent] + step_cost
            if task + 1 < tasks:
                bound += model.bound(data, child, task + 1)
            if bound < cutoff or math.isnan(bound):  # The caller must learn of a reward that has overflowed.
                child_costs[count], bounds[count], origins[count] = cost, bound, parent * actions + action
                count += 1
    return count


@kernel
def estimate(model: Functions, data: Any, tasks: int, task: int, states: Array, values: Array) -> None:
    for index in range(len(states)):
        values[index] = model.estimate(data, states[index], task)


@kernel
def bounds_along(model: Functions, data: Any, tasks: int, states: Array, bounds: Array) -> None:
    for task in range(tasks):
        bounds[task] = model.bound(data, states[task], task)


@kernel
def cheapest_action(
    model: Functions, data: Any, tasks: int, task: int, actions: int, first: int, state: Array, scratch: Array
) -> int:
    """The action that `greedy` would take. Of several, it is the next from `first` on, in a circle."""
    cheapest, least = 0, math.inf
    for turn in range(first, first + actions):
        action = turn if turn < actions else turn - actions
        copy_state(state, scratch)
        cost = model.step(data, scratch, task, action)
        if cost < math.inf and task + 1 == tasks:
            cost += model.final(data, scratch)
        if cost < least:
            cheapest, least = action, cost
    return cheapest


@kernel
def _take(
    model: Functions, data: Any, tasks: int, task: int, actions: int, wanted: int, state: Array, after: Array
) -> tuple[int, float]:
    """Take the wanted action, or the cheapest if that is illegal. Return the action and its cost."""
    while True:
        action = wanted
        if wanted == CHEAPEST:
            action = cheapest_action(model, data, tasks, task, actions, 0, state, after)
        copy_state(state, after)
        cost = advance(model, data, tasks, after, task, action)
        if wanted == CHEAPEST or cost < math.inf:
            return action, cost
        wanted = CHEAPEST


@kernel
def roll_out(
    model: Functions,
    data: Any,
    tasks: int,
    first: int,
    end: int,
    actions: int,
    plan: Array,
    states: Array,
    values: Array,
    taken: Array,
    scratch: Array,
) -> None:
    """From each state, follow `plan` from task `first` to `end`.

    A state's value is that cost, plus the bound on the rest if there is one. `taken` is left with the actions
    of the last state's rollout.
    """
    for index in range(len(states)):
        state, after, value = scratch[0], scratch[1], 0.0
        copy_state(states[index], state)
        for task in range(first, end):
            taken[task], cost = _take(model, data, tasks, task, actions, plan[task], state, after)
            state, after, value = after, state, value + cost
        bound = model.bound(data, state, end) if end < tasks else 0.0
        values[index] = value + bound if bound > -math.inf else value
