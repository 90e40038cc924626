"""One device's cheapest plan, by dynamic programming over its two waits.

The caller says what sending a task would cost at the nodes. The bound does that with prices, and the local
search with the other devices' tasks. A *label* is a partial plan, with its cost and the waits that it leaves.
"""

from typing import Any, NamedTuple

import numpy as np

from fog_env.jit import Array, compiled_in_place, compiled_inline
from fog_env.jit.records import record
from fog_env.slotted.model import PROCESSOR, UPLINK

#: `index` is the task's place in the instance, and `gap` is the number of slots until its device's next task.
#: `node` is its action. If it reaches that node, it does so `upload_delay` slots after it came; otherwise
#: that is 0. `cost` is the least that it can cost there, and `next` links the tasks that join together.
TASK = record("index device slot gap local_slots upload_slots node upload_delay cost next", "mbit")
_LABEL = record("processor_wait uplink_wait parent sends", "cost")
_MOST_LABELS = 256


class Planner(NamedTuple):
    """The work arrays. A *stage* is the number of the device's tasks that have been planned."""

    labels: Array  # [stage, label]
    counts: Array  # [stage]
    #: By the delay of the current task's upload, what the task would cost beyond its first slot at a node.
    node_costs: Array


def tasks_by_device(data: Any) -> tuple[Array, Array]:
    """The tasks as records, sorted by device, and where each device's tasks start and end among them."""
    # Nothing outlasts a pause that is longer than the deadline, so such pauses are cut short.
    slots = np.diff(data.slot, prepend=data.slot[0]).clip(max=data.deadline_slots + 1).cumsum()
    order = np.argsort(data.device, kind="stable")
    tasks = np.zeros(data.tasks, TASK)
    tasks["index"], tasks["slot"], tasks["mbit"] = order, slots[order], data.mbit[order]
    tasks["local_slots"], tasks["upload_slots"] = data.slots_needed[order][:, [PROCESSOR, UPLINK]].T
    _, firsts, tasks["device"] = np.unique(data.device[order], return_index=True, return_inverse=True)
    starts = np.append(firsts, data.tasks)
    tasks["gap"][:-1] = np.diff(tasks["slot"])
    tasks["gap"][starts[1:] - 1] = data.deadline_slots  # After a device's last task, its waits do not matter.
    return tasks, starts


def new_planner(starts: Array, deadline: int) -> Planner:
    stages = np.diff(starts).max() + 1
    return Planner(
        np.zeros((stages, min(deadline**2, _MOST_LABELS)), _LABEL),
        np.ones(stages, np.int64),
        np.zeros(deadline + 1),
    )


@compiled_inline
def upload_delay(planner: Planner, stage: int, label: int, task: Any) -> int:
    return planner.labels[stage, label].uplink_wait + task.upload_slots


@compiled_inline
def least_cost(delay: int, sends: int, deadline: int) -> int:
    """What the model's `step` returns for a task that would leave its device after this delay."""
    return delay + sends if delay + sends <= deadline else 2 * deadline


@compiled_inline
def wait_after(busy_slots: int, task: Any, deadline: int) -> int:
    """The wait of the device's next task, at a server that has this much to do when this task has come."""
    return max(min(busy_slots, deadline) - task.gap, 0)


@compiled_in_place
def extend(planner: Planner, stage: int, task: Any, deadline: int) -> None:
    """Make the next stage's labels. `node_costs` must be set for every label's `upload_delay`."""
    labels, count = planner.labels[stage + 1], 0
    for parent in range(planner.counts[stage]):
        old = planner.labels[stage, parent]
        for sends in range(2):
            processor = old.processor_wait + (0 if sends else task.local_slots)
            uplink = old.uplink_wait + (task.upload_slots if sends else 0)
            cost = old.cost + least_cost(uplink if sends else processor, sends, deadline)
            if sends and uplink <= deadline:
                cost += planner.node_costs[uplink]
            processor = wait_after(processor, task, deadline)
            uplink = wait_after(uplink, task, deadline)
            count = _insert(labels, count, processor, uplink, cost, parent, sends)
    planner.counts[stage + 1] = count


@compiled_inline
def _insert(
    labels: Array, count: int, processor: int, uplink: int, cost: float, parent: int, sends: int
) -> int:
    """Add a label unless it is dominated, drop those that it dominates, and return how many there are."""
    for index in range(count - 1, -1, -1):
        other = labels[index]
        if other.cost <= cost and other.processor_wait <= processor and other.uplink_wait <= uplink:
            return count
        if cost <= other.cost and processor <= other.processor_wait and uplink <= other.uplink_wait:
            count -= 1
            labels[index] = labels[count]
    position = count
    if count == len(labels):  # It and a similar label merge into a better one, so a bound stays valid.
        position = _nearest(labels, processor, uplink)
        other = labels[position]
        processor, uplink = min(processor, other.processor_wait), min(uplink, other.uplink_wait)
        cost = min(cost, other.cost)
    new = labels[position]
    new.processor_wait, new.uplink_wait, new.cost = processor, uplink, cost
    new.parent, new.sends = parent, sends
    return min(count + 1, len(labels))


@compiled_inline
def _nearest(labels: Array, processor: int, uplink: int) -> int:
    nearest, least = 0, np.inf
    for index, label in enumerate(labels):
        distance = abs(label.processor_wait - processor) + abs(label.uplink_wait - uplink)
        if distance < least:
            nearest, least = index, distance
    return nearest


@compiled_in_place
def adopt_plan(planner: Planner, tasks: Array, deadline: int) -> float:
    """Give a device's tasks the cheapest plan, with node 1 for any that it sends. Return the plan's cost."""
    label = 0  # The last stage has one label, since no waits are left.
    for stage in range(len(tasks), 0, -1):
        tasks[stage - 1].node, label = planner.labels[stage, label].sends, planner.labels[stage, label].parent
    run_device(tasks, deadline)
    return planner.labels[len(tasks), 0].cost


@compiled_in_place
def run_device(tasks: Array, deadline: int) -> None:
    """Set each task's `cost` and `upload_delay` from the actions of its device's tasks."""
    processor = uplink = 0
    for task in tasks:
        if task.node == 0:
            processor += task.local_slots
            task.cost, task.upload_delay = least_cost(processor, 0, deadline), 0
        else:
            uplink += task.upload_slots
            task.cost, task.upload_delay = (
                least_cost(uplink, 1, deadline),
                uplink if uplink <= deadline else 0,
            )
        processor = wait_after(processor, task, deadline)
        uplink = wait_after(uplink, task, deadline)
