"""The placement problem as IBBA, FFBD and DBBD see it: a cost and a demand for each task and action."""

import math
from functools import cached_property

import numpy as np

from baselines.packing import equivalence_classes
from baselines.penalty import Penalty
from fog_env.jit import Array, compiled
from fog_env.network.allocator import closed_form
from fog_env.network.evaluator import action_benefits_j
from fog_env.network.instance import NetworkInstance
from fog_env.network.load import FULL
from fog_env.network.physics import Network, fixed_delay_s

#: A placement this near a bound, relative to its cost net of penalties, counts as optimal.
GAP = 1e-7
_HUGE = 1e6


class Problem:
    """Minimise energy, extra costs and penalties or, if `fair`, minus the fairness objective.

    A *choice* is a boolean array [tasks, actions] of the actions that are still open to each task.
    Costs have the reduced `penalty` in place of one that dwarfs the rest.
    """

    def __init__(self, instance: NetworkInstance, fair: bool = False) -> None:
        options = instance.options
        self.instance, self.fair = instance, fair
        self.tasks = np.arange(instance.task_count)
        self.nodes = range(len(instance.node_names))
        self.action_nodes, self.demands = options.action_nodes, options.demands
        self.devices, self.late = options.profiles["device"], options.profiles["late"] > 0
        #: [tasks, actions, 4]: the relative sizes of equation 25 in both papers, over the node's capacities.
        self.sizes = self.demands**2
        #: The actions that could meet the task's limits if it were alone.
        self.eligible = options.allowed & (self.sizes.sum(axis=2) <= FULL)
        self.costs = (
            np.zeros(instance.costs.shape) if fair else np.where(options.allowed, instance.costs, 0.0)
        )
        self.benefits_j = np.where(options.allowed, action_benefits_j(instance), 0.0)
        self.weights = instance.network.devices["weight"]
        if instance.miss_penalty is None:
            self.eligible[self.late, 0] = False
        self.penalty = self._penalty_beside_other_costs()
        self.costs[self.late, 0] += self.penalty.reduced

    def _penalty_beside_other_costs(self) -> Penalty:
        size = self.instance.miss_penalty or 0.0
        useful = self.eligible & (self.costs <= self.costs[:, :1] + size * self.late[:, None])
        least = self.least_cost(self.eligible)
        if size and self.costs.max(where=useful, initial=0.0) > _HUGE * abs(least):
            # A huge cost may stand for a bar. No optimum has an action that costs more than a placement.
            quick = self.repaired(
                np.where(useful, self.costs + size * (self.action_nodes < 0), math.inf).argmin(1)
            )
            assert quick is not None
            useful &= self.costs <= self.cost(quick) + size * self.misses(quick)
        most = self._total(self.costs.max(axis=1, where=useful, initial=0.0), np.zeros(len(self.tasks)))
        return Penalty(size, least, most)

    def misses(self, placement: Array) -> int:
        return int(self.late[placement == 0].sum())

    def tolerance(self, placement: Array) -> float:
        """How far below the placement's cost a bound may lie, and still prove it optimal."""
        net = abs(self.cost(placement) - self.penalty.reduced * self.misses(placement))
        return GAP * (min(net, self.penalty.most - self.penalty.least) if self.fair else net)

    def true_cost(self, placement: Array) -> float:
        return self.cost(placement) + (self.penalty.size - self.penalty.reduced) * self.misses(placement)

    def cost(self, placement: Array) -> float:
        return self._total(self.costs[self.tasks, placement], self.benefits_j[self.tasks, placement])

    def least_cost(self, choice: Array) -> float:
        """A bound that ignores the nodes' capacities."""
        costs = np.where(choice, self.costs, math.inf).min(axis=1)
        return self._total(costs, (self.benefits_j * choice).max(axis=1))

    def _total(self, costs: Array, benefits_j: Array) -> float:
        fairness = self.weights @ np.log(self.utilities_j(benefits_j)) if self.fair else 0.0
        return float(costs.sum() - fairness)

    def utilities_j(self, benefits_j: Array) -> Array:
        """What the logarithm of each device is taken of, given a benefit for each task."""
        return np.bincount(self.devices, benefits_j, len(self.weights)) + self.instance.benefit_floor_j

    def tasks_at(self, placement: Array, node: int) -> Array:
        return np.flatnonzero(self.action_nodes[placement] == node)

    def fits(self, placement: Array) -> bool:
        """Whether every node can serve its tasks, exactly."""
        groups = (self.tasks_at(placement, node) for node in self.nodes)
        return all(can_serve(self.demands[tasks, placement[tasks]]) for tasks in groups)

    def repaired(self, placement: Array) -> Array | None:
        """The placement with whatever does not fit sent back to its device, if that is valid."""
        kept = np.where(self.eligible[self.tasks, placement], placement, 0)
        for node in self.nodes:
            served: list[int] = []
            for task in sorted(self.tasks_at(kept, node), key=lambda task: not self.late[task]):
                served.append(task)
                if not can_serve(self.demands[served, kept[served]]):
                    kept[served.pop()] = 0
        return kept if self.eligible[self.tasks, kept].all() else None

    @cached_property
    def twins(self) -> Array:
        """A label per task, equal for tasks that can swap places in any placement at no cost."""
        fairness = [self.benefits_j, self.devices] if self.fair else []
        return equivalence_classes(self.costs, self.eligible, self.demands, *fairness)

    @cached_property
    def fixed_delays_s(self) -> Array:
        """[tasks, actions]: the part of the delay that no allocation changes."""
        return _fixed_delays_s(self.instance.network, self.action_nodes)


def can_serve(demands: Array) -> bool:
    return closed_form(demands)[0] <= FULL


def settled(choice: Array) -> Array:
    """The placement of the tasks that have one action left. The others count as on their devices."""
    return np.where(choice.sum(axis=1) == 1, choice.argmax(axis=1), 0)


@compiled
def _fixed_delays_s(network: Network, action_nodes: Array) -> Array:
    delays = np.zeros((len(network.tasks), len(action_nodes)))
    for index in range(len(network.tasks)):
        task = network.tasks[index]
        delays[index, 0] = task.gcycles / network.devices[task.device].cpu_ghz
        for action in range(1, len(action_nodes)):
            delays[index, action] = fixed_delay_s(
                network, index, action_nodes[action], action > len(network.nodes)
            )
    return delays
