"""Pricing at a node: the most profitable set of tasks whose load fits, by depth-first search.

For any unit vector v, a set that fits has sum (b·v)² <= 1. The search is bounded by the fractional knapsack
on those weights, with v the top eigenvector of the load that the fractional knapsack itself picks.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.packing import Offers, labels
from fog_env.jit import Array, compiled
from fog_env.network.instance import NetworkInstance
from fog_env.network.load import (
    EMPTY,
    FULL,
    TRIANGLE_SIZE,
    Vector,
    as_triangle,
    as_vector,
    dot,
    factor_room,
    top_direction,
    usage,
    with_task,
)

WAYS = 2  # a node runs a task, or forwards it


class NodeOptions(NamedTuple):
    actions: Array  # [nodes, tasks, WAYS]: 0 where the task could not go that way even alone
    demands: Array  # [nodes, tasks, WAYS, 4]
    shapes: Array  # [tasks]: equal labels for tasks with equal demands


def node_options(instance: NetworkInstance) -> NodeOptions:
    options, nodes = instance.options, len(instance.node_names)
    fits = options.allowed & ((options.demands**2).sum(axis=2) <= FULL)
    actions = np.zeros((nodes, instance.task_count, WAYS), np.int32)
    demands = np.zeros((*actions.shape, 4))
    every = np.arange(1, instance.action_count)
    places, ways = options.action_nodes[1:], (every > nodes).astype(int)
    actions[places, :, ways] = (fits[:, 1:] * every).T
    demands[places, :, ways] = (options.demands[:, 1:] * fits[:, 1:, None]).swapaxes(0, 1)
    alike = labels(np.concatenate([demands, actions[..., None] > 0], axis=3).swapaxes(0, 1))
    return NodeOptions(actions, demands, alike)


@compiled
def _rank(tasks: Array, profits: Array, actions: Array, demands: Array, direction: Vector, weights: Array) -> None:
    """Set each way's weight, and sort the tasks by profit over their least weight."""
    ratios = np.empty(len(tasks))
    for position in range(len(tasks)):
        task = tasks[position]
        for way in range(WAYS):
            weight = dot(as_vector(demands[task, way]), direction) ** 2
            weights[task, way] = weight if actions[task, way] else math.inf
        ratio = profits[task] / max(min(weights[task, 0], weights[task, 1]), 1e-200)
        while position > 0 and ratios[position - 1] < ratio:
            tasks[position], ratios[position] = tasks[position - 1], ratios[position - 1]
            position -= 1
        tasks[position], ratios[position] = task, ratio


@compiled
def _order(tasks: Array, profits: Array, actions: Array, demands: Array, weights: Array) -> None:
    """Rank along the direction that gives the tightest bound of a few."""
    direction, mixed = (0.8, 0.2, 0.55, 0.13266499161421599), EMPTY
    best, least = direction, math.inf
    for _ in range(4):
        _rank(tasks, profits, actions, demands, direction, weights)
        room, bound = FULL, 0.0
        for task in tasks:
            way = int(weights[task, 1] < weights[task, 0])
            share = 1.0 if weights[task, way] <= room else room / weights[task, way]
            mixed = with_task(mixed, as_vector(demands[task, way]), share)
            room, bound = room - share * weights[task, way], bound + share * profits[task]
            if share < 1.0:
                break
        if bound < least:
            best, least = direction, bound
        direction = top_direction(mixed)
    _rank(tasks, profits, actions, demands, best, weights)


@compiled
def best_subset(profits: Array, actions: Array, demands: Array, shapes: Array, effort: int, chosen: Array) -> float:
    """Write the best set's actions into `chosen`, and return a bound on its profit."""
    tasks = np.flatnonzero(profits > 0)
    count, all_weights = len(tasks), np.empty((len(profits), WAYS))
    _order(tasks, profits, actions, demands, all_weights)
    gains, lightest, first_way = np.empty(count), np.empty(count), np.empty(count, np.int64)
    twins, last_alike = np.empty(count, np.int64), np.full(len(profits), -1)
    for rank in range(count):
        task = tasks[rank]
        first_way[rank] = all_weights[task, 1] < all_weights[task, 0]
        gains[rank], lightest[rank] = profits[task], all_weights[task, first_way[rank]]
        twins[rank], last_alike[shapes[task]] = last_alike[shapes[task]], rank

    # A level of the search is a set; `moves` holds the next (rank, way) to add to it, as 2 * rank + way.
    loads, rooms = np.zeros((count + 1, TRIANGLE_SIZE)), np.zeros(count + 1)
    earned, moves, taken = np.zeros(count + 1), np.zeros(count + 1, np.int64), np.full(count, -1)
    level, best, bound, rooms[0] = 0, 0.0, 0.0, FULL
    while level >= 0:
        load = as_triangle(loads[level])
        room, move, descended = factor_room(load, FULL), moves[level], False
        while move < 2 * count and not descended:
            rank, turn = move >> 1, move & 1
            move, task, way = move + 1, tasks[rank], first_way[rank] ^ turn
            # Of equal tasks the more profitable comes first, and their ways are taken in one order.
            if all_weights[task, way] > rooms[level] + 1e-12 or (twins[rank] >= 0 and not 0 <= taken[twins[rank]] <= turn):
                continue
            left, reach = rooms[level], earned[level]
            for later in range(rank, count):
                if lightest[later] <= left:
                    left, reach = left - lightest[later], reach + gains[later]
                elif lightest[later] <= rooms[level] + 1e-12:
                    reach += gains[later] * left / lightest[later]
                    break
            if reach <= best:
                break
            if effort <= 0:
                bound = max(bound, reach)
                break
            effort -= 1
            demand = as_vector(demands[task, way])
            if usage(room, demand) <= 1.0:
                heavier = with_task(load, demand, 1.0)
                moves[level], taken[rank], level, descended = move, turn, level + 1, True
                for entry in range(TRIANGLE_SIZE):
                    loads[level, entry] = heavier[entry]
                moves[level], earned[level] = 2 * rank + 2, earned[level - 1] + gains[rank]
                rooms[level] = max(rooms[level - 1] - all_weights[task, way], 0.0)
        if not descended:
            if earned[level] > best:
                best = earned[level]
                for rank in range(count):
                    way = first_way[rank] ^ taken[rank]
                    chosen[tasks[rank]] = actions[tasks[rank], way] if taken[rank] >= 0 else 0
            level -= 1
            if level >= 0:
                taken[(moves[level] - 1) >> 1] = -1
    return max(best, bound)


@compiled
def price_nodes(options: NodeOptions, costs: Array, prizes: Array, effort: int) -> Offers:
    """The engine's pricer, where `costs` is each task's cost at each node."""
    nodes, tasks = costs.shape
    offers = Offers(np.zeros((nodes, tasks), np.int32), np.zeros(nodes), np.zeros(nodes))
    profits = np.empty(tasks)
    for node in range(nodes):
        for task in range(tasks):
            profits[task] = prizes[node, task] - costs[node, task]
        chosen, actions, demands = offers.choices[node], options.actions[node], options.demands[node]
        offers.bounds[node] = best_subset(profits, actions, demands, options.shapes, effort, chosen)
        for task in range(tasks):
            if chosen[task]:
                offers.costs[node] += costs[node, task]
    return offers
