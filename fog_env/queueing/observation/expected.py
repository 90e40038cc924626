"""The observation's pairs of an expected task and an action. They are most of a step, so they go by lanes.

A *sheet* is an episode's working space: [pages, rows, actions], with the actions padded to whole lanes.
Its first page holds the queues, the next a result, and each other one a device's latest task.
"""

import numpy as np

from fog_env.jit import Array, compiled_in_place
from fog_env.jit.simd import LANES, greater, lesser, load, repeat, store
from fog_env.layout import BOUND
from fog_env.queueing.system import LOCAL

_ROWS = 7
_QUEUES, _RESULT, _DEVICES = range(3)
_IS_LOCAL, _IS_REMOTE = 5, 6


def blank_workspace(devices: int, actions: int) -> Array:
    workspace = np.zeros((_DEVICES + devices, _ROWS, actions + -actions % LANES), np.float32)
    workspace[_QUEUES, _IS_LOCAL, LOCAL] = workspace[_QUEUES, _IS_REMOTE, LOCAL + 1 :] = 1.0
    return workspace


@compiled_in_place
def store_task(workspace: Array, routes: Array, device: int, per_s: float, per_cost: float) -> None:
    """Keep a device's task, in the observation's units."""
    page = workspace[_DEVICES + device]
    for action in range(len(routes)):
        route = routes[action]
        page[0, action], page[1, action] = route.fastest_s * per_s, route.delay_optimal_s * per_s
        page[2, action], page[3, action] = route.second_s * per_s, route.latest_s * per_s
        fixed = (
            route.fixed_cost
            + route.per_joule * route.delay_optimal_j
            + route.per_second * (route.second_s + route.tail_s)
        )
        page[4, action], page[5, action] = fixed * per_cost, route.per_second * per_cost / per_s


@compiled_in_place
def store_queues(
    workspace: Array, action: int, backlogs: tuple[float, float], after: tuple[float, float, float]
) -> None:
    """The two servers' backlogs now; those after the current task; and the first after its sibling action."""
    page = workspace[_QUEUES]
    page[0, action], page[1, action] = backlogs[0] * (action > LOCAL), backlogs[1]
    page[2, action], page[3, action], page[4, action] = after


@compiled_in_place
def write_expected(
    workspace: Array, device: int, is_current: bool, due_in: float, backlog: float, actions: int, pairs: Array
) -> None:
    """Write one device's pairs, flat. `backlog` is that of its own processor."""
    width, zero, due = workspace.shape[2], repeat(0.0), repeat(due_in)
    for start in range(0, actions, LANES):
        task, queues = (_DEVICES + device) * _ROWS * width + start, start
        fastest, delay_optimal = load(workspace, task), load(workspace, task + width)
        second_time, latest = load(workspace, task + 2 * width), load(workspace, task + 3 * width)
        is_local = load(workspace, queues + _IS_LOCAL * width)
        first = greater(load(workspace, queues) + is_local * repeat(min(backlog, BOUND)) - due, zero)
        second = greater(load(workspace, queues + width) - due, zero)
        ready = greater(first + fastest, second)
        cost = load(workspace, task + 4 * width) + load(workspace, task + 5 * width) * greater(
            first + delay_optimal, second
        )
        first_after, second_after = load(workspace, queues + 2 * width), load(workspace, queues + 3 * width)
        pushed = greater(first_after + fastest, second_after) - due - ready
        by_sibling = load(workspace, queues + 4 * width) + fastest - due - ready

        legal = ready <= latest
        most = legal * repeat(BOUND)
        most_pushed = most * (load(workspace, queues + _IS_REMOTE * width) + is_local * repeat(is_current))
        result = _RESULT * _ROWS * width
        for row, value in enumerate(
            (legal, cost, latest - ready, delay_optimal, second_time, pushed, by_sibling)
        ):
            store(
                workspace,
                result + row * width,
                lesser(greater(value, zero), most if row < 5 else most_pushed),
            )
        for lane in range(np.uint64(min(actions - start, LANES))):
            for row in range(np.uint64(_ROWS)):
                pairs[(np.uint64(start) + lane) * np.uint64(_ROWS) + row] = workspace[_RESULT, row, lane]
