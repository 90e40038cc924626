"""The Dantzig-Wolfe decomposition: its blocks, the tasks that each could serve, and a block's transition.

A block is a fog node (its uplink, CPU and backhaul) or a device (its processor). Blocks share no server, so
once each task is assigned to a block, their costs are independent. A block's state is the time at which each
of its servers is next free.
"""

import math
from typing import NamedTuple

import numpy as np

from fog_env.jit import Array, compiled_in_place
from fog_env.queueing.instance import QueueInstance
from fog_env.queueing.physics import ROUTE, fill_routes, serve, slack_s
from fog_env.queueing.system import BACKHAUL, CPU, DROP, FIRST_NODE, LOCAL, NO_SERVER, UPLINK, System

#: A block's state, indexed by UPLINK, CPU and BACKHAUL. A device's processor takes the place of the uplink.
FreeTimes = tuple[float, float, float]
END_OF_TIME_S = 1e200  # later than any server is busy
#: What a block does with a task. The first two index its routes: it computes the task itself, or forwards
#: it to the cloud.
COMPUTE, FORWARD, SKIP = 0, 1, 2
ROUTES, DECISIONS = 2, 3  # how many there are


class Blocks(NamedTuple):
    """A *pair* is a block and a task that it could serve if it were idle.

    Tasks are numbered in their order of service. Pairs are sorted by block, nodes first, and then by task.
    """

    starts: Array  # [blocks + 1]: each block's first pair
    servers: Array  # [blocks, 3]: those of the block's state; NO_SERVER where no route uses one
    owners: Array  # [pairs]: the block
    tasks: Array  # [pairs]
    arrivals_s: Array  # [pairs]
    actions: Array  # [pairs, ROUTES]: the environment's action; DROP where there is no such route
    routes: Array  # ROUTE[pairs, ROUTES]
    least_costs: Array  # [pairs]: the cost of the cheaper route on idle servers


@compiled_in_place
def _list_pairs(system: System, drop_costs: Array, routes: Array, found: Blocks) -> int:
    nodes, count = len(system.nodes), 0
    for step in range(len(system.tasks)):
        task = system.tasks[step]
        fill_routes(system, step, routes)
        for computing in range(LOCAL, FIRST_NODE + nodes):
            least = math.inf
            for index, action in enumerate((computing, system.topology[computing].sibling)):
                found.actions[count, index] = DROP
                if action != DROP and slack_s(routes[action], 0.0, 0.0) >= 0:
                    cost = serve(routes[action], 0.0, 0.0).cost
                    if cost < drop_costs[step]:
                        found.actions[count, index], found.routes[count, index] = action, routes[action]
                        least = min(least, cost)
            if least < math.inf:
                found.owners[count] = nodes + task.device if computing == LOCAL else computing - FIRST_NODE
                found.tasks[count], found.arrivals_s[count] = step, task.arrival_s
                found.least_costs[count] = least
                count += 1
    return count


def blocks_of(instance: QueueInstance, drop_costs: Array) -> Blocks:
    """Routes that cost no less than a drop are left out, and so are blocks that can serve nothing."""
    capacity = 1 + instance.task_count + np.count_nonzero(instance.system.snr_db > -math.inf)
    found = Blocks(
        starts=np.zeros(1, np.int64),
        servers=np.zeros((1, 3), np.int64),
        owners=np.zeros(capacity, np.int64),
        tasks=np.zeros(capacity, np.int64),
        arrivals_s=np.zeros(capacity),
        actions=np.zeros((capacity, ROUTES), np.int64),
        routes=np.zeros((capacity, ROUTES), ROUTE),
        least_costs=np.zeros(capacity),
    )
    count = _list_pairs(instance.system, drop_costs, np.zeros(instance.action_count, ROUTE), found)
    order = np.argsort(found.owners[:count], kind="stable")
    _, starts, owners = np.unique(found.owners[order], return_index=True, return_inverse=True)
    blocks = Blocks(
        np.append(starts, count),
        np.full((len(starts), 3), NO_SERVER),
        owners,
        *(array[order] for array in found[Blocks._fields.index("tasks") :]),
    )
    for index, second in ((COMPUTE, CPU), (FORWARD, BACKHAUL)):
        usable = blocks.actions[:, index] != DROP
        blocks.servers[owners[usable], UPLINK] = blocks.routes["first"][usable, index]
        blocks.servers[owners[usable], second] = blocks.routes["second"][usable, index]
    return blocks


@compiled_in_place
def raise_to_worst_costs(blocks: Blocks, costs: Array) -> None:
    """Raise each task's entry to the most that a route can cost it, which is after the longest legal wait."""
    for pair in range(len(blocks.tasks)):
        for index in range(ROUTES):
            if blocks.actions[pair, index] != DROP:
                route, task = blocks.routes[pair, index], blocks.tasks[pair]
                costs[task] = max(costs[task], serve(route, route.latest_s - route.fastest_s, 0.0).cost)


@compiled_in_place
def normalised(free: FreeTimes, now_s: float) -> FreeTimes:
    """The same state for tasks that arrive from `now_s` on, in a form that makes equivalent states equal.

    No task can use a server before it arrives, or a second server before the first is free.
    """
    first_s = max(free[UPLINK], now_s)
    return first_s, max(free[CPU], first_s), max(free[BACKHAUL], first_s)


@compiled_in_place
def transition(blocks: Blocks, pair: int, index: int, free: FreeTimes) -> tuple[float, FreeTimes]:
    """The cost of serving a pair's task by route `index`, infinite if that is illegal, and the next state."""
    if blocks.actions[pair, index] == DROP:
        return math.inf, free
    route, now_s = blocks.routes[pair, index], blocks.arrivals_s[pair]
    first_wait_s, second_wait_s = max(free[UPLINK] - now_s, 0.0), 0.0
    if route.second != NO_SERVER:
        second_wait_s = max((free[BACKHAUL] if index == FORWARD else free[CPU]) - now_s, 0.0)
    if slack_s(route, first_wait_s, second_wait_s) < 0:
        return math.inf, free
    service = serve(route, first_wait_s, second_wait_s)
    first_done_s, second_done_s = now_s + service.first_done_s, now_s + service.second_done_s
    if index == FORWARD:
        return service.cost, (first_done_s, free[CPU], second_done_s)
    return service.cost, (first_done_s, second_done_s, free[BACKHAUL])
