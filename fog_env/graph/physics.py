"""When a task is sent, ran and done. The environment, the evaluator and the oracle all use these kernels.

A state is one vector: the makespan so far, when the radio and each place are free, and then a row for each
task. A row holds all that the task's placed parents mean for it: when they were all sent, the Mbit that it
would upload, the seconds for which the device would receive their data, and when it could start at each
place. In every entry, less is better.
"""

from typing import NamedTuple

import numpy as np

from fog_env.graph.system import DEVICE, Graph
from fog_env.jit import Array, compiled, compiled_inline

MAKESPAN, RADIO, FREE = range(3)
PARENTS_SENT, UPLOAD_MBIT, RECEIVE_S, READY = range(4)


class Times(NamedTuple):
    upload_s: float  # This one is a duration, which ends at `sent_s`.
    sent_s: float
    start_s: float
    ran_s: float
    done_s: float
    energy_j: float


@compiled_inline
def row_of(graph: Graph, task: int) -> int:
    """Where a task's row begins in a state."""
    places = len(graph.s_per_mbit)
    return FREE + places + task * (READY + places)


@compiled
def first_state(graph: Graph) -> Array:
    state = np.zeros(row_of(graph, len(graph.tasks)))
    for task in range(len(graph.tasks)):
        state[row_of(graph, task) + UPLOAD_MBIT] = graph.tasks[task].input_mbit
    return state


@compiled_inline
def holds_radio(graph: Graph, task: int) -> bool:
    return graph.tasks[task].parents > 0 or not graph.settings[0].entry_uploads_overlap


@compiled_inline
def times_at(graph: Graph, state: Array, task: int, place: int) -> Times:
    """The task's times, and the device's energy, if it were placed now."""
    settings, option, row = graph.settings[0], graph.options[task, place], row_of(graph, task)
    start_s = max(state[FREE + place], state[row + READY + place])
    if place == DEVICE:
        end_s = start_s + option.run_s
        energy_j = settings.compute_w * option.run_s + settings.receive_w * state[row + RECEIVE_S]
        return Times(0.0, end_s, start_s, end_s, end_s, energy_j)
    upload_s, sent_s = state[row + UPLOAD_MBIT] * graph.s_per_mbit[DEVICE, place], state[row + PARENTS_SENT]
    if upload_s > 0:
        sent_s = max(sent_s, state[RADIO]) + upload_s
        start_s = max(start_s, sent_s)
    ran_s = start_s + option.run_s
    energy_j = settings.transmit_w * upload_s + settings.receive_w * option.download_s
    return Times(upload_s, sent_s, start_s, ran_s, ran_s + option.download_s, energy_j)


@compiled_inline
def arrival_s(graph: Graph, task: int, place: int, ran_s: float, mbit: float, target: int) -> float:
    """The time before which a child cannot start at `target`, if its parent `task` ran at `place`."""
    transfer_s = mbit * graph.s_per_mbit[place, target]
    return ran_s + (
        max(transfer_s, graph.options[task, place].download_s) if target == DEVICE else transfer_s
    )


@compiled_inline
def place_task(graph: Graph, state: Array, task: int, place: int) -> Times:
    """Place a task: occupy its servers, and tell its children."""
    times, own = times_at(graph, state, task, place), graph.tasks[task]
    state[MAKESPAN] = max(state[MAKESPAN], times.done_s)
    if place <= graph.settings[0].nodes:
        state[FREE + place] = times.ran_s
    if times.upload_s > 0 and holds_radio(graph, task):
        state[RADIO] = times.sent_s
    for edge in graph.edges[own.first_edge : own.end_edge]:
        child = row_of(graph, edge.child)
        state[child + PARENTS_SENT] = max(state[child + PARENTS_SENT], times.sent_s)
        state[child + UPLOAD_MBIT] += edge.mbit * (place == DEVICE)
        state[child + RECEIVE_S] += edge.mbit * graph.s_per_mbit[place, DEVICE]
        for target in range(len(graph.s_per_mbit)):
            ready_s = arrival_s(graph, task, place, times.ran_s, edge.mbit, target)
            state[child + READY + target] = max(state[child + READY + target], ready_s)
    return times
