"""A task's optional `extra_cost` and `extra_delay_s`: one number for each action, whatever the load."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fog_env.fields import NON_NEGATIVE, ListOf, Nullable, mismatch, require_length
from fog_env.instance import MAX_NODES
from fog_env.jit import Array

_MOST_ACTIONS = 2 + 2 * MAX_NODES
#: A null entry bars its action.
EXTRA_COST = Nullable(ListOf(Nullable(NON_NEGATIVE), 0, _MOST_ACTIONS))
EXTRA_DELAY = Nullable(ListOf(NON_NEGATIVE, 0, _MOST_ACTIONS))


def has_extra_costs(tasks: Sequence[Mapping[str, Any]]) -> bool:
    return any(task.get("extra_cost") is not None for task in tasks)


def extras_of(task: Mapping[str, Any], key: str, actions: int, path: str) -> list[float]:
    """A checked task's `extra_cost` or `extra_delay_s`: infinite where it bars an action, and 0 if absent.

    `path` names the task in an error.
    """
    values = task.get(key)
    if values is None:
        return [0.0] * actions
    require_length(values, actions, f"{path}.{key}", "action")
    if values[0] is None:
        raise mismatch(f"{path}.{key}[0]", "a number, as action 0 cannot be barred", None)
    if key == "extra_delay_s" and values[0] != 0:
        raise mismatch(f"{path}.{key}[0]", "0, as a dropped task has no delay", values[0])
    return [math.inf if value is None else value for value in values]


def extras_table(tasks: Sequence[Mapping[str, Any]], key: str, actions: int) -> Array:
    """`extras_of` every task, as [tasks, actions]."""
    table = np.zeros((len(tasks), actions))
    for index, task in enumerate(tasks):
        if key in task:
            table[index] = extras_of(task, key, actions, f"tasks[{index}]")
    return table
