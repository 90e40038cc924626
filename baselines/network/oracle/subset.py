"""The pricing problem of one node: the most profitable set of tasks that fits, by depth-first search.

A set fits if the top eigenvalue of sum b bᵀ is at most 1, where b is a task's demand. So for any unit vector
v it has sum (b·v)² <= 1, and that knapsack is a relaxation. Its linear relaxation serves to find a good v,
and rules out most tasks by their reduced costs. Dynamic programming tables of the knapsack, along v and a few
directions near it, then give each step of the search a completion bound in constant time.
"""

import math
from typing import NamedTuple

import numpy as np

from fog_env.jit import Array, compiled, compiled_in_place, compiled_unordered, positions_above_zero
from fog_env.network.load import (
    CPU,
    EMPTY,
    FULL,
    TINY,
    TRIANGLE_SIZE,
    Triangle,
    Vector,
    as_triangle,
    as_vector,
    dot,
    factor_room,
    times,
    top_direction,
    top_eigenvalue,
    unit,
    usage,
    with_task,
)

ROUTES = 2  # a node runs a task, or forwards it
_CPU_FACTORS = (1.0, 0.82, 1.22, 0.6, 1.6)  # sets differ most in how much of their load is computation
_FIRST_ATTEMPT_STEPS = 100  # most searches end in a first, coarse attempt
_FEW = 24
_QUICK_ITERATIONS, _CAREFUL_ITERATIONS = (7, 0.6), (60, 0.88)  # their number, and their steps' decay
_CAREFUL_EFFORT = 200_000
_FIRST_MARGIN = 0.01  # of the node's capacity
_MOST_CELLS = 1_000_000
_CAPACITY = FULL + 1e-12


class Tasks(NamedTuple):
    """The tasks as one node sees them."""

    profits: Array  # [tasks]: by the cheaper route
    surcharges: Array  # [tasks, ROUTES]: how much less each route earns
    codes: Array  # [tasks, ROUTES]
    demands: Array  # [tasks, ROUTES, 4]
    shapes: Array  # [tasks]: equal for tasks that differ in nothing but their profits


@compiled_in_place
def _weight(tasks: Tasks, task: int, route: int, direction: Vector) -> float:
    return (
        dot(as_vector(tasks.demands[task, route]), direction) ** 2 if tasks.codes[task, route] else math.inf
    )


@compiled_in_place
def _gain(tasks: Tasks, task: int, route: int) -> float:
    return tasks.profits[task] - tasks.surcharges[task, route]


@compiled_in_place
def _increment(tasks: Tasks, increment: int, direction: Vector) -> tuple[float, float, int]:
    """An increment's gain and weight, and the route that its task then has.

    Increment `2 * task` takes the task by the route with the most gain for its weight, and `2 * task + 1`
    switches it to the other route. A switch can gain only if the first route has a surcharge.
    """
    task = increment >> 1
    gains = _gain(tasks, task, 0), _gain(tasks, task, 1)
    weights = _weight(tasks, task, 0, direction), _weight(tasks, task, 1, direction)
    first = int(gains[1] / max(weights[1], TINY) > gains[0] / max(weights[0], TINY))
    if increment & 1:
        return gains[1 - first] - gains[first], max(weights[1 - first] - weights[first], 0.0), 1 - first
    return gains[first], weights[first], first


@compiled
def _rank(tasks: Tasks, order: Array, direction: Vector) -> tuple[float, float, Triangle]:
    """Sort increments by gain over weight, and take them greedily.

    That solves the linear relaxation of a multiple-choice knapsack. Return its value, its dual and its load.
    """
    ratios = np.empty(len(order))
    for rank in range(len(order)):
        gain, weight, _ = _increment(tasks, order[rank], direction)
        ratios[rank] = gain / max(weight, TINY)
    gap = 1 + len(order) // 24
    while gap:  # a Shell sort: in place, and quick on the nearly sorted order of the last direction
        for rank in range(gap, len(order)):
            increment, ratio, position = order[rank], ratios[rank], rank
            while position >= gap and ratios[position - gap] < ratio:
                order[position], ratios[position] = order[position - gap], ratios[position - gap]
                position -= gap
            order[position], ratios[position] = increment, ratio
        gap = (gap + 1) // 3
    load, room, value = EMPTY, _CAPACITY, 0.0
    for rank in range(len(order)):
        gain, weight, route = _increment(tasks, order[rank], direction)
        if gain > 0:
            share, demands = 1.0 if weight <= room else room / weight, tasks.demands[order[rank] >> 1]
            load = with_task(load, as_vector(demands[route]), share)
            if order[rank] & 1:
                load = with_task(load, as_vector(demands[1 - route]), -share)
            room, value = room - share * weight, value + share * gain
            if share < 1.0:
                return value, ratios[rank], load
    return value, 0.0, load


