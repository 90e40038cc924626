"""The class that users extend to write a problem of their own."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from fog_env.fields import InstanceError, suggestion
from fog_env.jit import Array

#: These names always have the meaning that `Model` gives them. Its other names came in a later release, so a
#: model may already use one of those for a parameter or a helper.
RESERVED_NAMES = ("online", "monotone", "draw", "step", "arrive", "features", "bound", "final")


class Model:
    """A problem in which tasks are placed in order, written as a `draw` and a `step`.

    After `fog_env.register("Mine-v0", Mine)`, its id works wherever a built-in one does. Each annotated
    attribute is a parameter, and needs a default. Only `draw` and `step` are required.

    All methods but `draw` are static. numba compiles those that take a `task`, and `final`. Their `data` has
    the instance's entries as attributes, and their `state` is a vector of floats.

    Args:
        **parameters: values in place of the parameters' defaults.

    Raises:
        InstanceError: if a parameter is unknown.
    """

    #: Set this if later tasks are hidden. No method that the observation uses may then read their data.
    online: ClassVar[bool] = False
    #: Set this if a smaller state is never worse. That is: if one state is no greater than another in every
    #: entry, then any action legal in the other is legal in it, costs no more, and keeps that order. So does
    #: `arrive`, and `final` is no worse there. The oracle then drops dominated states.
    monotone: ClassVar[bool] = False
    #: Set this if the methods return rewards, of either sign, in place of costs.
    maximise: ClassVar[bool] = False

    def __init__(self, **parameters: Any) -> None:
        for name in parameters.keys() - (known := declared_parameters(type(self))):
            raise InstanceError(f"{name}: unknown parameter; {suggestion(name, known)}")
        vars(self).update(parameters)

    def draw(self, rng: np.random.Generator) -> Mapping[str, Any]:
        """Draw one instance.

        Args:
            rng: the source of all that is random in the instance.

        Returns:
            A dict of numbers and NumPy arrays. It needs the numbers of `tasks` and `actions`, and the first
            `state`, unless `prepare` derives them. If devices act together, it also has the number of
            `devices`, and each task's `slot` and `device`.
        """
        raise NotImplementedError

    @staticmethod
    def prepare(data: dict[str, Any]) -> Mapping[str, Any]:
        """Check a drawn or loaded instance, and derive from it whatever its file need not hold.

        Args:
            data: the dict that `draw` returned, or that a file holds, with lists as read-only arrays.

        Returns:
            Entries to add to the data or to replace in it, such as `tasks`, `actions` and `state`.

        Raises:
            ValueError: if the data is malformed.
        """
        return data

    @staticmethod
    def step(data: Any, state: Array, task: int, action: int) -> float:
        """Place a task. This must be deterministic, as it is called on copies to preview every action.

        Args:
            data: the instance.
            state: the state, to change in place.
            task: the task's index.
            action: its action. Action 0 must always be legal.

        Returns:
            A cost of at least 0, or a reward if the model maximises. Infinity marks an illegal action.
        """
        raise NotImplementedError

    @staticmethod
    def arrive(data: Any, state: Array, task: int) -> float | None:
        """Let time pass before a task is observed or placed: queues drain, and batteries charge.

        Args:
            data: the instance.
            state: the state, to change in place.
            task: the task that arrives.

        Returns:
            None, or a finite cost that fell due as time passed. It joins the reward of the step before.
        """

    @staticmethod
    def final(data: Any, state: Array) -> float:
        """End the episode.

        Args:
            data: the instance.
            state: the state after the last task. It may be changed, for `metrics` to read.

        Returns:
            A finite cost that is added to the last step's, such as a makespan.
        """
        return 0.0

    @staticmethod
    def bound(data: Any, state: Array, task: int) -> float:
        """Bound the rest of the episode, which lets the oracle prove more.

        Args:
            data: the instance.
            state: the state once the task has arrived.
            task: the task to place now.

        Returns:
            A lower bound on the sum of all that `step`, `arrive` and `final` are still to return, or an upper
            bound if the model maximises.
        """
        return 0.0

    @staticmethod
    def features(data: Any, state: Array, task: int) -> Any:
        """Add to the observation. Agents learn best from numbers of order 1.

        Args:
            data: the instance.
            state: the state once the task has arrived.
            task: the task to place now.

        Returns:
            A vector of fixed length.
        """
        return state[:0]

    @staticmethod
    def observe(data: Any, state: Array, task: int) -> Any:
        """Replace the state and its previews in the observation, where the state is large or partly hidden.

        Args:
            data: the instance.
            state: the state once the task has arrived.
            task: the task to place now.

        Returns:
            A vector of fixed length.
        """
        return state[:0]

    @staticmethod
    def action_features(data: Any, state: Array, task: int, action: int) -> Any:
        """Describe a legal action in the observation.

        Args:
            data: the instance.
            state: the state before the action.
            task: the task to place now.
            action: the action to describe.

        Returns:
            A vector of fixed length.
        """
        return state[:0]

    @staticmethod
    def action_kinds(data: Any) -> Sequence[str]:
        """Say where each action runs a task, which rules such as `all-local` need to know.

        Args:
            data: the instance.

        Returns:
            "local", "edge", "cloud" or "drop" for each action.
        """
        raise NotImplementedError

    @staticmethod
    def task_costs(data: Any, placement: Sequence[int]) -> Sequence[float] | Array:
        """Give each task its own cost, for a learner. By default that is what `step` returned.

        Args:
            data: the instance.
            placement: each task's action.

        Returns:
            A number for each task. The last `info` has them as `task_costs`.
        """
        raise NotImplementedError

    @staticmethod
    def metrics(data: Any, state: Array) -> Mapping[str, float]:
        """Measure a whole episode.

        Args:
            data: the instance.
            state: the last state, after `final`.

        Returns:
            Numbers by name. Each becomes a column of a comparison's summary, and a plot of a sweep.
        """
        return {}


def declared_parameters(model: type[Model]) -> dict[str, Any]:
    """Each parameter's annotation. `online` and `monotone` are claims, even where they are annotated."""
    annotations: dict[str, Any] = {}
    for base in reversed(model.__mro__):
        annotations |= inspect.get_annotations(base)
    return {
        name: annotation
        for name, annotation in annotations.items()
        if name not in RESERVED_NAMES and not name.startswith("_") and "ClassVar" not in str(annotation)
    }
