"""The nodes as blocks of the packing engine."""

from typing import NamedTuple

import numpy as np

from baselines.network.oracle.subset import WAYS, best_subset
from baselines.packing import Offers, labels
from fog_env.jit import Array, compiled
from fog_env.network.instance import NetworkInstance
from fog_env.network.load import FULL, as_vector, dot
from fog_env.network.physics import Options


class NodeOptions(NamedTuple):
    actions: Array  # [nodes, tasks, WAYS]: 0 where the task could not go that way even alone
    demands: Array  # [nodes, tasks, WAYS, 4]
    shapes: Array  # [tasks]: equal labels for tasks with equal demands


@compiled
def _fill_by_node(options: Options, actions: Array, demands: Array) -> None:
    for task in range(len(options.allowed)):
        for action in range(1, len(options.action_nodes)):
            demand = as_vector(options.demands[task, action])
            if options.allowed[task, action] and dot(demand, demand) <= FULL:
                node, way = options.action_nodes[action], int(action > len(actions))
                actions[node, task, way] = action
                for resource in range(4):
                    demands[node, task, way, resource] = demand[resource]


def node_options(instance: NetworkInstance) -> NodeOptions:
    actions = np.zeros((len(instance.node_names), instance.task_count, WAYS), np.int32)
    demands = np.zeros((*actions.shape, 4))
    _fill_by_node(instance.options, actions, demands)
    return NodeOptions(actions, demands, labels(demands.swapaxes(0, 1), actions.swapaxes(0, 1) > 0))


@compiled
def price_nodes(options: NodeOptions, costs: Array, prizes: Array, effort: int) -> Offers:
    """The engine's pricer, where `costs` is each task's cost at each node."""
    nodes, tasks = costs.shape
    offers = Offers(np.zeros((nodes, tasks), np.int32), np.zeros(nodes), np.zeros(nodes))
    profits = np.empty(tasks)
    for node in range(nodes):
        for task in range(tasks):
            profits[task] = prizes[node, task] - costs[node, task]
        chosen, actions, demands = offers.choices[node], options.actions[node], options.demands[node]
        offers.bounds[node] = best_subset(profits, actions, demands, options.shapes, effort, chosen)
        for task in range(tasks):
            if chosen[task]:
                offers.costs[node] += costs[node, task]
    return offers
