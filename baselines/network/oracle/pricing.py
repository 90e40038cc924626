"""The nodes as blocks of the packing engine."""

from typing import NamedTuple

import numpy as np

from baselines.network.oracle.subset import WAYS, best_subset
from baselines.packing import Columns, equivalence_classes
from fog_env.jit import Array, compiled, compiled_in_place
from fog_env.network.instance import NetworkInstance
from fog_env.network.load import FULL, as_vector, dot
from fog_env.network.physics import Options


class NodeOptions(NamedTuple):
    codes: Array  # [nodes, tasks, WAYS]: 1 to run, 2 to forward; 0 where the task could not go that way alone
    demands: Array  # [nodes, tasks, WAYS, 4]
    shapes: Array  # [tasks]: equal labels for tasks with equal demands

    def part(self, nodes: Array, tasks: Array) -> "NodeOptions":
        pairs = np.ix_(nodes, tasks)
        shapes = np.unique(self.shapes[tasks], return_inverse=True)[1]
        return NodeOptions(self.codes[pairs], self.demands[pairs], shapes)


@compiled_in_place
def _fill_by_node(options: Options, codes: Array, demands: Array) -> None:
    for task in range(len(options.allowed)):
        for action in range(1, len(options.action_nodes)):
            demand = as_vector(options.demands[task, action])
            if options.allowed[task, action] and dot(demand, demand) <= FULL:
                node, way = options.action_nodes[action], int(action > len(codes))
                codes[node, task, way] = 1 + way
                for resource in range(4):
                    demands[node, task, way, resource] = demand[resource]


def node_options(instance: NetworkInstance) -> NodeOptions:
    codes = np.zeros((len(instance.node_names), instance.task_count, WAYS), np.int32)
    demands = np.zeros((*codes.shape, 4))
    _fill_by_node(instance.options, codes, demands)
    return NodeOptions(codes, demands, equivalence_classes(demands.swapaxes(0, 1), codes.swapaxes(0, 1)))


def placement_of(instance: NetworkInstance, choices: Array) -> Array:
    """The actions that [nodes, tasks] codes stand for."""
    count, placement = len(choices), np.zeros(instance.task_count, np.int64)
    forwards = count + 1 + np.searchsorted(instance.options.action_nodes[count + 1 :], np.arange(count))
    nodes, tasks = np.nonzero(choices)
    placement[tasks] = np.where(choices[nodes, tasks] == 1, 1 + nodes, forwards[nodes])
    return placement


@compiled
def price_nodes(options: NodeOptions, costs: Array, duals: Array, effort: int) -> Columns:
    """The engine's pricer, where `costs` is each task's cost at each node."""
    nodes, tasks = costs.shape
    columns = Columns(np.zeros((nodes, tasks), np.int32), np.zeros(nodes), np.zeros(nodes))
    profits = np.empty(tasks)
    for node in range(nodes):
        for task in range(tasks):
            profits[task] = duals[node, task] - costs[node, task]
        chosen, codes, demands = columns.choices[node], options.codes[node], options.demands[node]
        columns.bounds[node] = best_subset(profits, codes, demands, options.shapes, effort, chosen)
        for task in range(tasks):
            if chosen[task]:
                columns.costs[node] += costs[node, task]
    return columns
