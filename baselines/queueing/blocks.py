"""The Dantzig-Wolfe decomposition: its blocks, the tasks that each could serve, and a block's transition.

A task is dropped, or takes a *route*: its device's processor; a fog node's uplink and then that node's CPU;
or a node's uplink and then its backhaul to the cloud. Every server takes its tasks in their order of arrival.
A *placement* gives each task a route or drops it, and costs the weighted energy and delay plus the drops.
Only routes are chosen: `physics.serve` sets each task's speed from its waits.

A *block* is one device or one node. Blocks share no server, so once each task is assigned to a block, their
costs are independent. A block's *state* is the time at which each of its servers is next free.
"""

import math
from typing import NamedTuple

import numpy as np

from fog_env.jit import Array, compiled_in_place, compiled_inline
from fog_env.queueing.instance import QueueInstance
from fog_env.queueing.physics import ROUTE, fill_routes, serve, slack_s
from fog_env.queueing.system import BACKHAUL, CPU, DROP, FIRST_NODE, LOCAL, NO_SERVER, UPLINK, System

#: A block's state, indexed by UPLINK, CPU and BACKHAUL. A device's processor takes the place of the uplink.
FreeTimes = tuple[float, float, float]
END_OF_TIME_S = 1e200  # later than any server is busy
#: A block's *decision* on a task: compute it, forward it to the cloud, or leave it. The first two are routes.
COMPUTE, FORWARD, SKIP = 0, 1, 2
ROUTES, DECISIONS = 2, 3  # how many there are


class Blocks(NamedTuple):
    """A *pair* is a block and a task that it could serve if it were idle.

    Tasks are numbered in their order of arrival. Pairs are sorted by block, and then by task.
    """

    starts: Array  # [blocks + 1]: each block's first pair
    servers: Array  # [blocks, 3]: those of the block's state; NO_SERVER where no route uses one
    owners: Array  # [pairs]: the block
    tasks: Array  # [pairs]
    arrivals_s: Array  # [pairs]
    actions: Array  # [pairs, ROUTES]: the environment's action; DROP where there is no such route
    routes: Array  # ROUTE[pairs, ROUTES]
    costs: Array  # [pairs, 2]: the least and the most that serving the task can cost


LEAST, MOST = 0, 1  # the columns of `costs`


@compiled_in_place
def _list_pairs(
    system: System,
    drop_costs: Array,
    scratch: Array,
    keys: Array,
    actions: Array,
    routes: Array,
    costs: Array,
) -> int:
    """Write the pairs in order of task, with the block and the task as their `keys`. Return their number."""
    nodes, count = len(system.nodes), 0
    for task in range(len(system.tasks)):
        fill_routes(system, task, scratch)
        for computing in range(LOCAL, FIRST_NODE + nodes):
            least, most = math.inf, 0.0
            for decision, action in enumerate((computing, system.topology[computing].sibling)):
                route = scratch[action]
                if action == DROP or slack_s(route, 0.0, 0.0) < 0:
                    continue
                cost = serve(route, 0.0, 0.0).cost
                if cost < drop_costs[task]:
                    actions[count, decision], routes[count, decision] = action, route
                    after_longest_wait = serve(route, route.latest_s - route.fastest_s, 0.0).cost
                    least, most = min(least, cost), max(most, after_longest_wait)
            if least < math.inf:
                block = nodes + system.tasks[task].device if computing == LOCAL else computing - FIRST_NODE
                keys[count, 0], keys[count, 1] = block, task
                costs[count, LEAST], costs[count, MOST] = least, most
                count += 1
    return count


def blocks_of(instance: QueueInstance, drop_costs: Array) -> Blocks:
    """Routes that cost no less than a drop are left out, and so are blocks that can serve nothing."""
    system, scratch = instance.system, np.zeros(instance.action_count, ROUTE)
    capacity = instance.task_count + np.count_nonzero(system.snr_db > -math.inf)
    keys, actions = np.zeros((capacity, 2), np.int64), np.full((capacity, ROUTES), DROP)
    routes, costs = np.zeros((capacity, ROUTES), ROUTE), np.zeros((capacity, 2))
    count = _list_pairs(system, drop_costs, scratch, keys, actions, routes, costs)
    order = np.argsort(keys[:count, 0], kind="stable")
    _, starts, owners = np.unique(keys[order, 0], return_index=True, return_inverse=True)
    tasks, actions, routes, costs = keys[order, 1], actions[order], routes[order], costs[order]
    servers = np.full((len(starts), 3), NO_SERVER)
    for decision, second in ((COMPUTE, CPU), (FORWARD, BACKHAUL)):
        usable = actions[:, decision] != DROP
        servers[owners[usable], UPLINK] = routes["first"][usable, decision]
        servers[owners[usable], second] = routes["second"][usable, decision]
    arrivals_s = system.tasks["arrival_s"][tasks]
    return Blocks(np.append(starts, count), servers, owners, tasks, arrivals_s, actions, routes, costs)


@compiled_inline
def normalised(free: FreeTimes, now_s: float) -> FreeTimes:
    """The same state for tasks that arrive from `now_s` on, in a form that makes equivalent states equal.

    No task can use a server before it arrives, or a second server before the first is free.
    """
    first_s = max(free[UPLINK], now_s)
    return first_s, max(free[CPU], first_s), max(free[BACKHAUL], first_s)


@compiled_inline
def transition(blocks: Blocks, pair: int, decision: int, free: FreeTimes) -> tuple[float, FreeTimes]:
    """The cost of a decision on a pair's task, which is infinite if it is illegal, and the next state."""
    if decision == SKIP:
        return 0.0, free
    if blocks.actions[pair, decision] == DROP:
        return math.inf, free
    route, now_s = blocks.routes[pair, decision], blocks.arrivals_s[pair]
    first_wait_s, second_wait_s = max(free[UPLINK] - now_s, 0.0), 0.0
    if route.second != NO_SERVER:
        second_wait_s = max((free[BACKHAUL] if decision == FORWARD else free[CPU]) - now_s, 0.0)
    if slack_s(route, first_wait_s, second_wait_s) < 0:
        return math.inf, free
    service = serve(route, first_wait_s, second_wait_s)
    first_done_s, second_done_s = now_s + service.first_done_s, now_s + service.second_done_s
    if decision == FORWARD:
        return service.cost, (first_done_s, free[CPU], second_done_s)
    return service.cost, (first_done_s, second_done_s, free[BACKHAUL])
