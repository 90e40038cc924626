"""The most profitable set of tasks whose load fits one node, by depth-first search.

For any unit vector v, a set that fits has sum (b·v)² <= 1, which is a knapsack. The fractional one finds a
good v and rules out most tasks. Tables of the whole-number one, along v and a few directions near it, then
bound each step of the search in constant time.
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

WAYS = 2  # a node runs a task, or forwards it
_CPU_FACTORS = (1.0, 0.82, 1.22, 0.6, 1.6)  # sets differ most in how much of their load is computation
_GLANCE_STEPS = 100  # most searches end in a first, coarse attempt
_FEW = 24
_QUICK_TURNS, _CAREFUL_TURNS = (7, 0.6), (60, 0.88)  # of the direction: how many, and how fast they shrink
_CAREFUL_EFFORT = 200_000
_FIRST_MARGIN = 0.01  # of the node's room
_MOST_CELLS = 1_000_000
_ROOM = FULL + 1e-12


class _Tasks(NamedTuple):
    profits: Array
    codes: Array  # [tasks, WAYS]
    demands: Array  # [tasks, WAYS, 4]
    shapes: Array


@compiled_in_place
def _weight(tasks: _Tasks, task: int, way: int, direction: Vector) -> float:
    return dot(as_vector(tasks.demands[task, way]), direction) ** 2 if tasks.codes[task, way] else math.inf


@compiled_in_place
def _least_weight(tasks: _Tasks, task: int, direction: Vector) -> float:
    return min(_weight(tasks, task, 0, direction), _weight(tasks, task, 1, direction))


@compiled
def _rank(tasks: _Tasks, order: Array, direction: Vector) -> tuple[float, float, Triangle]:
    """Sort by profit over weight. Return the fractional knapsack's value, its price of room, and its load."""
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
    load, room, value = EMPTY, _ROOM, 0.0
    for rank in range(len(order)):
        task = order[rank]
        way = int(_weight(tasks, task, 1, direction) < _weight(tasks, task, 0, direction))
        weight = _weight(tasks, task, way, direction)
        share = 1.0 if weight <= room else room / weight
        load = with_task(load, as_vector(tasks.demands[task, way]), share)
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
        for way in range(WAYS):
            load = with_task(load, as_vector(tasks.demands[task, way]), 1.0)
    best = trial = top_direction(load)
    least, step = math.inf, 0.5
    for _ in range(rounds):
        value, price, load = _rank(tasks, order, trial)
        if value < least:
            best, least = trial, value
        if price == 0 and top_eigenvalue(load) <= FULL:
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
            row, later, gain = tables[direction, rank], tables[direction, rank + 1], gains[rank]
            size = int(min(weights[rank, 0, direction], weights[rank, 1, direction], 2.0) * cells)
            for cell in range(min(size, cells + 1)):
                row[cell] = later[cell]
            target, without = row[size:], later[size:]
            for cell in range(len(target)):
                target[cell] = without[cell] if without[cell] > later[cell] + gain else later[cell] + gain


