"""What one device knows when its task arrives: that task, its own queue and links, and the nodes' report."""

import math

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
    Layout,
)
from fog_env.queueing.observation.central import in_units
from fog_env.queueing.physics import fill_routes, serve, slack_s, waits_s
from fog_env.queueing.sub_envs import SubEnvs, system_of
from fog_env.queueing.system import DROP, FIRST_NODE, LOCAL

# The share of the tasks still to come is left out: it would count the other devices' tasks.
_STATUS = ("log10_scale", "report_age")
_ACTION = (
    *ACTION_FEATURES,
    *("is_drop", "is_local", "is_forward"),
    *("first_reported", "second_reported", "first_backlog", "second_backlog"),
)
_TASK = ("pending", "priority", "deadline")
_PAIR = (*PAIR_FEATURES, "slack", "first_time", "second_time", "first_after", "second_after")
_STATUS_SIZE, _ACTION_SIZE, _TASK_SIZE, _PAIR_SIZE = map(len, (_STATUS, _ACTION, _TASK, _PAIR))
# The features' positions in their blocks, after those that every model has.
_REPORT_AGE, _PRIORITY, _DEADLINE = _STATUS.index("report_age"), *map(_TASK.index, ("priority", "deadline"))
_IS_DROP, _IS_LOCAL, _IS_FORWARD, _FIRST_REPORTED, _SECOND_REPORTED, _FIRST_BACKLOG, _SECOND_BACKLOG = range(
    len(ACTION_FEATURES), _ACTION_SIZE
)
_SLACK, _FIRST_TIME, _SECOND_TIME, _FIRST_AFTER, _SECOND_AFTER = range(len(PAIR_FEATURES), _PAIR_SIZE)


def device_layout(actions: int) -> Layout:
    return Layout(1, actions, _STATUS, _ACTION, _TASK, _PAIR)


@compiled_in_place
def observe_device(
    envs: SubEnvs, step: int, reported_s: Array, age_s: float, routes: Array, observation: Array
) -> None:
    """Fill in a blank observation for the device whose task sub-environment 0 places at this step.

    `reported_s` says when each of the nodes' servers would be free, as of `age_s` ago. `routes` is scratch.
    """
    system, scale, count = system_of(envs, 0), envs.clock[0, 0].scale, len(routes)
    task, nodes = system.tasks[step], len(system.nodes)
    task_start = _STATUS_SIZE + count * _ACTION_SIZE
    actions = observation[_STATUS_SIZE:task_start].reshape((count, _ACTION_SIZE))
    own = observation[task_start : task_start + _TASK_SIZE]
    pairs = observation[task_start + _TASK_SIZE :].reshape((count, _PAIR_SIZE))

    observation[LOG10_SCALE], observation[_REPORT_AGE] = math.log10(scale), in_units(age_s)
    own[PENDING], own[_PRIORITY], own[_DEADLINE] = 1.0, min(task.priority, BOUND), in_units(task.deadline_s)
    fill_routes(system, step, routes)
    for action in range(count):
        route, features, pair, remote = routes[action], actions[action], pairs[action], action > LOCAL
        free_s = reported_s if remote else envs.free_s[0]
        features[NODE] = (system.topology[action].node + 1) / max(nodes, 1)
        features[_IS_DROP], features[_IS_LOCAL] = action == DROP, action == LOCAL
        features[_IS_FORWARD] = action >= FIRST_NODE + nodes
        first_s, second_s = waits_s(route, free_s, task.arrival_s - age_s * remote)
        features[_FIRST_REPORTED], features[_SECOND_REPORTED] = in_units(first_s), in_units(second_s)
        first_s, second_s = waits_s(route, free_s, task.arrival_s)
        features[_FIRST_BACKLOG], features[_SECOND_BACKLOG] = in_units(first_s), in_units(second_s)
        spare_s = slack_s(route, first_s, second_s)
        if spare_s >= 0:
            service = serve(route, first_s, second_s)
            pair[LEGAL], pair[COST], pair[_SLACK] = 1.0, min(service.cost / scale, BOUND), in_units(spare_s)
            pair[_FIRST_TIME], pair[_SECOND_TIME] = in_units(service.active_s), in_units(route.second_s)
            pair[_FIRST_AFTER] = in_units(service.first_done_s)
            pair[_SECOND_AFTER] = in_units(service.second_done_s * remote)
