"""A lower bound on the cost of placing a graph's remaining tasks. It is the larger of two.

The *path bound* is the longest path left, plus each task's least energy. One task may have to choose between
the two, which adds to it.

The *load bound* is a Lagrangian relaxation. The makespan is at least any *server's* (the radio's or a
processor's) free time, plus its further load, plus the least tail of a task that ends there. So it is at
least any weighted mean of those, in which each task may take the place where its energy and weighted load are
least. Any weights are valid. The best for the whole graph come from a linear program.
"""

import math
from typing import NamedTuple

import highspy
import numpy as np

from fog_env.graph.physics import (
    MAKESPAN,
    PARENTS_SENT,
    RADIO,
    READY,
    UPLOAD_MBIT,
    arrival_s,
    holds_radio,
    row_of,
    times_at,
)
from fog_env.graph.system import DEVICE, Graph
from fog_env.jit import Array, compiled_inline

_MOST_CONSTRAINTS = 3000  # In a larger graph, the weights come from a sample of the tasks.


class Problem(NamedTuple):
    graph: Graph
    #: [servers]: the radio's and then each place's. They sum to at most the weight of the makespan.
    weights: Array
    #: [tasks, servers]: the least time from leaving the server to the makespan, of this task or a later one.
    tails_s: Array
    scratch: Array


def problem_of(graph: Graph) -> Problem:
    tails_s = graph.options["tail_s"]
    after_upload_s = (graph.options["run_s"] + tails_s)[:, DEVICE + 1 :].min(axis=1, initial=math.inf)
    tails_s = np.minimum.accumulate(np.column_stack([after_upload_s, tails_s])[::-1])[::-1].copy()
    return Problem(graph, _best_weights(graph), tails_s, np.zeros(len(graph.s_per_mbit)))


@compiled_inline
def look_ahead(graph: Graph, state: Array, first: int, end: int, ran_s: Array) -> float:
    """Raise the rows of the unplaced tasks `first` to `end` to their earliest possible times.

    This is the forward pass of the critical path method, in which each child finds each parent wherever suits
    it best, and unplaced tasks never queue for each other. So no placement's outcome changes. The result is
    a lower bound on the makespan. `ran_s` is scratch space, with an entry for each place.
    """
    places, makespan_s = len(ran_s), state[MAKESPAN]
    for task in range(first, end):
        own, row = graph.tasks[task], row_of(graph, task)
        state[row + PARENTS_SENT] = max(state[row + PARENTS_SENT], state[RADIO])
        sent_s, path_s, soonest = math.inf, math.inf, DEVICE
        for place in range(places):
            times = times_at(graph, state, task, place)
            state[row + READY + place], ran_s[place] = times.start_s, times.ran_s
            sent_s = min(sent_s, times.sent_s)
            path_s = min(path_s, times.ran_s + graph.options[task, place].tail_s)
            if place <= graph.settings[0].nodes and (soonest == DEVICE or times.ran_s < ran_s[soonest]):
                soonest = place
        makespan_s = max(makespan_s, path_s)
        for edge in graph.edges[own.first_edge : own.end_edge]:
            child = row_of(graph, edge.child)
            state[child + PARENTS_SENT] = max(state[child + PARENTS_SENT], sent_s)
            ready_s = ran_s[DEVICE]
            for place in range(1, places):
                ready_s = min(ready_s, arrival_s(graph, task, place, ran_s[place], edge.mbit, DEVICE))
            state[child + READY + DEVICE] = max(state[child + READY + DEVICE], ready_s)
            for target in range(1, places):
                # All nodes have the same link to a server, so only the soonest of them need be tried.
                ready_s = min(
                    ran_s[target],
                    ran_s[DEVICE]
                    + (edge.mbit + state[child + UPLOAD_MBIT]) * graph.s_per_mbit[DEVICE, target],
                    ran_s[soonest] + edge.mbit * graph.s_per_mbit[soonest, target],
                    ran_s[places - 1] + edge.mbit * graph.s_per_mbit[places - 1, target],
                )
                state[child + READY + target] = max(state[child + READY + target], ready_s)
    return makespan_s


@compiled_inline
def lower_bound(problem: Problem, state: Array, first: int) -> float:
    graph, weights = problem.graph, problem.weights
    settings, makespan_s = graph.settings[0], state[MAKESPAN]
    path_bound = load_bound = settings.delay_weight * makespan_s
    for server in range(len(weights)):
        # A server that gets no further task has no tail, but the makespan is then at least what it is now.
        load_bound += weights[server] * min(
            state[RADIO + server] + problem.tails_s[first, server] - makespan_s, 0
        )
    conflict = 0.0
    for task in range(first, len(graph.tasks)):
        least = least_with_path = least_with_load = math.inf
        radio_weight = weights[0] * holds_radio(graph, task)
        for place in range(len(graph.s_per_mbit)):
            times, option = times_at(graph, state, task, place), graph.options[task, place]
            cost, rise_s = settings.energy_weight * times.energy_j, times.ran_s + option.tail_s - makespan_s
            load = radio_weight * times.upload_s + weights[1 + place] * option.run_s
            least, least_with_load = min(least, cost), min(least_with_load, cost + load)
            least_with_path = min(least_with_path, cost + settings.delay_weight * max(rise_s, 0.0))
        path_bound, load_bound = path_bound + least, load_bound + least_with_load
        conflict = max(conflict, least_with_path - least)
    return max(path_bound + conflict, load_bound)


def _best_weights(graph: Graph) -> Array:
    """Maximise the sum of the tasks' values, each at most its energy and weighted load at every place."""
    sample = np.arange(0, len(graph.tasks), 1 + graph.options.size // _MOST_CONSTRAINTS)
    settings, options = graph.settings[0], graph.options[sample]
    tasks, places = options.shape
    weights = np.zeros(1 + places)
    if not settings["delay_weight"]:
        return weights
    upload_s = np.outer(graph.tasks["input_mbit"][sample], graph.s_per_mbit[DEVICE])
    radio_s = upload_s * np.array([[holds_radio(graph, task)] for task in sample.tolist()])
    energies_j = settings["transmit_w"] * upload_s + settings["receive_w"] * options["download_s"]
    energies_j[:, DEVICE] = settings["compute_w"] * options["run_s"][:, DEVICE]
    # The columns are the servers' weights and then the tasks' values. Times are in units of order 1.
    task, place = np.indices((tasks, places))
    columns = np.stack([0 * place, 1 + place, 1 + places + task], axis=-1).ravel()
    entries = np.stack([-radio_s, -options["run_s"], np.full(task.shape, settings["unit_s"])], axis=-1)
    limits = energies_j.ravel() * settings["energy_weight"] / settings["delay_weight"] / settings["unit_s"]
    servers = np.arange(2 + settings["nodes"])  # The cloud has no queue, and so no weight.
    upper = np.concatenate([np.arange(1 + places) < len(servers), np.full(tasks, math.inf)])

    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("presolve", "off")
    highs.addVars(len(upper), np.zeros(len(upper)), upper)
    highs.changeColsCost(tasks, 1 + places + np.arange(tasks), -np.ones(tasks))
    highs.addRow(1.0, 1.0, len(servers), servers, np.ones(len(servers)))
    starts, lower = np.arange(0, len(columns), 3), np.full(len(limits), -math.inf)
    highs.addRows(
        len(limits), lower, limits, len(columns), starts, columns, entries.ravel() / settings["unit_s"]
    )
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        weights[servers] = np.maximum(highs.getSolution().col_value[: len(servers)], 0.0)
    return settings["delay_weight"] * weights / max(weights.sum(), 1.0)
