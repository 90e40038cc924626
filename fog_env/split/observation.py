"""The observation of the `split` model: the queue's, with an action for each share of each route.

The queue's has a row for each device's next task. With so many actions those rows would be very large, so
`forecast` sums them up as each action's expected harm to those tasks.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fog_env.jit import Array, compiled_in_place
from fog_env.layout import BOUND, COST, LEGAL, PAIR_FEATURES, Layout
from fog_env.queueing.observation.central import FEATURES as WHOLE
from fog_env.queueing.observation.central import TIME_UNIT_S
from fog_env.queueing.physics import waits_s
from fog_env.queueing.sub_envs import Past
from fog_env.queueing.system import DROP, FIRST_NODE, LOCAL
from fog_env.split.forecast import HARMS, add_forecast, arrival_window, mean_wait_s
from fog_env.split.physics import MAIN, least_slack_s, serve_pieces

_ACTION = (*WHOLE.action_features, "share")
_PAIR = (*PAIR_FEATURES, "slack", "first_rise", "second_rise", "device_after", "device_pushed", *HARMS)
_STATUS_SIZE, _TASK_SIZE = len(WHOLE.status_features), len(WHOLE.task_features)
_ACTION_SIZE, _PAIR_SIZE = len(_ACTION), len(_PAIR)
_FIRST_AFTER, _SECOND_AFTER, _SHARE = map(_ACTION.index, ("first_after", "second_after", "share"))
_SLACK, _FIRST_RISE, _SECOND_RISE, _DEVICE_AFTER, _DEVICE_PUSHED, _FIRST_HARM = range(len(PAIR_FEATURES), 8)
_PER_S = 1 / TIME_UNIT_S


class Choices(NamedTuple):
    """What each action means for the current task."""

    parts: int
    pieces: Array  # ROUTE[actions, 2]
    mask: Array
    costs: Array  # Each is infinite if its action is illegal.


def layout_of(actions: int) -> Layout:
    return replace(WHOLE, rows=1, actions=actions, action_features=_ACTION, pair_features=_PAIR)


@compiled_in_place
def _write_action(past: Past, pieces: Array, is_local: bool, features: Array, pair: Array) -> float:
    """Write what does not depend on other devices' tasks, and return the action's cost."""
    clock = past.clock[0]
    first_s, second_s = waits_s(pieces[MAIN], past.free_s, clock.now_s)
    features[_FIRST_AFTER], features[_SECOND_AFTER] = first_s * _PER_S, second_s * _PER_S
    slack_s = least_slack_s(pieces, past.free_s, clock.now_s)
    if slack_s < 0:
        return math.inf
    cost, main, rest = serve_pieces(pieces, past.free_s, clock.now_s)
    first, second = main.first_done_s * _PER_S, 0.0 if is_local else main.second_done_s * _PER_S
    device_s = waits_s(past.routes[clock.device, LOCAL], past.free_s, clock.now_s)[0]
    device_after_s = max(device_s, main.first_done_s if is_local else rest.first_done_s)
    window = arrival_window(clock, past.history[clock.device])
    features[_FIRST_AFTER], features[_SECOND_AFTER] = first, second
    pair[LEGAL], pair[COST], pair[_SLACK] = 1.0, cost / clock.scale, slack_s * _PER_S
    pair[_FIRST_RISE] = (first**2 - (first_s * _PER_S) ** 2) / 4
    pair[_SECOND_RISE] = (second**2 - (second_s * _PER_S) ** 2) / 4
    pair[_DEVICE_AFTER] = device_after_s * _PER_S
    pair[_DEVICE_PUSHED] = (mean_wait_s(window, device_after_s) - mean_wait_s(window, device_s)) * _PER_S
    return cost


@compiled_in_place
def observe(past: Past, topology: Array, choices: Choices, whole: Array, observation: Array) -> None:
    """Fill in a blank observation, and the mask and costs. `whole` is the queue's observation."""
    count, parts, whole_size = len(choices.mask), choices.parts, _ACTION_SIZE - 1
    for feature in range(_STATUS_SIZE):
        observation[feature] = whole[feature]
    if past.clock[0].pending == 0:
        choices.mask.fill(False)
        choices.mask[DROP] = True
        return
    task_start = _STATUS_SIZE + count * _ACTION_SIZE
    for feature in range(_TASK_SIZE):
        observation[task_start + feature] = whole[_STATUS_SIZE + len(topology) * whole_size + feature]
    actions = observation[_STATUS_SIZE:task_start].reshape((count, _ACTION_SIZE))
    pairs = observation[task_start + _TASK_SIZE :].reshape((count, _PAIR_SIZE))
    for action in range(count):
        route = min(action, FIRST_NODE) + max(action - FIRST_NODE, 0) // parts
        for feature in range(whole_size):
            actions[action, feature] = whole[_STATUS_SIZE + route * whole_size + feature]
        actions[action, _SHARE] = (route > LOCAL) * ((action - FIRST_NODE) % parts + 1) / parts
        cost = _write_action(past, choices.pieces[action], route == LOCAL, actions[action], pairs[action])
        choices.costs[action], choices.mask[action] = cost, cost < math.inf
    after = actions[FIRST_NODE:, _FIRST_AFTER : _SECOND_AFTER + 1]
    for device in range(len(past.history)):
        if past.history[device].tasks > 0:
            harms = pairs[FIRST_NODE:, _FIRST_HARM:]
            add_forecast(past, device, topology, parts, choices.mask[FIRST_NODE:], after, harms)
    for index in range(len(observation)):
        observation[index] = min(observation[index], np.float32(BOUND))
