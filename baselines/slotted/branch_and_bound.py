"""An exact search of small instances, depth first and device by device.

A task never finishes sooner because its node has more tasks. So two groups of devices cost at least the sum
of what each costs alone. The search solves the last device alone, then the last two, and so on, and each
optimum bounds the rest of the next search. This is known as Russian doll search.
"""

import itertools
from typing import Any

import numpy as np

from baselines.search.incumbent import Incumbent
from baselines.slotted.nodes import Nodes, empty_nodes, link, rerun, unlink
from baselines.slotted.planning import extend, least_cost, new_planner, tasks_by_device, wait_after
from baselines.solution import Job
from fog_env.instance import UNPLACED
from fog_env.jit import Array, compiled_in_place
from fog_env.jit.records import record

#: What holds before a task is placed. Nodes are alike, so those in use are always the first ones.
_LEVEL = record("processor_wait uplink_wait cost nodes_in_use")
_STEPS_PER_CALL = 20_000
_NO_CUTOFF = 2**62


def prove(best: Incumbent, data: Any, steps: float, job: Job) -> None:
    """Make `best` a proved optimum, unless that takes more than so many steps, or more time than there is."""
    tasks, starts = tasks_by_device(data)
    tasks["node"] = UNPLACED
    nodes, planner = empty_nodes(tasks, data), new_planner(starts, data.deadline_slots)
    if len(nodes.cells) <= min(data.nodes, len(tasks)):  # Some nodes are left out, so nothing can be proved.
        return
    least_left, cheapest = np.zeros(len(tasks) + 1, np.int64), np.zeros(len(tasks), np.int64)
    for first, end in reversed(list(itertools.pairwise(starts.tolist()))):
        for start in range(
            first + 1, end
        ):  # This is the rest of the device's tasks, with nodes that are idle.
            for stage, task in enumerate(tasks[start:end]):
                extend(planner, stage, task, data.deadline_slots)
            least_left[start] = planner.labels[end - start, 0]["cost"] + least_left[end]

        levels, depth = np.zeros(len(tasks), _LEVEL), first
        cutoff = int(best.cost) if first == 0 else _NO_CUTOFF
        while depth >= first:
            if steps <= 0 or job.expired or best.proved:
                return
            depth, cutoff = _descend(nodes, levels, least_left, first, depth, cutoff, cheapest)
            steps -= _STEPS_PER_CALL
            if first == 0 and cutoff < best.cost:
                best.offer(cheapest[np.argsort(tasks["index"])], expected_cost=cutoff)
        least_left[first] = cutoff
    best.raise_bound(best.cost)


@compiled_in_place
def _descend(
    nodes: Nodes, levels: Array, least_left: Array, first: int, depth: int, cutoff: int, cheapest: Array
) -> tuple[int, int]:
    """Search on for a cost below `cutoff`. Return the depth, which ends below `first`, and the cutoff."""
    tasks, deadline = nodes.tasks, nodes.deadline
    for _ in range(_STEPS_PER_CALL):
        task, level = tasks[depth], levels[depth]
        if task.upload_delay > 0:  # Take back the action that was tried last.
            unlink(nodes, depth, task.node, task.slot + task.upload_delay)
            rerun(nodes, task.node, task.slot + task.upload_delay, True)
        task.node, task.upload_delay = task.node + 1, 0
        if task.node > min(level.nodes_in_use + 1, len(nodes.cells) - 1):
            task.node, depth = UNPLACED, depth - 1
            if depth < first:
                break
            continue

        processor, uplink, cost = level.processor_wait, level.uplink_wait, level.cost
        if task.node == 0:
            processor += task.local_slots
            cost += least_cost(processor, 0, deadline)
        else:
            uplink += task.upload_slots
            cost += least_cost(uplink, 1, deadline)
            if uplink <= deadline and cost + least_left[depth + 1] < cutoff:
                task.upload_delay = uplink
                link(nodes, depth, task.node, task.slot + uplink)
                cost += rerun(nodes, task.node, task.slot + uplink, True)
        if cost + least_left[depth + 1] >= cutoff:
            continue
        if depth + 1 == len(tasks):
            cutoff = cost
            for index in range(len(tasks)):
                cheapest[index] = tasks[index].node
        else:
            depth += 1
            below = levels[depth]
            below.processor_wait = wait_after(processor, task, deadline)
            below.uplink_wait = wait_after(uplink, task, deadline)
            below.cost, below.nodes_in_use = cost, max(level.nodes_in_use, task.node)
    return depth, cutoff
