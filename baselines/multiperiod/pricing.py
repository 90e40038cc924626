"""The pricing problem of one node: its most profitable set of tasks, with their periods.

A blend of bandwidth and CPU, rounded down to a grid, relaxes the two limits to one. Under one limit the
smallest task should start first, so a dynamic program over the tasks in order of size solves the
relaxation, waiting included. Its table guides and bounds a depth-first search over sets, and each set
that might be the best is scheduled exactly.
"""

import math

import numpy as np

from baselines.multiperiod.schedule import ascending, first_period, schedule
from fog_env.jit import Array, compiled
from fog_env.multiperiod.physics import BANDWIDTH, CPU

_BLENDS = (1.0, 0.0, 0.5, 0.75, 0.25)  # bandwidth's part in the size
_CELLS_PER_TASK, _FEWEST_CELLS, _MOST_CELLS = 16, 64, 1024
_TABLE_ENTRIES = 250_000  # with many tasks the grid coarsens, so that the table stays in cache
_ROUNDING = 1e-9  # of a cell


@compiled
def price_nodes(
    duals: Array, costs: Array, needs: Array, limits: Array, period_cost: float, effort: int
) -> tuple[Array, Array, Array]:
    """The fields of `Columns`, where a code is 1 + the period. `costs` is [nodes, tasks], at period 0."""
    nodes, tasks = duals.shape
    codes, totals, bounds = np.zeros((nodes, tasks), np.int32), np.zeros(nodes), np.zeros(nodes)
    for node in range(nodes):
        candidates, gains, sizes = np.empty(tasks, np.int64), np.empty(tasks), np.empty((tasks, 2))
        count = 0
        for task in range(tasks):
            gain = duals[node, task] - costs[node, task]
            bandwidth, cpu = needs[task, node, BANDWIDTH], needs[task, node, CPU]
            if gain > period_cost * first_period(limits[node], bandwidth, cpu, 0):
                candidates[count], gains[count] = task, gain
                sizes[count, BANDWIDTH], sizes[count, CPU] = bandwidth, cpu
                count += 1
        if count == 0:
            continue
        periods, bounds[node] = best_set(gains[:count], sizes[:count], limits[node], period_cost, effort)
        for index in range(count):
            if periods[index] >= 0:
                codes[node, candidates[index]] = 1 + periods[index]
                totals[node] += costs[node, candidates[index]] + period_cost * periods[index]
    return codes, totals, bounds


@compiled
def _relax(
    gains: Array, needs: Array, limits: Array, period_cost: float, blend: float
) -> tuple[Array, Array, Array, Array]:
    """The tasks in order of size; their sizes in cells; the waiting cost of the task that fills each cell;
    and the most that the tasks from each position on can gain, for each number of cells in use.
    """
    count = len(gains)
    grid = max(min(_CELLS_PER_TASK * count, _MOST_CELLS, _TABLE_ENTRIES // count), _FEWEST_CELLS)
    per_mhz, per_ghz = blend * grid / limits[-1, BANDWIDTH], (1 - blend) * grid / limits[-1, CPU]
    if blend == 1 and per_mhz > 1:
        per_mhz = np.floor(per_mhz)  # whole numbers then lose nothing to rounding
    exact = np.empty(count)
    for task in range(count):
        exact[task] = per_mhz * needs[task, BANDWIDTH] + per_ghz * needs[task, CPU]
    order, sizes = ascending(exact), np.empty(count, np.int64)
    for position in range(count):
        sizes[position] = int(exact[order[position]])

    waits, cells = np.empty(grid + 2), 0
    for period in range(len(limits)):
        while cells <= per_mhz * limits[period, BANDWIDTH] + per_ghz * limits[period, CPU] + _ROUNDING:
            waits[cells] = period_cost * period
            cells += 1

    table = np.empty((count + 1, cells))
    table[count].fill(0.0)
    for position in range(count - 1, -1, -1):
        gain, size = gains[order[position]], sizes[position]
        row, later = table[position], table[position + 1]
        for used in range(cells):
            row[used] = later[used]
        later_shifted, waits_shifted = later[size:], waits[size:]
        for used in range(cells - size):
            taking = gain - waits_shifted[used] + later_shifted[used]
            row[used] = taking if taking > later[used] else later[used]  # unlike max, this is vectorised
    return order, sizes, waits, table


@compiled
def best_set(
    gains: Array, needs: Array, limits: Array, period_cost: float, effort: int
) -> tuple[Array, float]:
    """Each task's period, or -1 if it is left out, and a bound on the gain. Each task fits on its own."""
    count = len(gains)
    order, sizes, waits, table = _relax(gains, needs, limits, period_cost, _BLENDS[0])
    if needs[:, CPU].sum() > limits[0, CPU]:  # otherwise only bandwidth can run out
        for blend in _BLENDS[1:]:
            other = _relax(gains, needs, limits, period_cost, blend)
            if other[3][0, 0] < table[0, 0]:
                order, sizes, waits, table = other

    repeats = np.zeros(count, np.bool_)  # of equal neighbours, the later is taken only with the earlier
    for position in range(1, count):
        task, before = order[position], order[position - 1]
        repeats[position] = (
            gains[task] == gains[before]
            and needs[task, BANDWIDTH] == needs[before, BANDWIDTH]
            and needs[task, CPU] == needs[before, CPU]
        )

    periods, best = np.full(count, -1), 0.0
    members, member_needs, member_periods = np.empty(count, np.int64), np.empty((count, 2)), periods.copy()
    # Open branches. Each takes or leaves the task before its position, and then has this state.
    stack = [(table[0, 0], 0, False, 0, 0, 0.0, 0.0, 0.0, 0.0)]
    steps, unresolved = 0, -math.inf
    while stack:
        bound, position, taken, held, used, bandwidth, cpu, gained, waited = stack.pop()
        if bound <= best:
            continue
        if steps > effort:
            unresolved = max(unresolved, bound)
            continue
        while bound > best:
            if taken:
                task = members[held - 1] = order[position - 1]
                member_needs[held - 1, BANDWIDTH] = needs[task, BANDWIDTH]
                member_needs[held - 1, CPU] = needs[task, CPU]
            if position == count:
                break
            steps += 1
            task, filled = order[position], used + sizes[position]
            passed = repeats[position] and not taken
            position += 1
            bound, taken = gained - waited + table[position, used], False
            more_bandwidth, more_cpu = bandwidth + needs[task, BANDWIDTH], cpu + needs[task, CPU]
            if passed or more_bandwidth > limits[-1, BANDWIDTH] or more_cpu > limits[-1, CPU]:
                continue
            more_gained, more_waited = gained + gains[task], waited + waits[filled]
            promise = more_gained - more_waited + table[position, filled]
            leave = (bound, position, False, held, used, bandwidth, cpu, gained, waited)
            take = (
                promise,
                position,
                True,
                held + 1,
                filled,
                more_bandwidth,
                more_cpu,
                more_gained,
                more_waited,
            )
            first, second = (take, leave) if promise >= bound else (leave, take)
            stack.append(second)
            bound, position, taken, held, used, bandwidth, cpu, gained, waited = first
        if bound <= best:
            continue
        cutoff = gained - best
        cost, spent = schedule(
            member_needs[:held], limits, period_cost, cutoff, effort - steps, member_periods
        )
        steps += spent
        if steps > effort:
            unresolved = max(unresolved, bound)
        if cost < cutoff:
            best = gained - cost
            periods.fill(-1)
            for index in range(held):
                periods[members[index]] = member_periods[index]
    return periods, max(best, unresolved)
