"""Exhaustive search that keeps penalties apart from the other costs, so that rounding hides neither."""

import itertools
from fractions import Fraction

import numpy as np


def _placements(instance):
    return np.array(list(itertools.product(range(instance.action_count), repeat=instance.task_count)))


def _network(instance, placements):
    options, tasks = instance.options, np.arange(instance.task_count)
    valid = options.allowed[tasks, placements].all(axis=1)
    for node in range(len(instance.node_names)):
        demands = options.demands[tasks, placements] * (options.action_nodes[placements] == node)[..., None]
        valid &= np.linalg.eigvalsh(demands.swapaxes(1, 2) @ demands)[:, -1] <= 1 + 1e-9
    misses = (options.profiles["late"] * (placements == 0)).sum(axis=1)
    energy = np.nan_to_num(options.energy_j[tasks, placements], posinf=0.0)
    if not instance.maximise:
        lists = [
            task.get("extra_cost") or [0] * instance.action_count for task in instance.to_dict()["tasks"]
        ]
        extra = np.array(lists, float)[tasks, placements]  # a bar becomes NaN
        return valid & ~np.isnan(extra).any(axis=1), (energy + extra).sum(axis=1), misses
    weights = instance.network.devices["weight"]
    saved = np.maximum(options.profiles["base_j"] - energy, 0.0) * (placements > 0)
    benefits = saved @ (options.profiles["device"][:, None] == np.arange(len(weights)))
    return valid, -np.log1p(benefits / instance.benefit_floor_j) @ weights, misses


def _multiperiod(instance, placements):
    nodes, periods = np.divmod(placements - 1, instance.periods)
    valid = np.ones(len(placements), bool)
    for node, period in np.ndindex(instance.limits.shape[:2]):
        used = ((nodes == node) & (periods <= period)) @ instance.needs[:, node]
        valid &= (used <= instance.limits[node, period]).all(axis=1)
    costs = np.where(placements > 0, instance.options.costs[np.arange(instance.task_count), placements], 0.0)
    return valid & np.isfinite(costs).all(axis=1), costs.sum(axis=1), (placements == 0).sum(axis=1)


def _worst_cost(instance, placements):
    scores = [instance.evaluate(placement) for placement in placements]
    valid = np.array([not score.violations for score in scores])
    return valid, np.array([s.metrics["worst_cost"] for s in scores]), np.array([s.missed for s in scores])


_TABLES = {
    "network": _network,
    "multiperiod": _multiperiod,
    "compression": _worst_cost,
    "minmax": _worst_cost,
}


class Optimum:
    """`placement` is None if the instance is infeasible. `net` is its cost without the penalties."""

    def __init__(self, instance):
        self.instance = instance
        penalty = instance.cloud_cost if instance.model == "multiperiod" else instance.miss_penalty
        self._penalty, placements = Fraction(penalty or 0), _placements(instance)
        valid, nets, misses = _TABLES[instance.model](instance, placements)
        if penalty is None:
            valid &= misses == 0
        rivals = [np.where(valid & (misses == count), nets, np.inf).argmin() for count in set(misses[valid])]
        best = min(rivals, key=lambda index: self._exact(nets[index], misses[index]), default=None)
        self.placement = None if best is None else placements[best]
        if best is not None:
            self.net, self.misses = nets[best], int(misses[best])

    def _exact(self, net, misses):
        return Fraction(float(net)) + self._penalty * int(misses)

    def excess(self, placement):
        """How much more a placement costs, to full precision."""
        (valid,), (net,), (misses,) = _TABLES[self.instance.model](self.instance, np.array([placement]))
        assert valid
        return float(self._exact(net, misses) - self._exact(self.net, self.misses))

    def check(self, solution, tolerance):
        if self.placement is None:
            assert solution.status == "infeasible"
            return
        assert solution.status == "optimal"
        assert abs(self.excess(solution.placement)) <= tolerance * abs(self.net)
        objective = self.instance.evaluate(self.placement).objective
        assert abs(solution.bound - objective) <= 2 * tolerance * abs(self.net) + 1e-14 * abs(objective)
