"""The nodes as blocks of the packing engine."""

from typing import NamedTuple

import numpy as np

from baselines.network.subset import WAYS, best_subset
from baselines.packing import Offers, labels
from fog_env.jit import Array, compiled
from fog_env.network.instance import NetworkInstance
from fog_env.network.load import FULL


class NodeOptions(NamedTuple):
    actions: Array  # [nodes, tasks, WAYS]: 0 where the task could not go that way even alone
    demands: Array  # [nodes, tasks, WAYS, 4]
    shapes: Array  # [tasks]: equal labels for tasks with equal demands


def node_options(instance: NetworkInstance) -> NodeOptions:
    options, nodes = instance.options, len(instance.node_names)
    fits = options.allowed & ((options.demands**2).sum(axis=2) <= FULL)
    actions = np.zeros((nodes, instance.task_count, WAYS), np.int32)
    demands = np.zeros((*actions.shape, 4))
    every = np.arange(1, instance.action_count)
    places, ways = options.action_nodes[1:], (every > nodes).astype(int)
    actions[places, :, ways] = (fits[:, 1:] * every).T
    demands[places, :, ways] = (options.demands[:, 1:] * fits[:, 1:, None]).swapaxes(0, 1)
    alike = labels(np.concatenate([demands, actions[..., None] > 0], axis=3).swapaxes(0, 1))
    return NodeOptions(actions, demands, alike)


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
