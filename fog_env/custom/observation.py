"""The observation of a `Model`, whose features `ModelEnv` lists, and the kernels that fill it."""

import math
from functools import cache
from typing import Any

import numpy as np

from fog_env.custom.instance import ModelInstance, Size
from fog_env.dynamics import copy_state, kernel
from fog_env.jit import Array
from fog_env.layout import (
    ACTION_FEATURES,
    BOUND,
    COST,
    LEGAL,
    PAIR_FEATURES,
    PENDING_SHARE,
    STATUS_FEATURES,
    TASK_FEATURES,
    Layout,
)

#: The rows of the previewed costs: what `step` returns, and that plus `final` if it ends the episode.
STEP_ONLY, WITH_FINAL = range(2)
_MOST_INDICATORS = 64
_COMMON_STATUS, _COMMON_PAIR = len(STATUS_FEATURES), len(PAIR_FEATURES)
#: The entries of a kernel's `sizes`, which `sizes_of` makes.
_ACTIONS, _ENTRIES, _OBSERVE, _FEATURES, _ACTION_FEATURES, _WITH_ASINH, _HIDES_TASK_COUNT = range(7)


def sizes_of(instance: ModelInstance) -> Array:
    """What the kernels need to know of the layout. An array reaches them faster than a named tuple."""
    observes = "observe" in instance.methods
    return np.array([*instance.size, not observes, observes and instance.definition.online], np.int64)


def _numbered(stem: str, count: int) -> list[str]:
    return [f"{stem}_{index}" for index in range(count)]


@cache
def layout_of(size: Size, with_asinh: bool) -> Layout:
    own = _numbered("state", size.entries) + _numbered("observed", size.observe)
    own += _numbered("feature", size.features)
    if with_asinh:
        own += [f"asinh_{name}" for name in own]
    indicators = _numbered("is", size.actions) if size.actions <= _MOST_INDICATORS else []
    pair = _numbered("change", size.entries) + _numbered("action_feature", size.action_features)
    return Layout(
        1,
        size.actions,
        (*STATUS_FEATURES, *own),
        (*ACTION_FEATURES, "position", *indicators),
        TASK_FEATURES,
        (*PAIR_FEATURES, *pair),
    )


@kernel
def _clipped(value: float) -> float:
    return 0.0 if math.isnan(value) else min(max(value, -BOUND), BOUND)


@kernel
def _describe_action(
    model: Any,
    data: Any,
    sizes: Array,
    task: int,
    action: int,
    scaled_cost: float,
    state: Array,
    after: Array,
    observation: Array,
) -> bool:
    """Fill the pair of a legal action that leads to `after`. Return whether its length was the usual."""
    entries = sizes[_ENTRIES]
    width = _COMMON_PAIR + entries + sizes[_ACTION_FEATURES]
    pair = observation[len(observation) - (sizes[_ACTIONS] - action) * width :]
    pair[LEGAL], pair[COST] = 1.0, _clipped(scaled_cost)
    for entry in range(entries):
        pair[_COMMON_PAIR + entry] = _clipped(after[entry] - state[entry])
    own = pair[_COMMON_PAIR + entries : width]
    length = model.action_features(data, state, own, task, action)
    for index in range(len(own)):
        own[index] = _clipped(own[index])
    return length == len(own)


@kernel
def _describe_state(
    model: Any, data: Any, tasks: int, sizes: Array, task: int, state: Array, observation: Array
) -> bool:
    """Fill the status. Return whether the model's vectors had their usual lengths."""
    observation[PENDING_SHARE] = 1.0 if sizes[_HIDES_TASK_COUNT] else 1 - task / tasks
    own, entries = observation[_COMMON_STATUS:], sizes[_ENTRIES]
    first_feature = entries + sizes[_OBSERVE]
    count = first_feature + sizes[_FEATURES]
    observed = model.observe(data, state, own[entries:first_feature], task)
    features = model.features(data, state, own[first_feature:count], task)
    for index in range(count):
        value = state[index] if index < entries else own[index]
        own[index] = _clipped(value)
        if sizes[_WITH_ASINH]:
            own[count + index] = _clipped(math.asinh(value))
    return observed == sizes[_OBSERVE] and features == sizes[_FEATURES]


@kernel
def observe_task(
    model: Any,
    data: Any,
    tasks: int,
    sizes: Array,
    task: int,
    ends_episode: bool,
    scale: float,
    previews: Array,
    costs: Array,
    mask: Array,
    observation: Array,
) -> bool:
    """Try each action on a copy of the state, which is the last row of `previews`, and fill the observation.

    The other rows get the state after each action. `costs` gets a row of the steps' costs, and a row of those
    with the `final` cost if the step `ends_episode`. Return whether all vectors had their usual lengths.
    """
    state, usual = previews[len(mask)], True
    for action in range(len(mask)):
        after = previews[action]
        copy_state(state, after)
        cost = costs[STEP_ONLY, action] = model.step(data, after, task, action)
        if cost < math.inf and ends_episode:
            cost += model.final(data, after)
        costs[WITH_FINAL, action], mask[action] = cost, cost < math.inf
        if cost < math.inf:
            # Showing `final` would reveal that this is the last task.
            shown = costs[STEP_ONLY if sizes[_HIDES_TASK_COUNT] else WITH_FINAL, action]
            usual &= _describe_action(
                model, data, sizes, task, action, shown / scale, state, after, observation
            )
    return _describe_state(model, data, tasks, sizes, task, state, observation) and usual
