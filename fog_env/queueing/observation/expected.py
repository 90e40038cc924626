"""The features of each pair of an expected task and an action.

They are most of a step's work, so they are computed with SIMD instructions, for `LANES` actions at a time.
An episode's *workspace* lays their inputs out for that, as [pages, rows, actions], with the actions padded to
a multiple of `LANES`. One page holds the queues, one the result, and each other one a device's latest task.
"""

import numpy as np

from fog_env.jit import Array, compiled_in_place
from fog_env.jit.simd import LANES, greater, lesser, load, repeat, store
from fog_env.layout import BOUND
from fog_env.queueing.system import LOCAL

_QUEUES, _RESULT, _DEVICES = range(3)  # the pages; each device has one, from `_DEVICES` on
_ROWS = 7
# The rows of the queues' page, and of a device's.
_FIRST_BACKLOG, _SECOND_BACKLOG, _FIRST_AFTER, _SECOND_AFTER, _SIBLING_AFTER, _IS_LOCAL, _IS_REMOTE = range(7)
_FASTEST, _DELAY_OPTIMAL, _SECOND_TIME, _LATEST, _BASE_COST, _COST_PER_TIME = range(6)
# The result's rows are a pair's features, in order. Those from this one on concern the current task's action.
_PUSHED = 5


def blank_workspace(devices: int, actions: int) -> Array:
    workspace = np.zeros((_DEVICES + devices, _ROWS, actions + -actions % LANES), np.float32)
    workspace[_QUEUES, _IS_LOCAL, LOCAL] = workspace[_QUEUES, _IS_REMOTE, LOCAL + 1 :] = 1.0
    return workspace


@compiled_in_place
def store_task(workspace: Array, routes: Array, device: int, per_s: float, per_cost: float) -> None:
    """Store the routes of a device's latest task. `per_s` and `per_cost` give the observation's units."""
    page = workspace[_DEVICES + device]
    for action in range(len(routes)):
        route = routes[action]
        page[_FASTEST, action] = route.fastest_s * per_s
        page[_DELAY_OPTIMAL, action] = route.delay_optimal_s * per_s
        page[_SECOND_TIME, action], page[_LATEST, action] = route.second_s * per_s, route.latest_s * per_s
        # This is all of the cost but that of the time before the second stage starts.
        base_cost = (
            route.fixed_cost
            + route.per_joule * route.delay_optimal_j
            + route.per_second * (route.second_s + route.tail_s)
        )
        page[_BASE_COST, action] = base_cost * per_cost
        page[_COST_PER_TIME, action] = route.per_second * per_cost / per_s


@compiled_in_place
def store_queues(
    workspace: Array, action: int, backlogs: tuple[float, float], after: tuple[float, float, float]
) -> None:
    """Store the `backlogs` of an action's two servers.

    `after` has both backlogs if the current task takes the action, and then the first server's if the task
    takes the other action through the same node.
    """
    page = workspace[_QUEUES]
    # The local action's first server differs by device, so `write_expected` adds that backlog itself.
    page[_FIRST_BACKLOG, action], page[_SECOND_BACKLOG, action] = backlogs[0] * (action > LOCAL), backlogs[1]
    page[_FIRST_AFTER, action], page[_SECOND_AFTER, action], page[_SIBLING_AFTER, action] = after


@compiled_in_place
def write_expected(
    workspace: Array, device: int, is_current: bool, due_in: float, backlog: float, actions: int, pairs: Array
) -> None:
    """Write one device's pairs into the flat array `pairs`. `backlog` is that of its own processor."""
    width, zero, due = workspace.shape[2], repeat(0.0), repeat(due_in)
    for start in range(0, actions, LANES):
        # These are offsets into the flattened workspace.
        task, queues = (_DEVICES + device) * _ROWS * width + start, _QUEUES * _ROWS * width + start
        fastest, latest = load(workspace, task + _FASTEST * width), load(workspace, task + _LATEST * width)
        first_time = load(workspace, task + _DELAY_OPTIMAL * width)
        second_time = load(workspace, task + _SECOND_TIME * width)
        is_local = load(workspace, queues + _IS_LOCAL * width)
        first = load(workspace, queues + _FIRST_BACKLOG * width) + is_local * repeat(min(backlog, BOUND))
        first_wait = greater(first - due, zero)
        second_wait = greater(load(workspace, queues + _SECOND_BACKLOG * width) - due, zero)
        ready = greater(first_wait + fastest, second_wait)
        second_start = greater(first_wait + first_time, second_wait)
        cost_per_time = load(workspace, task + _COST_PER_TIME * width)
        cost = load(workspace, task + _BASE_COST * width) + cost_per_time * second_start
        first_after = load(workspace, queues + _FIRST_AFTER * width)
        second_after = load(workspace, queues + _SECOND_AFTER * width)
        pushed = greater(first_after + fastest, second_after) - due - ready
        by_sibling = load(workspace, queues + _SIBLING_AFTER * width) + fastest - due - ready

        # A cap of 0 blanks the features of an illegal pair, and the delay from another device's processor.
        legal = ready <= latest
        cap = legal * repeat(BOUND)
        pushed_cap = cap * (load(workspace, queues + _IS_REMOTE * width) + is_local * repeat(is_current))
        for row, value in enumerate(
            (legal, cost, latest - ready, first_time, second_time, pushed, by_sibling)
        ):
            clipped = lesser(greater(value, zero), cap if row < _PUSHED else pushed_cap)
            store(workspace, (_RESULT * _ROWS + row) * width, clipped)
        for lane in range(np.uint64(min(actions - start, LANES))):
            for row in range(np.uint64(_ROWS)):
                pairs[(np.uint64(start) + lane) * np.uint64(_ROWS) + row] = workspace[_RESULT, row, lane]
