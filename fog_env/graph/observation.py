"""The observation of `FogOffloadGraph-v0`, whose docstring explains each feature.

What a place means for a task's descendants shows only later. So each action is followed by a *rollout*: a
list scheduling rule places the next tasks, on a copy of the state.
"""

import math
from typing import Any

from fog_env import layout
from fog_env.graph.physics import FREE, MAKESPAN, RADIO, READY, place_task, row_of, times_at
from fog_env.graph.system import DEVICE, Graph
from fog_env.jit import Array, compiled_in_place, compiled_inline
from fog_env.layout import BOUND, COST, LEGAL, LOG10_SCALE, Layout

MOST_ROWS = 32
_STATUS = (*layout.STATUS_FEATURES, "rows_used", "makespan", "radio_free", "delay_share", "cost_per_row")
_ROLLOUT = ("extra_cost", "extra_mean_path", "extra_energy", "extra_run")
_ACTIONS = (*layout.ACTION_FEATURES, "is_device", "is_cloud", "free", *_ROLLOUT)
_TASKS = (*layout.TASK_FEATURES, "nearness", "slack", "start", "children")
_PAIRS = (*layout.PAIR_FEATURES, "run", "upload", "energy", "idle", "longer", "apart", "outgoing", "planned")
_STATUS_SIZE, _ACTION_SIZE, _TASK_SIZE, _PAIR_SIZE = map(len, (_STATUS, _ACTIONS, _TASKS, _PAIRS))
_LIMIT = 4.0
#: An outcome of a rollout has these entries. The first four are costs.
OUTCOME = _TOTAL, _MEAN_PATH, _ENERGY, _RUN, _LONGEST_PATH_S = range(5)
# These weights were tuned on training instances. Energy is always paid for, but delay only on one path.
_TAIL_WEIGHT, _CHILDREN_WEIGHT, _ENERGY_WEIGHT, _MEAN_PATH_WEIGHT = 0.5, 0.15, 5.0, 0.3


def layout_of(tasks: int, actions: int) -> Layout:
    return Layout(min(tasks, MOST_ROWS), actions, _STATUS, _ACTIONS, _TASKS, _PAIRS)


@compiled_inline
def _write(target: Array, features: Any) -> None:
    for index in range(len(features)):
        target[index] = min(max(features[index], -_LIMIT), _LIMIT)


@compiled_inline
def _children_ready_s(graph: Graph, state: Array, task: int, end: int, place: int) -> float:
    """This sum is least at the place where the children's other parents are. Rows end at `end`."""
    total_s = 0.0
    for edge in graph.edges[graph.tasks[task].first_edge : graph.tasks[task].end_edge]:
        total_s += state[row_of(graph, edge.child) + READY + place] if edge.child < end else 0.0
    return total_s


@compiled_inline
def _rule(graph: Graph, state: Array, task: int, end: int) -> int:
    """The place where the task's path, its children's waiting and its energy cost least."""
    settings, best, least = graph.settings[0], DEVICE, math.inf
    for place in range(len(graph.s_per_mbit)):
        times = times_at(graph, state, task, place)
        cost = settings.delay_weight * (times.ran_s + _TAIL_WEIGHT * graph.options[task, place].tail_s)
        cost += settings.delay_weight * _CHILDREN_WEIGHT * _children_ready_s(graph, state, task, end, place)
        cost += _ENERGY_WEIGHT * settings.energy_weight * times.energy_j
        best, least = (place, cost) if cost < least else (best, least)
    return best


@compiled_inline
def _copy_rows(graph: Graph, state: Array, first: int, end: int, copy: Array) -> None:
    """A rollout reads no other task's row."""
    for start, stop in ((0, row_of(graph, 0)), (row_of(graph, first), row_of(graph, end))):
        source, target = state[start:stop], copy[start:stop]
        for entry in range(len(source)):
            target[entry] = source[entry]


@compiled_inline
def _roll_out(graph: Graph, state: Array, first: int, end: int, action: int, outcome: Array) -> None:
    settings, longest_s, paths_s, run_s, energy_j = graph.settings[0], state[MAKESPAN], 0.0, 0.0, 0.0
    for task in range(first, end):
        place = action if task == first else _rule(graph, state, task, end)
        times, option = place_task(graph, state, task, place), graph.options[task, place]
        longest_s, paths_s = (
            max(longest_s, times.ran_s + option.tail_s),
            paths_s + times.ran_s + option.tail_s,
        )
        run_s, energy_j = run_s + option.run_s, energy_j + times.energy_j
    outcome[_LONGEST_PATH_S], outcome[_ENERGY] = longest_s, settings.energy_weight * energy_j
    outcome[_TOTAL] = settings.delay_weight * longest_s + outcome[_ENERGY]
    outcome[_MEAN_PATH] = settings.delay_weight * paths_s / (end - first)
    outcome[_RUN] = settings.delay_weight * run_s / len(graph.s_per_mbit)


