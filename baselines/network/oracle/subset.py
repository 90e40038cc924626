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
_MOST_CUTTING_PLANES = 30
_CAPACITY = FULL + 1e-12


class _Tasks(NamedTuple):
    profits: Array  # [tasks]: by the cheaper route
    surcharges: Array  # [tasks, ROUTES]: how much less each route earns
    codes: Array  # [tasks, ROUTES]
    demands: Array  # [tasks, ROUTES, 4]
    shapes: Array  # [tasks]: equal for tasks that differ in nothing but their profits


@compiled_in_place
def _weight(tasks: _Tasks, task: int, route: int, direction: Vector) -> float:
    return (
        dot(as_vector(tasks.demands[task, route]), direction) ** 2 if tasks.codes[task, route] else math.inf
    )


@compiled_in_place
def _least_weight(tasks: _Tasks, task: int, direction: Vector) -> float:
    return min(_weight(tasks, task, 0, direction), _weight(tasks, task, 1, direction))


@compiled_in_place
def _gain(tasks: _Tasks, task: int, route: int) -> float:
    return tasks.profits[task] - tasks.surcharges[task, route]


@compiled_in_place
def _best_response(
    tasks: _Tasks, order: Array, direction: Vector, dual: float
) -> tuple[float, float, Triangle]:
    """The gain, weight and load if each task takes its best route, or none, at this dual of the capacity."""
    gain, weight, load = 0.0, 0.0, EMPTY
    for task in order:
        best, most = -1, 0.0
        for route in range(ROUTES):
            if tasks.codes[task, route]:
                surplus = _gain(tasks, task, route) - dual * _weight(tasks, task, route, direction)
                if surplus > most:
                    best, most = route, surplus
        if best >= 0:
            gain, weight = gain + _gain(tasks, task, best), weight + _weight(tasks, task, best, direction)
            load = with_task(load, as_vector(tasks.demands[task, best]), 1.0)
    return gain, weight, load


@compiled_in_place
def _relax_with_surcharges(tasks: _Tasks, order: Array, direction: Vector) -> tuple[float, float, Triangle]:
    """`_rank`'s result where a task's lighter route may earn less, which is a multiple-choice knapsack.

    Every dual gives a Lagrangian bound. The least is found by cutting planes: the next dual is the one at
    which the latest responses over and under the capacity are worth the same.
    """
    over_gain, over_weight, over_load = _best_response(tasks, order, direction, 0.0)
    bound, dual, under_gain, under_weight = over_gain, 0.0, 0.0, 0.0
    if over_weight > _CAPACITY:
        for _ in range(_MOST_CUTTING_PLANES):
            dual = max(over_gain - under_gain, 0.0) / (over_weight - under_weight)
            gain, weight, load = _best_response(tasks, order, direction, dual)
            bound = gain + dual * (_CAPACITY - weight)
            if not under_weight < weight < over_weight:
                break
            if weight > _CAPACITY:
                over_gain, over_weight, over_load = gain, weight, load
            else:
                under_gain, under_weight = gain, weight
    return bound, dual, over_load


@compiled
def _rank(tasks: _Tasks, order: Array, direction: Vector) -> tuple[float, float, Triangle]:
    """Sort by profit over weight. Return the fractional knapsack's value, its dual, and its load."""
    ratios = np.empty(len(order))
    for rank in range(len(order)):
        ratios[rank] = tasks.profits[order[rank]] / max(_least_weight(tasks, order[rank], direction), 1e-200)
    gap = 1 + len(order) // 24
    while gap:  # a Shell sort: in place, and quick on the nearly sorted order of the last direction
        for rank in range(gap, len(order)):
            task, ratio, position = order[rank], ratios[rank], rank
            while position >= gap and ratios[position - gap] < ratio:
                order[position], ratios[position] = order[position - gap], ratios[position - gap]
                position -= gap
            order[position], ratios[position] = task, ratio
        gap = (gap + 1) // 3
    for task in order:
        if tasks.surcharges[task, 0] + tasks.surcharges[task, 1] > 0:
            return _relax_with_surcharges(tasks, order, direction)
    load, room, value = EMPTY, _CAPACITY, 0.0
    for rank in range(len(order)):
        task = order[rank]
        route = int(_weight(tasks, task, 1, direction) < _weight(tasks, task, 0, direction))
        weight = _weight(tasks, task, route, direction)
        share = 1.0 if weight <= room else room / weight
        load = with_task(load, as_vector(tasks.demands[task, route]), share)
        room, value = room - share * weight, value + share * tasks.profits[task]
        if share < 1.0:
            return value, ratios[rank], load
    return value, 0.0, load


