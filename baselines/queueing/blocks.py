"""Nodes and devices as blocks of the packing engine, and the tasks that each could serve."""

import math
from typing import NamedTuple

import numpy as np

from fog_env.jit import Array, compiled_in_place
from fog_env.queueing.instance import QueueInstance
from fog_env.queueing.physics import ROUTE, fill_routes, serve, slack_s
from fog_env.queueing.system import BACKHAUL, CPU, DROP, FIRST_NODE, LOCAL, NO_SERVER, UPLINK, System

#: When a block's first server, its CPU and its backhaul are next free. A device has only the first.
Free = tuple[float, float, float]
AFTER_ALL_S = 1e200  # later than any server is busy


class Blocks(NamedTuple):
    """A *visit* is a task that a block could serve if it were idle, in one or two routes.

    Visits are sorted by block, the nodes first, and then by turn: the task's place in the order of service.
    """

    starts: Array  # [blocks + 1]: each block's first visit
    owners: Array  # [visits]: the block
    turns: Array  # [visits]
    times_s: Array  # [visits]: the task's arrival
    actions: Array  # [visits, 2]: DROP where there is no such route
    routes: Array  # ROUTE[visits, 2]
    least_costs: Array  # [visits]: on idle servers


@compiled_in_place
def _list_visits(system: System, drop_costs: Array, routes: Array, found: Blocks) -> int:
    nodes, count = len(system.nodes), 0
    for turn in range(len(system.tasks)):
        fill_routes(system, turn, routes)
        for action in range(LOCAL, FIRST_NODE + nodes):
            least = math.inf
            for lane, own in enumerate((action, system.topology[action].sibling)):
                found.actions[count, lane] = DROP
                if own != DROP and slack_s(routes[own], 0.0, 0.0) >= 0:
                    cost = serve(routes[own], 0.0, 0.0).cost
                    if cost < drop_costs[turn]:
                        found.actions[count, lane], least = own, min(least, cost)
                        found.routes[count, lane] = routes[own]
            if least < math.inf:
                task = system.tasks[turn]
                found.owners[count] = nodes + task.device if action == LOCAL else action - FIRST_NODE
                found.turns[count], found.times_s[count], found.least_costs[count] = (
                    turn,
                    task.arrival_s,
                    least,
                )
                count += 1
    return count


def blocks_of(instance: QueueInstance, drop_costs: Array) -> Blocks:
    """Ways that cost no less than a drop are left out, and so are blocks that can serve nothing."""
    room = 1 + instance.task_count + np.count_nonzero(instance.system.snr_db > -math.inf)
    found = Blocks(
        np.zeros(1, np.int64),
        np.zeros(room, np.int64),
        np.zeros(room, np.int64),
        np.zeros(room),
        np.zeros((room, 2), np.int64),
        np.zeros((room, 2), ROUTE),
        np.zeros(room),
    )
    count = _list_visits(instance.system, drop_costs, np.zeros(instance.action_count, ROUTE), found)
    order = np.argsort(found.owners[:count], kind="stable")
    _, starts, owners = np.unique(found.owners[order], return_index=True, return_inverse=True)
    return Blocks._make([np.append(starts, count), owners, *(array[order] for array in found[2:])])


def dearest_costs(blocks: Blocks, tasks: int) -> Array:
    """By turn: no route of serving the task costs more than this, whatever the queues."""
    costs = np.zeros(tasks)
    _fill_dearest(blocks, costs)
    return costs


@compiled_in_place
def _fill_dearest(blocks: Blocks, costs: Array) -> None:
    for visit in range(len(blocks.turns)):
        for lane in range(2):
            if blocks.actions[visit, lane] != DROP:
                route, turn = blocks.routes[visit, lane], blocks.turns[visit]
                costs[turn] = max(costs[turn], serve(route, route.latest_s - route.fastest_s, 0.0).cost)


@compiled_in_place
def as_of(free: Free, now_s: float) -> Free:
    """The same state in one form: nothing is free before now, nor a second server before the first."""
    first_s = max(free[UPLINK], now_s)
    return first_s, max(free[CPU], first_s), max(free[BACKHAUL], first_s)


@compiled_in_place
def take(blocks: Blocks, visit: int, lane: int, free: Free) -> tuple[float, Free]:
    """The cost of serving a visit one route, infinite if it cannot be, and the block's state after it."""
    if blocks.actions[visit, lane] == DROP:
        return math.inf, free
    route, now_s = blocks.routes[visit, lane], blocks.times_s[visit]
    first_s = max(free[UPLINK] - now_s, 0.0)
    second_s = max((free[BACKHAUL] if lane else free[CPU]) - now_s, 0.0) if route.second != NO_SERVER else 0.0
    if slack_s(route, first_s, second_s) < 0:
        return math.inf, free
    service = serve(route, first_s, second_s)
    first_done_s, second_done_s = now_s + service.first_done_s, now_s + service.second_done_s
    if lane:
        return service.cost, (first_done_s, free[CPU], second_done_s)
    return service.cost, (first_done_s, second_done_s, free[BACKHAUL])
