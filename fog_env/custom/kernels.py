"""The steps of a `Model`'s environment. None changes its inputs, so each can run again after an error."""

import math
from typing import Any

from fog_env.custom.observation import observe_task
from fog_env.dynamics import Functions, copy_state, kernel
from fog_env.jit import Array


@kernel
def next_task(
    model: Functions,
    data: Any,
    tasks: int,
    sizes: Array,
    task: int,
    turn: int,
    taken: int,
    scale: float,
    previews: Array,
    costs: Array,
    mask: Array,
    observation: Array,
) -> float:
    """Let a task arrive in the state that the action `taken` led to, and observe it. Return what fell due.

    The previous task's previews are `previews[1 - turn]`. The result is NaN if a vector's length has changed.
    """
    state = previews[turn, len(mask)]
    copy_state(previews[1 - turn, taken], state)
    if task == tasks:
        for action in range(len(mask)):
            mask[action] = action == 0
        return 0.0
    due, last = model.arrive(data, state, task), task + 1 == tasks
    usual = observe_task(
        model, data, tasks, sizes, task, last, scale, previews[turn], costs, mask, observation
    )
    return due if usual else math.nan


@kernel
def place_several(
    model: Functions,
    data: Any,
    tasks: int,
    first: int,
    start: Array,
    wanted: Array,
    taken: Array,
    step_costs: Array,
    scratch: Array,
) -> float:
    """Place tasks from `first` on, and leave the state in `scratch[0]`. Return the cost, up to the last step.

    An action that is illegal when its turn comes is replaced by action 0.
    """
    state, after, total = scratch[0], scratch[1], 0.0
    copy_state(start, state)
    for index in range(len(wanted)):
        task, action, cost = first + index, wanted[index], math.inf
        if index > 0:
            total += model.arrive(data, state, task)
        while cost == math.inf:
            copy_state(state, after)
            cost = model.step(data, after, task, action)
            taken[index], action = action, 0
        copy_state(after, state)
        step_costs[index], total = cost, total + cost
    return total + model.final(data, state) if first + len(wanted) == tasks else total


@kernel
def observe_several(
    model: Functions,
    data: Any,
    tasks: int,
    sizes: Array,
    first: int,
    scale: float,
    start: Array,
    blank: Array,
    previews: Array,
    costs: Array,
    rows: Array,
    observations: Array,
    masks: Array,
) -> int:
    """Observe tasks from `first` on, each as if it were the next to arrive.

    Return -1, or else a task at which a vector's length has changed.
    """
    state = previews[len(previews) - 1]
    for index in range(len(rows)):
        task, mask, observation = first + index, masks[rows[index]], observations[rows[index]]
        copy_state(start, state)
        copy_state(blank, observation)
        if index > 0:
            model.arrive(data, state, task)
        if not observe_task(
            model, data, tasks, sizes, task, False, scale, previews, costs, mask, observation
        ):
            return task
    return -1
