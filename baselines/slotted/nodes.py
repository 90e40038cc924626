"""The nodes' queues under a whole placement, kept so that a change is quick to evaluate.

Nodes do not affect each other, and a node forgets its past whenever it empties. So a change is evaluated by
running one node, from the last slot that it began empty until it is empty both with the change and without.
"""

from typing import Any, NamedTuple

import numpy as np

from fog_env.jit import Array, compiled_in_place, compiled_inline
from fog_env.jit.records import record
from fog_env.slotted.model import TOLERANCE

NONE = -1
_MOST_CELLS = 10_000_000
#: A node in one slot: the `first` of the linked tasks that join it, whether it `carries` any task on to the
#: next slot, and the `cost` that falls due.
_CELL = record("first carries cost")
_ENTRY = record("device last_slot is_served", "mbit_left")


class Nodes(NamedTuple):
    tasks: Array
    cells: Array  # [action, slot]
    deadline: int
    capacity: float
    #: The tasks at the node that is being run, in the order in which they joined.
    queue: Array
    #: For each device, whether the node has an active queue of it. This is all false between slots.
    active: Array


def empty_nodes(tasks: Array, data: Any) -> Nodes:
    """If there are too many nodes and slots to hold in memory, only the first nodes are used."""
    deadline, capacity = data.deadline_slots, data.node_mbit_per_slot
    slots = tasks["slot"].max() + deadline + 2
    cells = np.zeros((1 + min(data.nodes, max(_MOST_CELLS // slots, 1)), slots), _CELL)
    cells["first"] = NONE
    return Nodes(tasks, cells, deadline, capacity, np.zeros(len(tasks), _ENTRY), np.zeros(len(tasks), bool))


@compiled_inline
def link(nodes: Nodes, index: int, node: int, slot: int) -> None:
    """Let a task join a node in this slot."""
    cell = nodes.cells[node, slot]
    nodes.tasks[index].next, cell.first = cell.first, index


@compiled_inline
def unlink(nodes: Nodes, index: int, node: int, slot: int) -> None:
    tasks, cell = nodes.tasks, nodes.cells[node, slot]
    if cell.first == index:
        cell.first = tasks[index].next
        return
    before = cell.first
    while tasks[before].next != index:
        before = tasks[before].next
    tasks[before].next = tasks[index].next


@compiled_in_place
def rerun(nodes: Nodes, node: int, slot: int, keep: bool) -> int:
    """The rise in a node's cost, after a change to the tasks that join it in this slot.

    With `keep`, that change becomes part of the placement. Otherwise the caller must undo it.
    """
    cells, tasks, queue, active = nodes.cells[node], nodes.tasks, nodes.queue, nodes.active
    now, length, rise = slot, 0, 0
    while cells[now - 1].carries:
        now -= 1
    while True:
        cell = cells[now]
        index = cell.first
        while index != NONE:
            task, entry = tasks[index], queue[length]
            entry.device, entry.last_slot, entry.mbit_left = (
                task.device,
                task.slot + nodes.deadline - 1,
                task.mbit,
            )
            index, length = task.next, length + 1
        load = 0
        for position in range(length):
            entry = queue[position]
            entry.is_served, active[entry.device] = not active[entry.device], True
            load += entry.is_served
        share, kept, cost = nodes.capacity / load, 0, 0
        for position in range(length):
            entry = queue[position]
            active[entry.device] = False
            if entry.is_served:
                entry.mbit_left -= share
            if entry.mbit_left > TOLERANCE:
                if now < entry.last_slot:
                    queue[kept], kept, cost = entry, kept + 1, cost + 1
                elif now == entry.last_slot:
                    cost += nodes.deadline
        carried, length, rise = cell.carries, kept, rise + cost - cell.cost
        if keep:
            cell.carries, cell.cost = kept > 0, cost
        if now >= slot and kept == 0 and not carried:
            return rise
        now += 1
