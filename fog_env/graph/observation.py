"""The observation of `FogOffloadGraph-v0`, whose docstring explains each feature."""

import math
from typing import Any

from fog_env import layout
from fog_env.graph.physics import FREE, MAKESPAN, RADIO, READY, arrival_s, look_ahead, row_of, times_at
from fog_env.graph.system import DEVICE, Graph
from fog_env.jit import Array, compiled_in_place
from fog_env.layout import BOUND, COST, LEGAL, LOG10_SCALE, Layout

MOST_ROWS = 32
_STATUS = (*layout.STATUS_FEATURES, "rows_used", "path_left", "makespan", "radio_free", "delay_share")
_ACTIONS = (*layout.ACTION_FEATURES, "is_device", "is_cloud", "free", "mean_run", "mean_transfer")
_TASKS = (*layout.TASK_FEATURES, "nearness", "slack", "start", "is_exit", "from_current", "beside_current")
_PAIRS = (*layout.PAIR_FEATURES, "run", "upload", "energy", "idle", "later", "path", "longer", "outgoing")
_STATUS_SIZE, _ACTION_SIZE, _TASK_SIZE, _PAIR_SIZE = map(len, (_STATUS, _ACTIONS, _TASKS, _PAIRS))
_FROM_CURRENT, _BESIDE_CURRENT = _TASKS.index("from_current"), _TASKS.index("beside_current")
_LIMIT = 4.0
#: The rows of the scratch space, which has a column for each place.
SCRATCH_ROWS = _RAN, _PATH, _TRANSFER = range(3)


def layout_of(tasks: int, actions: int) -> Layout:
    return Layout(min(tasks, MOST_ROWS), actions, _STATUS, _ACTIONS, _TASKS, _PAIRS)


@compiled_in_place
def _write(target: Array, features: Any) -> None:
    for index in range(len(features)):
        target[index] = min(max(features[index], -_LIMIT), _LIMIT)


@compiled_in_place
def observe(graph: Graph, state: Array, first: int, scratch: Array, observation: Array) -> None:
    """Fill a blank observation, for the task at position `first`. The state's times may be raised."""
    settings, count, places = graph.settings[0], len(graph.tasks), len(graph.s_per_mbit)
    rows, end = min(count, MOST_ROWS), min(count, first + MOST_ROWS)
    tasks_start = _STATUS_SIZE + places * _ACTION_SIZE
    pairs_start = tasks_start + rows * _TASK_SIZE
    actions = observation[_STATUS_SIZE:tasks_start].reshape((places, _ACTION_SIZE))
    tasks = observation[tasks_start:pairs_start].reshape((rows, _TASK_SIZE))
    pairs = observation[pairs_start:].reshape((rows, places, _PAIR_SIZE))
    per_s = 1 / settings.unit_s
    scale = settings.unit_s * (settings.delay_weight + settings.energy_weight * settings.compute_w)
    scale = scale if scale > 1e-30 else 1.0
    observation[LOG10_SCALE] = math.log10(scale)
    pairs[0, DEVICE, LEGAL] = 1.0  # A mask is never empty, even after the last step.
    if first == count:
        return

    bound_s = look_ahead(graph, state, first, end, scratch[_RAN])
    now_s, mbit = _earliest_start_s(graph, state, first), settings.mean_edge_mbit
    status = (count - first) / count, (end - first) / MOST_ROWS
    delay_share = settings.delay_weight * settings.unit_s / scale
    clocks = (bound_s - now_s) * per_s / 2, (state[MAKESPAN] - now_s) * per_s, (state[RADIO] - now_s) * per_s
    _write(observation[1:], (*status, *clocks, delay_share))
    for place in range(places):
        run_s = transfer_s = 0.0
        for task in range(first, end):
            run_s += graph.options[task, place].run_s / (end - first)
        for target in range(settings.nodes + 1):
            transfer_s += graph.s_per_mbit[place, target] / max(settings.nodes + (place > settings.nodes), 1)
        scratch[_TRANSFER, place], queues = transfer_s, 1.0 * (place <= settings.nodes)
        kind = queues * (place + 1) / places, 1.0 * (place == DEVICE), 1 - queues
        times_s = queues * (state[FREE + place] - now_s), run_s, mbit * transfer_s
        _write(actions[place], (*kind, times_s[0] * per_s, times_s[1] * per_s, times_s[2] * per_s))

    for task in range(first, end):
        own, row = graph.tasks[task], task - first
        done_s, outgoing_mbit = math.inf, 0.0
        for edge in graph.edges[own.first_edge : own.end_edge]:
            outgoing_mbit += edge.mbit
        for place in range(places):
            done_s = min(done_s, times_at(graph, state, task, place).done_s)
        path_s = _longest_paths(graph, state, task, scratch[_PATH])
        for place in range(places):
            times = times_at(graph, state, task, place)
            energy = settings.energy_weight * times.energy_j / scale
            features = (
                (times.ran_s - times.start_s) * per_s,
                times.upload_s * per_s,
                energy,
                (times.start_s - state[FREE + place]) * per_s / 2 * (place <= settings.nodes),
                (times.done_s - done_s) * per_s,
                (scratch[_PATH, place] - bound_s) * per_s,
                (scratch[_PATH, place] - path_s) * per_s,
                outgoing_mbit * scratch[_TRANSFER, place] * per_s / 2,
            )
            _write(pairs[row, place, COST + 1 :], features)
            rise_s = max(times.done_s - (done_s if row else state[MAKESPAN]), 0.0)
            pairs[row, place, LEGAL] = 1.0
            pairs[row, place, COST] = min(energy + settings.delay_weight * rise_s / scale, BOUND)
        slack, start = (bound_s - path_s) * per_s, (_earliest_start_s(graph, state, task) - now_s) * per_s
        _write(tasks[row], (1.0, 0.0, 2 / (1 + row), slack, start, 1.0 * (own.first_edge == own.end_edge)))
    _mark_relatives(graph, first, end, tasks)


