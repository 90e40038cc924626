"""One instance of a dynamic program, and the replay of a placement in it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fog_env.dynamics.functions import Functions, kernel
from fog_env.instance import UNPLACED
from fog_env.jit import Array


@dataclass(frozen=True)
class Dynamics:
    """A cost to minimise over placements. A `task` is here a position in the order of placement."""

    functions: Functions
    #: Whatever the functions take as their first argument.
    data: Any
    #: The state before the first task arrives.
    state: Array
    tasks: int
    actions: int
    #: See `Model.monotone`.
    monotone: bool = False
    #: Whether a cost may be negative, as it is where rewards are negated. The cost so far then bounds
    #: nothing, and `bound` is minus infinity unless the model gives one.
    signed: bool = False

    def run(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        """Call `kernel(functions, data, tasks, *arguments)`."""
        return self.functions.run(kernel, self.data, self.tasks, *arguments)

    def trajectory(self, actions: Sequence[int] | Array) -> tuple[Array, Array]:
        """The state in which each task is placed, followed by the last state; and each task's cost.

        A task's cost is that of `advance`. The first task's also has what fell due as that task arrived.
        An unplaced task is passed over. So is an illegal action, whose cost is given as infinity.
        """
        states, costs = np.empty((self.tasks + 1, len(self.state))), np.zeros(self.tasks)
        self.run(_replay, np.array(self.state), np.array(actions, np.int64), states, costs)
        return states, costs


@kernel
def copy_state(source: Array, target: Array) -> None:
    """A slice assignment would allocate, and take numba far longer to compile."""
    for entry in range(len(source)):
        target[entry] = source[entry]


@kernel
def fall_due(model: Functions, data: Any, tasks: int, state: Array, task: int) -> float:
    """Let the task after this one arrive or, after the last task, end the episode. Return what that costs."""
    return model.arrive(data, state, task + 1) if task + 1 < tasks else model.final(data, state)


@kernel
def advance(model: Functions, data: Any, tasks: int, state: Array, task: int, action: int) -> float:
    """Place a task and go on to the next one. Return the cost of both, or infinity for an illegal action."""
    cost = model.step(data, state, task, action)
    return cost + fall_due(model, data, tasks, state, task) if cost < math.inf else cost


@kernel
def _replay(
    model: Functions, data: Any, tasks: int, first: Array, actions: Array, states: Array, costs: Array
) -> None:
    copy_state(first, states[0])
    costs[0] = model.arrive(data, states[0], 0)
    for task in range(tasks):
        state, after = states[task], states[task + 1]
        copy_state(state, after)
        cost = 0.0 if actions[task] == UNPLACED else model.step(data, after, task, actions[task])
        if cost == math.inf:
            copy_state(state, after)
        if task + 1 < tasks or (actions[task] != UNPLACED and cost < math.inf):
            cost += fall_due(model, data, tasks, after, task)
        costs[task] += cost
