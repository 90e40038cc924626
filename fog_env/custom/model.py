"""The class that users extend to write a problem of their own."""

import inspect
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from fog_env.fields import InstanceError, suggestion
from fog_env.jit import Array


class Model:
    """A problem in which tasks are placed in order, written as a `draw` and a `step`.

    After `fog_env.register("Mine-v0", Mine)`, its id works wherever a built-in one does. Each annotated
    attribute is a parameter, and needs a default. All methods but `draw` are static, since numba compiles
    them. Only `draw` and `step` are required.
    """

    #: Set this if later tasks are hidden. `step` and `features` must then read no later task's data.
    online: ClassVar[bool] = False
    #: Set this if a smaller state is never worse. That is: if one state is no greater than another in every
    #: entry, then any action legal in the other is legal in it, costs no more, and keeps that order, as
    #: `arrive` does; and `final` is no greater there. The oracle then drops dominated states.
    monotone: ClassVar[bool] = False

    def __init__(self, **parameters: Any) -> None:
        for name in parameters.keys() - (known := declared_parameters(type(self))):
            raise InstanceError(f"{name}: unknown parameter; {suggestion(name, known)}")
        vars(self).update(parameters)

    def draw(self, rng: np.random.Generator) -> Mapping[str, Any]:
        """One instance, as a dict of numbers and NumPy arrays, which the other methods get as `data`.

        Three keys are required: the numbers of `tasks` and `actions`, and the first `state`, a vector.
        Draw everything that is random here, and from `rng` alone.
        """
        raise NotImplementedError

    @staticmethod
    def step(data: Any, state: Array, task: int, action: int) -> float:
        """Change `state` in place, and return the cost: at least 0, or infinity if the action is illegal.

        It must be deterministic, and action 0 must always be legal. It is called on copies of the state, to
        preview every action.
        """
        raise NotImplementedError

    @staticmethod
    def arrive(data: Any, state: Array, task: int) -> None:
        """Change `state` before a task is observed or placed: time passes, queues drain, batteries charge."""

    @staticmethod
    def features(data: Any, state: Array, task: int) -> Any:
        """A vector of fixed length to add to the observation. Agents learn best from numbers of order 1."""
        return state[:0]

    @staticmethod
    def bound(data: Any, state: Array, task: int) -> float:
        """A lower bound on the cost of this task and all later ones, `final` included, after `arrive`."""
        return 0.0

    @staticmethod
    def final(data: Any, state: Array) -> float:
        """A cost of at least 0 that is added to the last step's, such as a makespan."""
        return 0.0


def declared_parameters(model: type[Model]) -> dict[str, Any]:
    """Each parameter's annotation. `online` and `monotone` are claims, even where they are annotated."""
    annotations: dict[str, Any] = {}
    for base in reversed(model.__mro__):
        annotations |= inspect.get_annotations(base)
    return {
        name: annotation
        for name, annotation in annotations.items()
        if name not in vars(Model) and not name.startswith("_") and "ClassVar" not in str(annotation)
    }
