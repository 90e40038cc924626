"""Algorithm 1 of Wang et al. (Lagreedy): branch and bound for a generalised assignment problem."""

import math

import numpy as np

from baselines.multiperiod.cloud import cloud_penalty
from baselines.multiperiod.pricing import best_set
from baselines.solution import Answer, Job
from fog_env.instance import UNPLACED
from fog_env.jit import Array, compiled
from fog_env.multiperiod.instance import MultiPeriodInstance
from fog_env.multiperiod.physics import BANDWIDTH, CLOUD, CPU, fits, occupy

_RELATIVE_GAP = 1e-9  # of the cost at the fog nodes
_ROUNDING = 1e-15
_KNAPSACK_EFFORT = 100_000  # past this, a knapsack's bound stands in for its optimum


def branch_and_bound(instance: MultiPeriodInstance, job: Job) -> Answer:
    """Depth first on one task's action, taken and then barred, with the knapsack penalty bound (21).

    The cost is the instance's objective, which is the paper's delay when `power_weight` is 0. Departures
    that exactness needs: a penalty (19) is over every other action, not only those that change both node
    and period; the knapsack (18) removes at least the excess, not at most; and an excess of either
    resource calls for it. The match degree (22) divides by the room that the fixed tasks leave, since
    what the revised placement leaves may be zero or less.
    """
    cloud, open_costs = cloud_penalty(instance), instance.options.costs.copy()
    open_costs[open_costs >= cloud.size], open_costs[:, CLOUD] = math.inf, cloud.reduced
    costs, tasks = open_costs.copy(), np.arange(instance.task_count)  # infinite where an action is barred
    fixed = np.full(instance.task_count, UNPLACED)
    best = np.full(instance.task_count, CLOUD)
    best_cost = cutoff = instance.task_count * cloud.reduced
    path: list[tuple[int, int, float]] = []  # each branch's task and action, and the bound above it
    nodes, inherited = 0, -math.inf
    while True:
        nodes += 1
        bound, revised, cost, task, action = _examine(costs, instance.needs, instance.limits, fixed)
        bound = max(bound, inherited)
        if cost < best_cost:
            best, best_cost = revised, cost
            cutoff = cost - _RELATIVE_GAP * open_costs[tasks, best][best != CLOUD].sum()
            job.report(instance.options.costs[tasks, best].sum())
        if task != UNPLACED and bound < cutoff:
            path.append((task, action, bound))
            fixed[task] = action
        else:
            while path and fixed[path[-1][0]] != path[-1][1]:  # both branches are done
                task, action, _ = path.pop()
                costs[task, action] = open_costs[task, action]
            if not path:
                return Answer(best, proved=True, work={"tree_nodes": nodes})
            task, action, _ = path[-1]
            fixed[task], costs[task, action] = UNPLACED, math.inf
        inherited = path[-1][2]
        if job.expired or nodes % 100 == 1:
            unexplored = [above for task, action, above in path if fixed[task] == action]
            least = cloud.true_bound(min(best_cost, inherited, *unexplored))
            job.report(bound=least)
            if job.expired:
                return Answer(best, least, work={"tree_nodes": nodes})


@compiled
def _examine(costs: Array, needs: Array, limits: Array, fixed: Array) -> tuple[float, Array, float, int, int]:
    """Steps 2 to 4: the bound, the revised placement, its cost if it fits, and the task and action to fix."""
    room, periods = limits.copy(), limits.shape[1]
    for task in range(len(fixed)):
        if fixed[task] != UNPLACED:
            occupy(room, needs, task, fixed[task])
    bound, chosen, second, penalties = _select_freely(costs, needs, room, fixed)

    revised, seen = chosen.copy(), np.zeros(costs.shape[1], np.bool_)
    for task in range(len(fixed)):
        if fixed[task] == UNPLACED and chosen[task] != CLOUD and not seen[chosen[task]]:
            seen[chosen[task]] = True
            bound += _revise(chosen[task], needs, room, fixed, chosen, second, penalties, revised)

    # A task that the revision keeps in place goes before any that it moves.
    best_match, best_task = (False, -1.0), UNPLACED
    for task in range(len(fixed)):
        if fixed[task] == UNPLACED and chosen[task] != CLOUD:
            node, period = divmod(chosen[task] - 1, periods)
            share = needs[task, node, BANDWIDTH] / room[node, period, BANDWIDTH]
            share += needs[task, node, CPU] / room[node, period, CPU]
            match = (revised[task] == chosen[task], penalties[task] / share)
            if match > best_match:
                best_match, best_task = match, task
    return bound, revised, _cost_if_it_fits(costs, needs, room, fixed, revised), best_task, chosen[best_task]


@compiled
def _select_freely(
    costs: Array, needs: Array, room: Array, fixed: Array
) -> tuple[float, Array, Array, Array]:
    """The bound (15), each task's cheapest and next cheapest action that fits alone, and the penalty (19)."""
    nodes, periods, _ = room.shape
    total, chosen, second, penalties = 0.0, fixed.copy(), np.full(len(fixed), CLOUD), np.zeros(len(fixed))
    for task in range(len(fixed)):
        if fixed[task] == UNPLACED:
            chosen[task] = CLOUD
            for node in range(nodes):
                for period in range(periods):
                    action = 1 + node * periods + period
                    cost = costs[task, action]
                    if cost < costs[task, second[task]] and fits(room, needs, task, node, period):
                        if cost < costs[task, chosen[task]]:
                            chosen[task], second[task] = action, chosen[task]
                        else:
                            second[task] = action
            penalties[task] = costs[task, second[task]] - costs[task, chosen[task]]
        total += costs[task, chosen[task]]
    return total, chosen, second, penalties


@compiled
def _revise(
    action: int,
    needs: Array,
    room: Array,
    fixed: Array,
    chosen: Array,
    second: Array,
    penalties: Array,
    revised: Array,
) -> float:
    """The knapsack (18): move the tasks of least total penalty off one node and period, and return it."""
    node, period = divmod(action - 1, room.shape[1])
    tasks, gains, sizes = np.empty(len(fixed), np.int64), np.empty(len(fixed)), np.empty((len(fixed), 2))
    count, bandwidth, cpu = 0, 0.0, 0.0
    for task in range(len(fixed)):
        if fixed[task] == UNPLACED and chosen[task] == action:
            tasks[count], gains[count] = task, penalties[task]
            sizes[count, BANDWIDTH], sizes[count, CPU] = needs[task, node, BANDWIDTH], needs[task, node, CPU]
            bandwidth, cpu, count = bandwidth + sizes[count, BANDWIDTH], cpu + sizes[count, CPU], count + 1
    if bandwidth <= room[node, period, BANDWIDTH] and cpu <= room[node, period, CPU]:
        return 0.0
    kept, saved = best_set(
        gains[:count], sizes[:count], room[node, period : period + 1], 0.0, _KNAPSACK_EFFORT
    )
    for index in range(count):
        if kept[index] < 0:
            revised[tasks[index]] = second[tasks[index]]
    return max(gains[:count].sum() * (1 - _ROUNDING) - saved, 0.0)


@compiled
def _cost_if_it_fits(costs: Array, needs: Array, room: Array, fixed: Array, placement: Array) -> float:
    """Infinity if it does not. Uses up `room`."""
    total = 0.0
    for task, action in enumerate(placement):
        if fixed[task] == UNPLACED and action != CLOUD:
            node, period = divmod(action - 1, room.shape[1])
            if not fits(room, needs, task, node, period):
                return math.inf
            occupy(room, needs, task, action)
        total += costs[task, action]
    return total