@compiled
def _tight_direction(tasks: Tasks, order: Array, rounds: int, decay: float) -> Vector:
    """A direction with a low fractional bound, by power iteration on the knapsack's load, in small steps.

    Full steps would swing, because tasks switch between running and being forwarded as the direction turns.
    """
    load = EMPTY
    for increment in order:
        for route in range(ROUTES):
            load = with_task(load, as_vector(tasks.demands[increment >> 1, route]), 1.0)
    best = trial = top_direction(load)
    least, step = math.inf, 0.5
    for _ in range(rounds):
        value, dual, load = _rank(tasks, order, trial)
        if value < least:
            best, least = trial, value
        if dual == 0 and top_eigenvalue(load) <= FULL:
            break
        pull = times(load, trial)
        level, low, high = max(dot(pull, trial), TINY), 1 / (1 + step), 1 + step
        trial = unit(
            (
                min(max(pull[0] / level, trial[0] * low), trial[0] * high),
                min(max(pull[1] / level, trial[1] * low), trial[1] * high),
                min(max(pull[2] / level, trial[2] * low), trial[2] * high),
                min(max(pull[3] / level, trial[3] * low), trial[3] * high),
            )
        )
        step *= decay
    return best


@compiled_unordered
def _fill_tables(tables: Array, gains: Array, weights: Array) -> None:
    """tables[d, r, c]: the most that ranks from r on can gain in c cells, with weights rounded down."""
    cells = tables.shape[2] - 1
    for direction in range(len(tables)):
        tables[direction, len(gains)].fill(0.0)
        for rank in range(len(gains) - 1, -1, -1):
            row, later = tables[direction, rank], tables[direction, rank + 1]
            light = int(weights[rank, 1, direction] < weights[rank, 0, direction])
            size, gain = int(min(weights[rank, light, direction], 2.0) * cells), gains[rank, light]
            for cell in range(min(size, cells + 1)):
                row[cell] = later[cell]
            target, without = row[size:], later[size:]
            for cell in range(len(target)):
                target[cell] = without[cell] if without[cell] > later[cell] + gain else later[cell] + gain
            if gains[rank, 1 - light] > gain:  # otherwise the heavier route is dominated
                size = int(min(weights[rank, 1 - light, direction], 2.0) * cells)
                for cell in range(size, cells + 1):
                    row[cell] = max(row[cell], later[cell - size] + gains[rank, 1 - light])


@compiled
def _search(
    tasks: Tasks,
    order: Array,
    weights: Array,
    tables: Array,
    dual: float,
    best: float,
    effort: int,
    chosen: Array,
) -> tuple[float, float, int]:
    """Seek a set that beats `best`. Return the best profit, a bound on what is unsearched, and the steps."""
    count, directions, cells = len(order), len(tables), tables.shape[2] - 1
    # `surplus` is the most that the tasks from each rank on can gain, beyond the dual of what they use.
    gains, surplus = np.empty((count, ROUTES)), np.zeros(count + 1)
    twins, last_alike = np.empty(count, np.int64), np.full(len(tasks.profits), -1)
    for rank in range(count):
        task, shape = order[rank], tasks.shapes[order[rank]]
        gains[rank, 0], gains[rank, 1] = _gain(tasks, task, 0), _gain(tasks, task, 1)
        twins[rank], last_alike[shape] = last_alike[shape], rank
    run_ends = np.arange(1, count + 1)  # the rank after a run of equal tasks
    for rank in range(count - 1, -1, -1):
        if rank + 1 < count and twins[rank + 1] == rank:
            run_ends[rank] = run_ends[rank + 1]
        most = 0.0
        for route in range(ROUTES):
            if weights[rank, route, 0] < math.inf:
                most = max(most, gains[rank, route] - dual * weights[rank, route, 0])
        surplus[rank] = surplus[rank + 1] + most
    _fill_tables(tables, gains, weights)

    # A level of the search is a set; `moves` holds the next addition to try, as 2 * rank + route.
    loads, capacities = np.zeros((count + 1, TRIANGLE_SIZE)), np.full((count + 2, directions), _CAPACITY)
    earned, moves, taken = np.zeros(count + 1), np.zeros(count + 1, np.int64), np.full(count, -1)
    level, unsearched, steps = 0, 0.0, 0
    while level >= 0:
        load, move, descended = as_triangle(loads[level]), moves[level], False
        room = factor_room(load, FULL)
        while move < 2 * count and not descended:
            rank, route, move = move >> 1, move & 1, move + 1
            completion_bound = min(
                tables[0, rank, int(capacities[level, 0] * cells)],
                surplus[rank] + dual * capacities[level, 0],
            )
            if earned[level] + completion_bound <= best:
                break
            if steps >= effort:
                unsearched = max(unsearched, earned[level] + completion_bound)
                break
            # Symmetry breaking: equal tasks are taken by falling profit, and their routes in one order.
            if twins[rank] >= 0 and taken[twins[rank]] < 0:
                move = 2 * run_ends[rank]
                continue
            promising = twins[rank] < 0 or taken[twins[rank]] <= route
            so_far = earned[level] + gains[rank, route]
            for direction in range(directions):
                left = capacities[level, direction] - weights[rank, route, direction]
                capacities[level + 1, direction] = left
                if left < 0 or so_far + tables[direction, rank + 1, int(left * cells)] <= best:
                    promising = False
                    break
            demand = as_vector(tasks.demands[order[rank], route])
            steps += promising or move & 7 == 0
            if promising and usage(room, demand) <= 1.0:
                heavier = with_task(load, demand, 1.0)
                moves[level], taken[rank], level, descended = move, route, level + 1, True
                for entry in range(TRIANGLE_SIZE):
                    loads[level, entry] = heavier[entry]
                moves[level], earned[level] = 2 * rank + 2, so_far
        if not descended:
            if earned[level] > best:
                best = earned[level]
                chosen.fill(0)
                for rank in range(count):
                    if taken[rank] >= 0:
                        chosen[order[rank]] = tasks.codes[order[rank], taken[rank]]
            level -= 1
            if level >= 0:
                taken[(moves[level] - 1) >> 1] = -1
    return best, unsearched, steps


