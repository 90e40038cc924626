"""The greedy heuristic of Wang et al. (Lagreedy), their Algorithm 2."""

import math

import numpy as np

from baselines.solution import Answer, Job
from fog_env.fields import Choice
from fog_env.instance import UNPLACED
from fog_env.jit import Array, compiled
from fog_env.multiperiod.instance import MultiPeriodInstance
from fog_env.multiperiod.physics import BANDWIDTH, CLOUD, CPU, fits, occupy

_RATIOS = Choice(("profit", "printed"))
_UNITS_PER_GHZ = 10.0  # the paper's table counts CPU in 1e8 cycles a second


def greedy(instance: MultiPeriodInstance, job: Job, ratio: str = "profit") -> Answer:
    """Repeatedly make the assignment that fits with the best ratio to its weight.

    The weight (24) is each need times the amount of that resource in use at the node by that period, or
    times 1 if none is. The paper's text asks for the most profit over weight, and `ratio="profit"` takes
    the saving over the cloud as that profit. `ratio="printed"` is its equation (25), the least cost over
    weight, which favours the assignments that take the most room.

    Departures: the cost is the instance's objective, which is the paper's delay when `power_weight` is 0.
    The paper gives the cloud no weight, so here it takes the tasks for which no cheaper action fits. It
    gives the weight no units, so here they are those of its table.
    """
    placement = place_greedily(instance, instance.options.costs, ratio, job)
    return Answer(placement, work={"assignments": int(np.count_nonzero(placement))})


def place_greedily(instance: MultiPeriodInstance, costs: Array, ratio: str, job: Job) -> Array:
    """The heuristic on [tasks, actions] costs. Tasks that the time limit leaves over go to the cloud."""
    by_profit = _RATIOS.check(ratio, "ratio") == "profit"
    placement = np.full(instance.task_count, UNPLACED)
    room, used = instance.limits.copy(), np.zeros(instance.limits.shape)
    while _assign_one(costs, by_profit, instance.needs, room, used, placement) and not job.expired:
        pass
    return np.maximum(placement, CLOUD)


@compiled
def _assign_one(
    costs: Array, by_profit: bool, needs: Array, room: Array, used: Array, placement: Array
) -> bool:
    nodes, periods, _ = room.shape
    least, best_task, best_node, start = math.inf, UNPLACED, 0, 0
    for task in range(len(placement)):
        if placement[task] != UNPLACED:
            continue
        for node in range(nodes):
            for period in range(periods):
                cost = costs[task, 1 + node * periods + period]
                if cost < costs[task, CLOUD] and fits(room, needs, task, node, period):
                    bandwidth, cpu = used[node, period, BANDWIDTH], _UNITS_PER_GHZ * used[node, period, CPU]
                    weight = (bandwidth or 1.0) * needs[task, node, BANDWIDTH]
                    weight += (cpu or 1.0) * _UNITS_PER_GHZ * needs[task, node, CPU]
                    rank = (cost - costs[task, CLOUD] if by_profit else cost) / weight
                    if rank < least:
                        least, best_task, best_node, start = rank, task, node, period
    if best_task == UNPLACED:
        return False
    placement[best_task] = 1 + best_node * periods + start
    occupy(room, needs, best_task, placement[best_task])
    for period in range(start, periods):
        used[best_node, period, BANDWIDTH] += needs[best_task, best_node, BANDWIDTH]
        used[best_node, period, CPU] += needs[best_task, best_node, CPU]
    return True
