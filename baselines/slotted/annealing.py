"""Simulated annealing, whose moves plan a whole device again, or exchange tasks between two nodes.

To plan a device again, its tasks are taken out, and sending one costs what it would add at its cheapest node.
Noise on those costs is the heat. They are also drawn towards the prices of the bound, so that a device leaves
room for others that would gain more from it.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from baselines.search.incumbent import Incumbent
from baselines.slotted.nodes import NONE, Nodes, empty_nodes, link, rerun, unlink
from baselines.slotted.planning import Planner, adopt_plan, extend, new_planner, run_device, upload_delay
from baselines.solution import Job
from fog_env.jit import Array, compiled_in_place, compiled_inline
from fog_env.jit.random import unit

#: At the start of a run and at its end: the noise on a plan, the weight of the prices, and the temperature of
#: an exchange. Noise and temperature are in slots.
_FIRST_SETTINGS, _LAST_SETTINGS = np.array([0.1, 0.5, 0.35]), np.array([0.02, 0.15, 0.12])
_EXCHANGES_PER_TASK = 5


def anneal(best: Incumbent, tasks: Array, starts: Array, prices: Array, sweeps: int, job: Job) -> None:
    """Cool from the plans that `tasks` hold, over so many sweeps of the devices or the time that is left.

    The run ends early if it reaches the bound of `best`, to which it offers its cheapest placement.
    """
    if best.proved or job.expired:
        return
    data = best.dynamics.data
    nodes, planner = empty_nodes(tasks, data), new_planner(starts, data.deadline_slots)
    stream, devices = job.rng.integers(2**62, size=1), list(pairwise(starts))
    cost = 0
    for first, end in devices:
        if job.expired:
            return
        cost += _add_device(nodes, stream, first, end)

    least, cheapest = cost, tasks["node"].copy()
    moves, began_s, allowed_s = sweeps * len(devices), job.seconds, job.remaining
    for move in range(moves):
        if least <= best.bound or job.expired:
            break
        progress = min(max(move / moves, (job.seconds - began_s) / max(allowed_s, 1e-9)), 1.0)
        noise, weight, temperature = _FIRST_SETTINGS + progress * (_LAST_SETTINGS - _FIRST_SETTINGS)
        first, end = devices[move % len(devices)]
        cost += _plan_again(nodes, planner, stream, first, end, noise, weight, prices)
        if len(nodes.cells) > 2:
            cost += _exchange(nodes, stream, _EXCHANGES_PER_TASK * (end - first), temperature)
        if cost < least:
            least, cheapest = cost, tasks["node"].copy()
            job.report(cost=least)
    tasks["node"] = cheapest
    best.offer(cheapest[np.argsort(tasks["index"])], expected_cost=least)


@compiled_inline
def _uniform(stream: Array) -> float:
    stream[0] += 1
    return unit(stream[0], 0)


@compiled_inline
def _join_slot(task: Any) -> int:
    return task.slot + task.upload_delay


@compiled_in_place
def _cheapest_node(nodes: Nodes, stream: Array, index: int, slot: int) -> tuple[int, float]:
    """A node whose cost rises least if this task joins it in this slot, and that rise."""
    count = len(nodes.cells) - 1
    best = node = 1 + int(_uniform(stream) * count)
    least = math.inf
    for _ in range(count):
        link(nodes, index, node, slot)
        rise = rerun(nodes, node, slot, False)
        unlink(nodes, index, node, slot)
        if rise < least:
            best, least = node, rise
        if least <= 0:
            break
        node = node + 1 if node < count else 1
    return best, least


@compiled_in_place
def _add_device(nodes: Nodes, stream: Array, first: int, end: int) -> int:
    """Deal each task that a device sends to its cheapest node. Return the rise in the total cost."""
    run_device(nodes.tasks[first:end], nodes.deadline)
    rise = 0
    for index in range(first, end):
        task = nodes.tasks[index]
        rise += task.cost
        if task.upload_delay > 0:
            task.node = _cheapest_node(nodes, stream, index, _join_slot(task))[0]
            link(nodes, index, task.node, _join_slot(task))
            rise += rerun(nodes, task.node, _join_slot(task), True)
    return rise


@compiled_inline
def _remove_device(nodes: Nodes, first: int, end: int) -> int:
    rise = 0
    for index in range(first, end):
        task = nodes.tasks[index]
        rise -= task.cost
        if task.upload_delay > 0:
            unlink(nodes, index, task.node, _join_slot(task))
            rise += rerun(nodes, task.node, _join_slot(task), True)
    return rise


@compiled_in_place
def _plan_again(
    nodes: Nodes,
    planner: Planner,
    stream: Array,
    first: int,
    end: int,
    noise: float,
    weight: float,
    prices: Array,
) -> int:
    """Give a device a new plan, and return the rise in the total cost."""
    rise, deadline = _remove_device(nodes, first, end), nodes.deadline
    for index in range(first, end):
        task, stage = nodes.tasks[index], index - first
        chance = _uniform(stream)
        logistic = math.log((chance + 1e-12) / (1 - chance))
        planner.node_costs[:] = math.nan  # Labels that share a delay share its cost, too.
        for label in range(planner.counts[stage]):
            delay = upload_delay(planner, stage, label, task)
            if delay <= deadline and math.isnan(planner.node_costs[delay]):
                actual = _cheapest_node(nodes, stream, index, task.slot + delay)[1]
                priced = prices[task.slot + delay] * task.mbit / nodes.capacity
                planner.node_costs[delay] = (1 - weight) * actual + weight * priced + noise * logistic
        extend(planner, stage, task, deadline)
    adopt_plan(planner, nodes.tasks[first:end], deadline)
    return rise + _add_device(nodes, stream, first, end)


@compiled_inline
def _move(nodes: Nodes, index: int, node: int) -> None:
    if index != NONE:
        task = nodes.tasks[index]
        unlink(nodes, index, task.node, _join_slot(task))
        link(nodes, index, node, _join_slot(task))
        task.node = node


@compiled_inline
def _any_joining(nodes: Nodes, stream: Array, node: int, slot: int) -> int:
    """One of the tasks that join a node in this slot, or none, all with the same chance."""
    chosen, index, seen = NONE, nodes.cells[node, slot].first, 1
    while index != NONE:
        seen += 1
        if _uniform(stream) * seen < 1:
            chosen = index
        index = nodes.tasks[index].next
    return chosen


@compiled_in_place
def _exchange(nodes: Nodes, stream: Array, tries: int, temperature: float) -> int:
    """Move random tasks to other nodes, mostly in exchange for one that joins there in the same slot."""
    total = 0
    for _ in range(tries):
        index = int(_uniform(stream) * len(nodes.tasks))
        task = nodes.tasks[index]
        if task.upload_delay == 0:
            continue
        slot, own, other = _join_slot(task), task.node, 1 + int(_uniform(stream) * (len(nodes.cells) - 2))
        if other >= own:
            other += 1
        partner = _any_joining(nodes, stream, other, slot)
        _move(nodes, index, other)
        _move(nodes, partner, own)
        rise = rerun(nodes, own, slot, False) + rerun(nodes, other, slot, False)
        if rise <= -temperature * math.log(1 - _uniform(stream)):
            total += rerun(nodes, own, slot, True) + rerun(nodes, other, slot, True)
        else:
            _move(nodes, index, own)
            _move(nodes, partner, other)
    return total
