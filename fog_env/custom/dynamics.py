"""A problem as a deterministic dynamic program: a state, and functions that move it from task to task.

The environment of a `Model`, and the search in `baselines.search`, know a problem only in this form. Their
kernels are plain functions that call `model.step` and its kin. `Functions.run` compiles a copy of such a
kernel for one model, in which the global name `model` stands for that model's functions.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from fog_env.custom.code import rebound
from fog_env.custom.model import Model
from fog_env.instance import UNPLACED
from fog_env.jit import Array, compiled_inline

#: Kernels import this name, and `Functions` replaces it.
model: Any = None
_DEFAULTS: dict[str, Callable[..., Any]] = {
    "arrive": Model.arrive,
    "bound": Model.bound,
    "final": Model.final,
    "estimate": Model.bound,
}


class Functions:
    """A built-in model's functions, each under `compiled_inline`. They are those of `Model`.

    There is one more, `estimate(data, state, task)`: a guess at the cost of this task and all later ones, by
    which the search then ranks states. It need not be a bound.
    """

    #: Whether kernels run as machine code, and not as Python.
    compiled = True

    def __init__(self, name: str, functions: Mapping[str, Callable[..., Any]]) -> None:
        self.name, self.given = name, frozenset(functions)
        self._functions = dict(functions)
        self._kernels: dict[Callable[..., Any], Callable[..., Any]] = {}

    def run(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        """Call a kernel for this model. A kernel allocates nothing."""
        if kernel not in self._kernels:
            defaults = {name: compiled_inline(function) for name, function in _DEFAULTS.items()}
            self._kernels[kernel] = bind(kernel, defaults | self._functions, self._compile)
        return self._kernels[kernel](*arguments)

    def _compile(self, kernel: FunctionType) -> Callable[..., Any]:
        kernel.__qualname__ += f"_{self.name}"  # Each model's copy has its own files in the cache.
        return compiled_inline(kernel, calls=[function.__module__ for function in self._functions.values()])


def bind(
    kernel: Callable[..., Any], functions: Mapping[str, Any], decorate: Callable[[FunctionType], Any]
) -> Callable[..., Any]:
    """A decorated copy of a kernel, and of the plain functions that it calls, with `model` filled in."""
    namespace = ModuleType("model")  # numba looks up a module's attributes as it compiles.
    vars(namespace).update(functions)
    return rebound(kernel, decorate, lambda _: True, {"model": namespace})


@dataclass(frozen=True)
class Dynamics:
    """One instance of a dynamic program. A `task` is here a position in the order of placement."""

    functions: Functions
    #: Whatever the functions take as their first argument.
    data: Any
    #: The state before the first task arrives.
    state: Array
    tasks: int
    actions: int
    #: See `Model.monotone`.
    monotone: bool = False

    def run(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        """Call `kernel(data, tasks, *arguments)`."""
        return self.functions.run(kernel, self.data, self.tasks, *arguments)

    def trajectory(self, actions: Sequence[int] | Array) -> tuple[Array, Array]:
        """The state in which each task is placed, followed by the last state; and each task's cost.

        An unplaced task costs nothing. An illegal action costs infinity, and leaves the state as it was.
        """
        states, costs = np.empty((self.tasks + 1, len(self.state))), np.zeros(self.tasks)
        self.run(_replay, np.array(self.state), np.array(actions, np.int64), states, costs)
        return states, costs


def copy_state(source: Array, target: Array) -> None:
    """A slice assignment would allocate, and take numba far longer to compile."""
    for entry in range(len(source)):
        target[entry] = source[entry]


def advance(data: Any, tasks: int, state: Array, task: int, action: int) -> float:
    """Place a task and let the next one arrive. Return the cost, with the final one after the last task."""
    cost = model.step(data, state, task, action)
    if cost < math.inf:
        if task + 1 < tasks:
            model.arrive(data, state, task + 1)
        else:
            cost += model.final(data, state)
    return cost


def _replay(data: Any, tasks: int, first: Array, actions: Array, states: Array, costs: Array) -> None:
    copy_state(first, states[0])
    for task in range(tasks):
        state, after = states[task], states[task + 1]
        model.arrive(data, state, task)
        copy_state(state, after)
        if actions[task] != UNPLACED:
            costs[task] = model.step(data, after, task, actions[task])
            if costs[task] == math.inf:
                copy_state(state, after)
            elif task + 1 == tasks:
                costs[task] += model.final(data, after)
