"""The observation of the `queueing` model. It is written from the past alone."""

import math
from dataclasses import replace
from typing import Any

from fog_env.jit import Array, compiled_in_place
from fog_env.layout import (
    ACTION_FEATURES,
    BOUND,
    COST,
    LEGAL,
    LOG10_SCALE,
    NODE,
    PAIR_FEATURES,
    PENDING,
    PENDING_SHARE,
    STATUS_FEATURES,
    TASK_FEATURES,
    Layout,
)
from fog_env.queueing.instance import QueueInstance
from fog_env.queueing.observation.expected import store_queues, store_task, write_expected
from fog_env.queueing.observation.history import usual_gap_s
from fog_env.queueing.physics import serve, slack_s, waits_s
from fog_env.queueing.sub_envs import Past
from fog_env.queueing.system import DROP, FIRST_NODE, LOCAL, device_server

TIME_UNIT_S = 2.0
_PER_S = 1 / TIME_UNIT_S
_STATUS = (*STATUS_FEATURES, "pending_near", "unseen_share")
_ACTION = (
    *ACTION_FEATURES,
    *("is_drop", "is_local", "is_forward", "first_backlog", "second_backlog", "first_after", "second_after"),
)
_TASK = (*TASK_FEATURES, "expected", "priority", "deadline", "due", "gap", "spread", "silence", "familiarity")
_PAIR = (*PAIR_FEATURES, "slack", "first_time", "second_time", "pushed", "pushed_by_sibling")
FEATURES = Layout(0, 0, _STATUS, _ACTION, _TASK, _PAIR)
_STATUS_SIZE, _ACTION_SIZE, _TASK_SIZE, _PAIR_SIZE = map(len, (_STATUS, _ACTION, _TASK, _PAIR))
# The features' positions in their blocks, after those that every model has.
_PENDING_NEAR, _UNSEEN_SHARE = range(len(STATUS_FEATURES), _STATUS_SIZE)
_IS_DROP, _IS_LOCAL, _IS_FORWARD, _FIRST_BACKLOG, _SECOND_BACKLOG, _FIRST_AFTER, _SECOND_AFTER = range(
    len(ACTION_FEATURES), _ACTION_SIZE
)
_EXPECTED, _PRIORITY, _DEADLINE, _DUE, _GAP, _SPREAD, _SILENCE, _FAMILIARITY = range(
    len(TASK_FEATURES), _TASK_SIZE
)
_SLACK, _FIRST_TIME, _SECOND_TIME = map(_PAIR.index, ("slack", "first_time", "second_time"))


def layout_of(instance: QueueInstance) -> Layout:
    return replace(FEATURES, rows=1 + len(instance.system.devices), actions=len(instance.system.topology))


@compiled_in_place
def in_units(seconds: float) -> float:
    return min(seconds * _PER_S, BOUND)


@compiled_in_place
def _clear(features: Array) -> None:
    for index in range(len(features)):
        features[index] = 0.0


@compiled_in_place
def _write_current(
    past: Past, topology: Array, nodes: int, actions: Array, pairs: Array, mask: Array
) -> None:
    clock = past.clock[0]
    routes = past.routes[clock.device]
    for action in range(len(routes)):
        route, features, pair = routes[action], actions[action], pairs[action]
        first_s, second_s = waits_s(route, past.free_s, clock.now_s)
        slack = slack_s(route, first_s, second_s)
        features[NODE] = (topology[action].node + 1) / max(nodes, 1)
        features[_IS_DROP], features[_IS_LOCAL] = action == DROP, action == LOCAL
        features[_IS_FORWARD] = action >= FIRST_NODE + nodes
        features[_FIRST_BACKLOG] = features[_FIRST_AFTER] = in_units(first_s)
        features[_SECOND_BACKLOG] = features[_SECOND_AFTER] = in_units(second_s)
        mask[action] = slack >= 0
        if slack >= 0:
            service = serve(route, first_s, second_s)
            features[_FIRST_AFTER] = in_units(service.first_done_s)
            if action > LOCAL:
                features[_SECOND_AFTER] = in_units(service.second_done_s)
            pair[LEGAL], pair[COST] = 1.0, min(service.cost / clock.scale, BOUND)
            pair[_SLACK] = in_units(slack)
            pair[_FIRST_TIME], pair[_SECOND_TIME] = in_units(service.active_s), in_units(route.second_s)


@compiled_in_place
def _write_device(clock: Any, own: Any, features: Array) -> float:
    """Write the features of a device's expected task, and return the time until it is due."""
    gap_s, silence_s = usual_gap_s(clock, own), clock.now_s - own.last_s
    due_s = max(gap_s - silence_s, 0.0)
    features[PENDING], features[_EXPECTED] = 1.0, 1.0
    features[_PRIORITY], features[_DEADLINE] = min(own.priority, BOUND), in_units(own.deadline_s)
    features[_DUE], features[_GAP] = in_units(due_s), in_units(gap_s)
    features[_SPREAD], features[_SILENCE] = min(own.spread_s / gap_s, BOUND), min(silence_s / gap_s, BOUND)
    features[_FAMILIARITY] = 1.0 - 1.0 / own.tasks
    return due_s


@compiled_in_place
def observe(
    past: Past, topology: Array, nodes: int, workspace: Array, observation: Array, mask: Array
) -> None:
    """Write the observation, and the current task's mask."""
    clock, devices, count = past.clock[0], len(past.history), len(topology)
    tasks_start, row = _STATUS_SIZE + count * _ACTION_SIZE, count * _PAIR_SIZE
    pairs_start = tasks_start + (devices + 1) * _TASK_SIZE
    _clear(observation[: pairs_start + row] if clock.pending else observation)
    observation[LOG10_SCALE] = math.log10(clock.scale)
    if clock.pending == 0:
        for action in range(count):
            mask[action] = action == DROP
        return
    actions = observation[_STATUS_SIZE:tasks_start].reshape((count, _ACTION_SIZE))
    tasks = observation[tasks_start:pairs_start].reshape((devices + 1, _TASK_SIZE))
    pairs = observation[pairs_start : pairs_start + row].reshape((count, _PAIR_SIZE))

    _write_current(past, topology, nodes, actions, pairs, mask)
    store_task(workspace, past.routes[clock.device], clock.device, _PER_S, 1 / clock.scale)
    for action in range(count):
        features, sibling = actions[action], actions[topology[action].sibling]
        store_queues(
            workspace,
            action,
            (features[_FIRST_BACKLOG], features[_SECOND_BACKLOG]),
            (features[_FIRST_AFTER], features[_SECOND_AFTER], sibling[_FIRST_AFTER]),
        )
    unseen = devices
    for device in range(devices):
        start = pairs_start + (device + 1) * row
        if past.history[device].tasks == 0:
            _clear(observation[start : start + row])
            continue
        unseen -= 1
        due_s = _write_device(clock, past.history[device], tasks[device + 1])
        backlog_s = max(past.free_s[device_server(nodes, device)] - clock.now_s, 0.0)
        own = device == clock.device
        write_expected(workspace, device, own, _PER_S * due_s, _PER_S * backlog_s, count, observation[start:])
    for feature in range(_TASK_SIZE):
        tasks[0, feature] = tasks[clock.device + 1, feature]
    tasks[0, _EXPECTED] = tasks[0, _DUE] = 0.0  # row 0 holds a task that has arrived
    observation[PENDING_SHARE] = clock.pending / (clock.pending + clock.placed)
    observation[_PENDING_NEAR] = min((clock.pending - 1) / (2 * devices), 1.0)
    observation[_UNSEEN_SHARE] = unseen / devices
