"""The observation of `FogOffloadMultiPeriod-v0`, whose docstring explains each feature."""

import math

from fog_env import layout
from fog_env.jit import Array, compiled
from fog_env.layout import BOUND, COST, LEGAL, LOG10_SCALE, NODE, PENDING, PENDING_SHARE, Blocks
from fog_env.multiperiod.physics import CLOUD, RESOURCES, fits

_ROOMS = ("bandwidth_room", "cpu_room", "last_bandwidth_room", "last_cpu_room")
FEATURES = (
    (*layout.STATUS_FEATURES, "log_pending_per_node", "period_cost"),
    (*layout.ACTION_FEATURES, "is_cloud", "period", *_ROOMS),
    (*layout.TASK_FEATURES, "least_cost", "regret", "open_nodes"),
    (*layout.PAIR_FEATURES, "earliest", "bandwidth", "cpu", "last_bandwidth", "last_cpu"),
)

_PENDING_PER_NODE, _PERIOD_COST = 2, 3
_IS_CLOUD, _PERIOD, _ROOM, _LAST_ROOM = 1, 2, 3, 5
_LEAST_COST, _REGRET, _OPEN_NODES = 2, 3, 4
_EARLIEST, _SHARE, _LAST_SHARE = 2, 3, 5


@compiled
def observe(
    blocks: Blocks,
    pending: Array,
    costs: Array,
    needs: Array,
    mean_needs: Array,
    room: Array,
    scale: float,
    period_cost: float,
) -> None:
    """Fill the blocks of a blank observation."""
    blocks.status[LOG10_SCALE] = math.log10(scale)
    blocks.status[PENDING_SHARE] = len(pending) / len(costs)
    blocks.status[_PENDING_PER_NODE] = math.log1p(len(pending) / len(room))
    blocks.status[_PERIOD_COST] = min(period_cost / scale, BOUND)
    _observe_actions(blocks.actions, mean_needs, room)
    for row, task in enumerate(pending):
        _observe_task(blocks.tasks[row], blocks.pairs[row], task, costs, needs, room, scale)
    blocks.pairs[0, CLOUD, LEGAL] = 1.0  # also after the last step: a mask is never empty


@compiled
def _observe_actions(actions: Array, mean_needs: Array, room: Array) -> None:
    nodes, periods, _ = room.shape
    actions[CLOUD, _IS_CLOUD] = 1.0
    for node in range(nodes):
        for period in range(periods):
            action = 1 + node * periods + period
            actions[action, NODE] = (node + 1) / nodes
            actions[action, _PERIOD] = (period + 1) / periods
            for resource in range(len(RESOURCES)):
                unit = mean_needs[node, resource]
                actions[action, _ROOM + resource] = math.log1p(max(room[node, period, resource], 0) / unit)
                actions[action, _LAST_ROOM + resource] = math.log1p(max(room[node, -1, resource], 0) / unit)


@compiled
def _observe_task(
    features: Array, pairs: Array, task: int, costs: Array, needs: Array, room: Array, scale: float
) -> None:
    nodes, periods, _ = room.shape
    least = second = min(costs[task, CLOUD] / scale, BOUND)
    pairs[CLOUD, LEGAL], pairs[CLOUD, COST] = 1.0, least
    open_nodes = 0
    for node in range(nodes):
        earliest = True
        for period in range(periods):
            action = 1 + node * periods + period
            if math.isinf(costs[task, action]) or not fits(room, needs, task, node, period):
                continue
            cost = min(costs[task, action] / scale, BOUND)
            pairs[action, LEGAL], pairs[action, COST], pairs[action, _EARLIEST] = 1.0, cost, earliest
            for resource in range(len(RESOURCES)):
                need = needs[task, node, resource]
                pairs[action, _SHARE + resource] = need / room[node, period, resource]
                pairs[action, _LAST_SHARE + resource] = need / room[node, -1, resource]
            if earliest:
                least, second = min(least, cost), min(second, max(least, cost))
                open_nodes += 1
            earliest = False
    features[PENDING] = 1.0
    features[_LEAST_COST], features[_REGRET] = least, second - least
    features[_OPEN_NODES] = open_nodes / nodes