@compiled
def _search(
    tasks: _Tasks,
    order: Array,
    weights: Array,
    tables: Array,
    price: float,
    best: float,
    effort: int,
    chosen: Array,
) -> tuple[float, float, int]:
    """Seek a set that beats `best`. Return the best profit, a bound on what is unsearched, and the steps."""
    count, directions, cells = len(order), len(tables), tables.shape[2] - 1
    gains, surplus = np.empty(count), np.zeros(count + 1)  # surplus: over what the room costs, from a rank on
    twins, last_alike = np.empty(count, np.int64), np.full(len(tasks.profits), -1)
    for rank in range(count):
        gains[rank], shape = tasks.profits[order[rank]], tasks.shapes[order[rank]]
        twins[rank], last_alike[shape] = last_alike[shape], rank
    run_ends = np.arange(1, count + 1)  # the rank after a run of equal tasks
    for rank in range(count - 1, -1, -1):
        if rank + 1 < count and twins[rank + 1] == rank:
            run_ends[rank] = run_ends[rank + 1]
        surplus[rank] = surplus[rank + 1] + max(
            gains[rank] - price * min(weights[rank, 0, 0], weights[rank, 1, 0]), 0.0
        )
    _fill_tables(tables, gains, weights)

    # A level of the search is a set; `moves` holds the next way to try adding to it, as 2 * rank + way.
    loads, rooms = np.zeros((count + 1, TRIANGLE_SIZE)), np.full((count + 2, directions), _ROOM)
    earned, moves, taken = np.zeros(count + 1), np.zeros(count + 1, np.int64), np.full(count, -1)
    level, unsearched, steps = 0, 0.0, 0
    while level >= 0:
        load, move, descended = as_triangle(loads[level]), moves[level], False
        room = factor_room(load, FULL)
        while move < 2 * count and not descended:
            rank, way, move = move >> 1, move & 1, move + 1
            reach = min(
                tables[0, rank, int(rooms[level, 0] * cells)], surplus[rank] + price * rooms[level, 0]
            )
            if earned[level] + reach <= best:
                break
            if steps >= effort:
                unsearched = max(unsearched, earned[level] + reach)
                break
            # Of equal tasks the more profitable comes first, and their ways are taken in one order.
            if twins[rank] >= 0 and taken[twins[rank]] < 0:
                move = 2 * run_ends[rank]
                continue
            promising = twins[rank] < 0 or taken[twins[rank]] <= way
            for direction in range(directions):
                left = rooms[level + 1, direction] = rooms[level, direction] - weights[rank, way, direction]
                promising = promising and left >= 0
                promising = (
                    promising
                    and earned[level] + gains[rank] + tables[direction, rank + 1, int(left * cells)] > best
                )
                if not promising:
                    break
            demand = as_vector(tasks.demands[order[rank], way])
            steps += promising or move & 7 == 0
            if promising and usage(room, demand) <= 1.0:
                heavier = with_task(load, demand, 1.0)
                moves[level], taken[rank], level, descended = move, way, level + 1, True
                for entry in range(TRIANGLE_SIZE):
                    loads[level, entry] = heavier[entry]
                moves[level], earned[level] = 2 * rank + 2, earned[level - 1] + gains[rank]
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
    tasks: _Tasks, order: Array, direction: Vector, directions: int, price: float, margin: float
) -> Array:
    """[ranks, WAYS, directions]. A way that loses more than `margin` at the price of room is ruled out."""
    weights = np.empty((len(order), WAYS, directions))
    for index in range(directions):
        turned = unit((direction[0], direction[1], direction[CPU] * _CPU_FACTORS[index], direction[3]))
        for rank in range(len(order)):
            for way in range(WAYS):
                weight = weights[rank, way, index] = _weight(tasks, order[rank], way, turned)
                if (
                    not price * (weights[rank, way, 0] if index else weight) - tasks.profits[order[rank]]
                    <= margin
                ):
                    weights[rank, way, index] = math.inf
    return weights


@compiled
def best_subset(
    profits: Array, codes: Array, demands: Array, shapes: Array, effort: int, chosen: Array
) -> float:
    """Write the best set's codes into `chosen`, and return a bound on its profit."""
    tasks, order = _Tasks(profits, codes, demands, shapes), positions_above_zero(profits)
    rounds, decay = _CAREFUL_TURNS if effort >= _CAREFUL_EFFORT and len(order) >= _FEW else _QUICK_TURNS
    direction = _tight_direction(tasks, order, rounds, decay)
    fractional, price, _ = _rank(tasks, order, direction)

    aim, margin = 0.0, _FIRST_MARGIN * price
    best, bound = 0.0, fractional
    for attempt in range(64):
        candidates, count = np.empty(len(order), np.int64), 0
        slack = (fractional - aim) * (1 + 1e-9)
        for rank in range(len(order)):
            task = int(order[rank])
            if price * _least_weight(tasks, task, direction) - profits[task] <= slack:
                candidates[count], count = task, count + 1
        directions, cells = (1, 32) if attempt == 0 else (3, 128) if count < _FEW else (5, 512)
        tables = np.empty((directions, count + 1, 1 + min(cells, _MOST_CELLS // (directions * (count + 1)))))
        weights = _weights(tasks, candidates[:count], direction, directions, price, slack)
        steps = min(effort, _GLANCE_STEPS + 4 * count) if attempt == 0 else effort
        found, unsearched, spent = _search(
            tasks, candidates[:count], weights, tables, price, aim, steps, chosen
        )
        best, bound = found if found > aim else best, min(bound, max(found, unsearched))
        effort -= spent
        if bound <= best or effort <= 0:
            break
        # Aiming just below the fractional bound rules out most tasks, so aim there first and then lower.
        aim = max(best, fractional - margin) if len(order) >= _FEW and margin > 0 else best
        margin *= 1.6
    return max(best, bound)