@compiled
def _weights(
    tasks: Tasks, order: Array, direction: Vector, directions: int, dual: float, margin: float
) -> Array:
    """[ranks, ROUTES, directions]. A route whose reduced cost exceeds `margin` gets an infinite weight."""
    weights = np.empty((len(order), ROUTES, directions))
    for index in range(directions):
        turned = unit((direction[0], direction[1], direction[CPU] * _CPU_FACTORS[index], direction[3]))
        for rank in range(len(order)):
            for route in range(ROUTES):
                weights[rank, route, index] = _weight(tasks, order[rank], route, turned)
                reduced_cost = dual * weights[rank, route, 0] - _gain(tasks, order[rank], route)
                if not reduced_cost <= margin:  # it is NaN for a missing route at a dual of 0
                    weights[rank, route, index] = math.inf
    return weights


@compiled
def best_subset(tasks: Tasks, effort: int, chosen: Array) -> float:
    """Write the best set's codes into `chosen`, and return a bound on its profit.

    The bound is the set's own profit unless the search needs more than `effort` steps.
    """
    most_gains = np.empty(2 * len(chosen))  # of each increment, in any direction
    for task, profit in enumerate(tasks.profits):
        most_gains[2 * task] = profit
        most_gains[2 * task + 1] = min(profit, tasks.surcharges[task, 0] + tasks.surcharges[task, 1])
    order = positions_above_zero(most_gains)
    careful = effort >= _CAREFUL_EFFORT and len(order) >= _FEW
    rounds, decay = _CAREFUL_ITERATIONS if careful else _QUICK_ITERATIONS
    direction = _tight_direction(tasks, order, rounds, decay)
    fractional, dual, _ = _rank(tasks, order, direction)

    target, margin = 0.0, _FIRST_MARGIN * dual
    best, bound = 0.0, fractional
    for attempt in range(64):
        candidates, count = np.empty(len(order), np.int64), 0
        slack = (fractional - target) * (1 + 1e-9)
        for increment in order:
            task = increment >> 1
            lighter = min(_weight(tasks, task, 0, direction), _weight(tasks, task, 1, direction))
            if increment & 1 == 0 and dual * lighter - tasks.profits[task] <= slack:
                candidates[count], count = task, count + 1
        directions, cells = (1, 32) if attempt == 0 else (3, 128) if count < _FEW else (5, 512)
        tables = np.empty((directions, count + 1, 1 + min(cells, _MOST_CELLS // (directions * (count + 1)))))
        weights = _weights(tasks, candidates[:count], direction, directions, dual, slack)
        steps = min(effort, _FIRST_ATTEMPT_STEPS + 4 * count) if attempt == 0 else effort
        found, unsearched, spent = _search(
            tasks, candidates[:count], weights, tables, dual, target, steps, chosen
        )
        best, bound = found if found > target else best, min(bound, max(found, unsearched))
        effort -= spent
        if bound <= best or effort <= 0:
            break
        # A target just below the fractional bound rules out most tasks, so it starts there, and falls.
        target = max(best, fractional - margin) if len(order) >= _FEW and margin > 0 else best
        margin *= 1.6
    return max(best, bound)
