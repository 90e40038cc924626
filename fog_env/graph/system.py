"""A `graph` instance as arrays for compiled kernels, with its tasks in HEFT's order."""

import math
from typing import NamedTuple

import numpy as np

from fog_env.jit import Array, compiled, compiled_in_place
from fog_env.jit.records import record

DEVICE = 0
#: `build` fills in `unit_s`, the observation's unit of time.
SETTINGS = record(
    "nodes entry_uploads_overlap",
    "energy_weight delay_weight compute_w transmit_w receive_w backhaul_mbps unit_s",
)
#: A *place* is where an action runs a task: the device, a node or the cloud. The device's rates are infinite.
PLACE = record(reals="cpu_ghz uplink_mbps downlink_mbps")
#: A task's edges to its children are `edges[first_edge:end_edge]`.
TASK = record("parents first_edge end_edge", "gcycles input_mbit output_mbit")
EDGE = record("parent child", "mbit")
#: `tail_s` is the least time from the end of a task's run to the makespan, if nothing ever queues.
OPTION = record(reals="run_s download_s tail_s")


class Graph(NamedTuple):
    """A task is known here by its position in the order of placement."""

    settings: Array  # SETTINGS[1]
    s_per_mbit: Array  # [places, places]: from one to another
    tasks: Array  # TASK[tasks]
    edges: Array  # EDGE[edges]
    options: Array  # OPTION[tasks, places]


@compiled
def build(settings: Array, places: Array, tasks: Array, edges: Array) -> tuple[Graph, Array]:
    """The graph of tasks and edges that are in file order, and the file index of each of its tasks."""
    edges = _grouped_by_parent(tasks, edges)
    ranks = np.zeros(len(tasks))
    for index in _topological_order(tasks, edges, ranks)[::-1]:
        task, alone_s = tasks[index], math.inf
        for place in places:
            upload_s, download_s = task.input_mbit / place.uplink_mbps, task.output_mbit / place.downlink_mbps
            alone_s = min(alone_s, upload_s + task.gcycles / place.cpu_ghz + download_s)
        for edge in edges[task.first_edge : task.end_edge]:
            ranks[index] = max(ranks[index], ranks[edge.child])
        ranks[index] += alone_s
        settings[0].unit_s += 2 * alone_s / len(tasks)
    settings[0].unit_s = settings[0].unit_s or 1.0

    order = _topological_order(tasks, edges, ranks)
    ordered, positions = np.empty(len(tasks), TASK), np.empty(len(tasks), np.int64)
    for position, index in enumerate(order):
        ordered[position], positions[index] = tasks[index], position
    for edge in edges:
        edge.parent, edge.child = positions[edge.parent], positions[edge.child]
    options = np.empty((len(tasks), len(places)), OPTION)
    graph = Graph(settings, np.zeros((len(places), len(places))), ordered, edges, options)
    _fill_links(graph, places)
    _fill_options(graph, places)
    return graph, order


@compiled
def _grouped_by_parent(tasks: Array, edges: Array) -> Array:
    """A counting sort, which also tells each task of its parents and edges."""
    grouped, children, start = np.empty(len(edges), EDGE), np.zeros(len(tasks), np.int64), 0
    for edge in edges:
        children[edge.parent] += 1
        tasks[edge.child].parents += 1
    for index, task in enumerate(tasks):
        task.first_edge = task.end_edge = start
        start += children[index]
    for edge in edges:
        grouped[tasks[edge.parent].end_edge] = edge
        tasks[edge.parent].end_edge += 1
    return grouped


@compiled
def _topological_order(tasks: Array, edges: Array, ranks: Array) -> Array:
    """Of the tasks whose parents are listed, the next is that of highest rank, and the first on a tie."""
    order, unlisted_parents = np.empty(len(tasks), np.int64), np.empty(len(tasks), np.int64)
    for index, task in enumerate(tasks):
        unlisted_parents[index] = task.parents
    for position in range(len(tasks)):
        best = -1
        for index in range(len(tasks)):
            if unlisted_parents[index] == 0 and (best < 0 or ranks[index] > ranks[best]):
                best = index
        order[position], unlisted_parents[best] = best, -1
        for edge in edges[tasks[best].first_edge : tasks[best].end_edge]:
            unlisted_parents[edge.child] -= 1
    return order


@compiled_in_place
def _fill_links(graph: Graph, places: Array) -> None:
    """A link to or from the device or the cloud has the rate of its end that is farther from the device."""
    settings = graph.settings[0]
    for far in range(1, len(places)):
        for near in range(far):
            up, down = places[far].uplink_mbps, places[far].downlink_mbps
            if near != DEVICE and far <= settings.nodes:
                up = down = settings.backhaul_mbps
            graph.s_per_mbit[near, far], graph.s_per_mbit[far, near] = 1 / up, 1 / down


@compiled_in_place
def _fill_options(graph: Graph, places: Array) -> None:
    for position in range(len(graph.tasks) - 1, -1, -1):
        task = graph.tasks[position]
        for place, option in enumerate(graph.options[position]):
            option.run_s = task.gcycles / places[place].cpu_ghz
            option.tail_s = option.download_s = task.output_mbit / places[place].downlink_mbps
            for edge in graph.edges[task.first_edge : task.end_edge]:
                least_s = math.inf
                for target, child in enumerate(graph.options[edge.child]):
                    transfer_s = edge.mbit * graph.s_per_mbit[place, target]
                    least_s = min(least_s, transfer_s + child.run_s + child.tail_s)
                option.tail_s = max(option.tail_s, least_s)