@compiled
def _tight_direction(tasks: _Tasks, order: Array, rounds: int, decay: float) -> Vector:
    """A direction with a low fractional bound, by power iteration on the knapsack's load, in small steps.

    Full steps would swing, because tasks switch between running and being forwarded as the direction turns.
    """
    load = EMPTY
    for task in order:
        for route in range(ROUTES):
            load = with_task(load, as_vector(tasks.demands[task, route]), 1.0)
    best = trial = top_direction(load)
    least, step = math.inf, 0.5
    for _ in range(rounds):
        value, dual, load = _rank(tasks, order, trial)
        if value < least:
            best, least = trial, value
        if dual == 0 and top_eigenvalue(load) <= FULL:
            break
        pull = times(load, trial)
        level, low, high = max(dot(pull, trial), 1e-200), 1 / (1 + step), 1 + step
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
                size, gain = (
                    int(min(weights[rank, 1 - light, direction], 2.0) * cells),
                    gains[rank, 1 - light],
                )
                for cell in range(size, cells + 1):
                    row[cell] = max(row[cell], later[cell - size] + gain)


@compiled
def _search(
    tasks: _Tasks,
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
            for direction in range(directions):
                left = capacities[level + 1, direction] = (
                    capacities[level, direction] - weights[rank, route, direction]
                )
                promising = promising and left >= 0
                promising = (
                    promising
                    and earned[level] + gains[rank, route] + tables[direction, rank + 1, int(left * cells)]
                    > best
                )
                if not promising:
                    break
            demand = as_vector(tasks.demands[order[rank], route])
            steps += promising or move & 7 == 0
            if promising and usage(room, demand) <= 1.0:
                heavier = with_task(load, demand, 1.0)
                moves[level], taken[rank], level, descended = move, route, level + 1, True
                for entry in range(TRIANGLE_SIZE):
                    loads[level, entry] = heavier[entry]
                moves[level], earned[level] = 2 * rank + 2, earned[level - 1] + gains[rank, route]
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
    tasks: _Tasks, order: Array, direction: Vector, directions: int, dual: float, margin: float
) -> Array:
    """[ranks, ROUTES, directions]. A route whose reduced cost exceeds `margin` gets an infinite weight."""
    weights = np.empty((len(order), ROUTES, directions))
    for index in range(directions):
        turned = unit((direction[0], direction[1], direction[CPU] * _CPU_FACTORS[index], direction[3]))
        for rank in range(len(order)):
            for route in range(ROUTES):
                weight = weights[rank, route, index] = _weight(tasks, order[rank], route, turned)
                if (
                    not dual * (weights[rank, route, 0] if index else weight)
                    - _gain(tasks, order[rank], route)
                    <= margin
                ):
                    weights[rank, route, index] = math.inf
    return weights


@compiled
def best_subset(
    profits: Array, surcharges: Array, codes: Array, demands: Array, shapes: Array, effort: int, chosen: Array
) -> float:
    """Write the best set's codes into `chosen`, and return a bound on its profit.

    The first five arguments are the fields of `_Tasks`. The bound is the set's own profit unless the search
    needs more than `effort` steps.
    """
    tasks, order = _Tasks(profits, surcharges, codes, demands, shapes), positions_above_zero(profits)
    rounds, decay = (
        _CAREFUL_ITERATIONS if effort >= _CAREFUL_EFFORT and len(order) >= _FEW else _QUICK_ITERATIONS
    )
    direction = _tight_direction(tasks, order, rounds, decay)
    fractional, dual, _ = _rank(tasks, order, direction)

    target, margin = 0.0, _FIRST_MARGIN * dual
    best, bound = 0.0, fractional
    for attempt in range(64):
        candidates, count = np.empty(len(order), np.int64), 0
        slack = (fractional - target) * (1 + 1e-9)
        for rank in range(len(order)):
            task = int(order[rank])
            if dual * _least_weight(tasks, task, direction) - profits[task] <= slack:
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