@compiled_in_place
def _earliest_start_s(graph: Graph, state: Array, task: int) -> float:
    start_s = math.inf
    for ready_s in state[row_of(graph, task) + READY : row_of(graph, task + 1)]:
        start_s = min(start_s, ready_s)
    return start_s


@compiled_in_place
def _longest_paths(graph: Graph, state: Array, task: int, paths_s: Array) -> float:
    """For each place, the least makespan that the task's descendants allow. Return the least of these."""
    own, row, shortest_s = graph.tasks[task], row_of(graph, task), math.inf
    for place, option in enumerate(graph.options[task]):
        ran_s = state[row + READY + place] + option.run_s
        path_s = ran_s + option.tail_s
        for edge in graph.edges[own.first_edge : own.end_edge]:
            child_row, least_s = row_of(graph, edge.child), math.inf
            for target, child in enumerate(graph.options[edge.child]):
                start_s = max(
                    state[child_row + READY + target], arrival_s(graph, task, place, ran_s, edge.mbit, target)
                )
                least_s = min(least_s, start_s + child.run_s + child.tail_s)
            path_s = max(path_s, least_s)
        paths_s[place], shortest_s = path_s, min(shortest_s, path_s)
    return shortest_s


@compiled_in_place
def _mark_relatives(graph: Graph, first: int, end: int, tasks: Array) -> None:
    """Mark the current task's children, and then their other parents."""
    mean_mbit = graph.settings[0].mean_edge_mbit
    for task in range(first, end):
        for edge in graph.edges[graph.tasks[task].first_edge : graph.tasks[task].end_edge]:
            weight = min(0.5 + edge.mbit / mean_mbit, _LIMIT) if mean_mbit > 0 else 0.5
            if edge.child < end and task == first:
                tasks[edge.child - first, _FROM_CURRENT] = weight
            elif edge.child < end:
                shared = min(weight, tasks[edge.child - first, _FROM_CURRENT])
                tasks[task - first, _BESIDE_CURRENT] = max(tasks[task - first, _BESIDE_CURRENT], shared)
