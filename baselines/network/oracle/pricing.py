"""The nodes as blocks of the packing engine."""

from typing import NamedTuple

import numpy as np

from baselines.network.oracle.subset import ROUTES, Tasks, best_subset
from baselines.packing import Columns, equivalence_classes
from fog_env.jit import Array, compiled, compiled_in_place
from fog_env.network.instance import NetworkInstance
from fog_env.network.load import FULL, as_vector, dot
from fog_env.network.physics import Options


class NodeOptions(NamedTuple):
    codes: Array  # [nodes, tasks, ROUTES]: 1 to run, 2 to forward; 0 where the task would not fit even alone
    demands: Array  # [nodes, tasks, ROUTES, 4]
    surcharges: Array  # [nodes, tasks, ROUTES]: how much more a route costs than the node's cheaper one
    shapes: Array  # [tasks]: equal for tasks that are equal in the three arrays above

    def part(self, nodes: Array, tasks: Array) -> "NodeOptions":
        pairs = np.ix_(nodes, tasks)
        shapes = np.unique(self.shapes[tasks], return_inverse=True)[1]
        return NodeOptions(self.codes[pairs], self.demands[pairs], self.surcharges[pairs], shapes)


@compiled_in_place
def _fill_by_node(options: Options, codes: Array, demands: Array) -> None:
    for task in range(len(options.allowed)):
        for action in range(1, len(options.action_nodes)):
            demand = as_vector(options.demands[task, action])
            if options.allowed[task, action] and dot(demand, demand) <= FULL:
                node, route = options.action_nodes[action], int(action > len(codes))
                codes[node, task, route] = 1 + route
                for resource in range(4):
                    demands[node, task, route, resource] = demand[resource]


def node_options(instance: NetworkInstance) -> NodeOptions:
    codes = np.zeros((len(instance.node_names), instance.task_count, ROUTES), np.int32)
    demands = np.zeros((*codes.shape, 4))
    _fill_by_node(instance.options, codes, demands)
    surcharges = np.zeros(codes.shape)
    if instance.has_extra_costs:  # both routes take the same energy
        extra = by_route(instance, instance.extra_cost, codes)
        np.subtract(extra, extra.min(axis=2, keepdims=True), out=surcharges, where=codes > 0)
    shapes = equivalence_classes(*(table.swapaxes(0, 1) for table in (demands, codes, surcharges)))
    return NodeOptions(codes, demands, surcharges, shapes)


def _route_actions(instance: NetworkInstance) -> Array:
    """[nodes, ROUTES]: each route's action, or 0 for the forward of a node that has no backhaul."""
    count = len(instance.node_names)
    actions = np.zeros((count, ROUTES), np.int64)
    actions[:, 0] = np.arange(1, count + 1)
    actions[instance.options.action_nodes[count + 1 :], 1] = np.arange(count + 1, instance.action_count)
    return actions


def by_route(instance: NetworkInstance, costs: Array, codes: Array) -> Array:
    """Costs by [tasks, actions] as [nodes, tasks, ROUTES], infinite where `codes` has no such route."""
    return np.where(codes > 0, costs[:, _route_actions(instance)].swapaxes(0, 1), np.inf)


def placement_of(instance: NetworkInstance, choices: Array) -> Array:
    """The actions that [nodes, tasks] codes stand for."""
    placement, (nodes, tasks) = np.zeros(instance.task_count, np.int64), np.nonzero(choices)
    placement[tasks] = _route_actions(instance)[nodes, choices[nodes, tasks] - 1]
    return placement


@compiled
def price_nodes(options: NodeOptions, costs: Array, duals: Array, effort: int) -> Columns:
    """The engine's pricer, where `costs` is each task's cost at each node, by the cheaper route."""
    nodes, tasks = costs.shape
    columns = Columns(np.zeros((nodes, tasks), np.int32), np.zeros(nodes), np.zeros(nodes))
    profits = np.empty(tasks)
    for node in range(nodes):
        for task in range(tasks):
            profits[task] = duals[node, task] - costs[node, task]
        chosen, surcharges = columns.choices[node], options.surcharges[node]
        own = Tasks(profits, surcharges, options.codes[node], options.demands[node], options.shapes)
        columns.bounds[node] = best_subset(own, effort, chosen)
        for task in range(tasks):
            if chosen[task]:
                columns.costs[node] += costs[node, task] + surcharges[task, chosen[task] - 1]
    return columns