@compiled_in_place
def observe(graph: Graph, state: Array, first: int, copy: Array, outcomes: Array, observation: Array) -> None:
    """Fill a blank observation, for the task at position `first`. `copy` and `outcomes` are scratch space."""
    settings, count, places = graph.settings[0], len(graph.tasks), len(graph.s_per_mbit)
    rows, end = min(count, MOST_ROWS), min(count, first + MOST_ROWS)
    tasks_start = _STATUS_SIZE + places * _ACTION_SIZE
    pairs_start = tasks_start + rows * _TASK_SIZE
    actions = observation[_STATUS_SIZE:tasks_start].reshape((places, _ACTION_SIZE))
    tasks = observation[tasks_start:pairs_start].reshape((rows, _TASK_SIZE))
    pairs = observation[pairs_start:].reshape((rows, places, _PAIR_SIZE))
    scale = settings.unit_s * (settings.delay_weight + settings.energy_weight * settings.compute_w)
    per_s, per_cost = 1 / settings.unit_s, 1 / scale if scale > 1e-30 else 1.0
    observation[LOG10_SCALE] = -math.log10(per_cost)
    pairs[0, DEVICE, LEGAL] = 1.0  # A mask is never empty, even after the last step.
    if first == count:
        return

    best, least, now_s = DEVICE, math.inf, math.inf
    for action, outcome in enumerate(outcomes):
        _copy_rows(graph, state, first, end, copy)
        _roll_out(graph, copy, first, end, action, outcome)
        score = outcome[_TOTAL] + _MEAN_PATH_WEIGHT * outcome[_MEAN_PATH]
        best, least = (action, score) if score < least else (best, least)
        now_s = min(now_s, times_at(graph, state, first, action).start_s)
    for action in range(places):
        queues = 1.0 * (action <= settings.nodes)
        free = queues * (state[FREE + action] - now_s) * per_s
        _write(actions[action], (queues * (action + 1) / places, 1.0 * (action == DEVICE), 1 - queues, free))
        for entry in range(len(_ROLLOUT)):
            extra = (outcomes[action, entry] - outcomes[best, entry]) * per_cost
            _write(actions[action, _ACTION_SIZE - len(_ROLLOUT) + entry :], (4 * extra,))
    cost_left = (outcomes[best, _TOTAL] - settings.delay_weight * state[MAKESPAN]) * per_cost
    shares = (count - first) / count, (end - first) / MOST_ROWS
    clocks = (state[MAKESPAN] - now_s) * per_s, (state[RADIO] - now_s) * per_s
    delay_share = settings.delay_weight * settings.unit_s * per_cost
    _write(observation[1:], (*shares, *clocks, delay_share, cost_left / (end - first)))

    _copy_rows(graph, state, first, end, copy)
    for task in range(first, end):
        own, row = graph.tasks[task], task - first
        planned = _rule(graph, copy, task, end) if row else best
        times = times_at(graph, copy, task, planned)
        path_s = times.ran_s + graph.options[task, planned].tail_s
        slack, start = (outcomes[best, _LONGEST_PATH_S] - path_s) * per_s, (times.start_s - now_s) * per_s / 2
        children = (own.end_edge - own.first_edge) / 4
        _write(tasks[row], (1.0, 0.0, 2 / (1 + row), slack, start, children))
        ready_s, mbit = _children_ready_s(graph, copy, task, end, planned), 0.0
        for edge in graph.edges[own.first_edge : own.end_edge]:
            mbit += edge.mbit
        for place, option in enumerate(graph.options[task]):
            apart = (_children_ready_s(graph, copy, task, end, place) - ready_s) * per_s
            outgoing = mbit * graph.s_per_mbit[place, (2 if place == 1 else 1) % places] * per_s / 2
            times, pair = times_at(graph, copy, task, place), pairs[row, place]
            energy = settings.energy_weight * times.energy_j * per_cost
            rise = settings.delay_weight * max(times.done_s - copy[MAKESPAN], 0.0) * per_cost
            pair[LEGAL], pair[COST] = 1.0, min(energy + rise, BOUND)
            idle = (times.start_s - copy[FREE + place]) * per_s / 2 * (place <= settings.nodes)
            longer = (times.ran_s + option.tail_s - path_s) * per_s
            durations = option.run_s * per_s, times.upload_s * per_s
            _write(
                pair[COST + 1 :],
                (*durations, energy, idle, longer, apart, outgoing, 1.0 * (place == planned)),
            )
        place_task(graph, copy, task, planned)
