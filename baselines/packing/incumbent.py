"""The incumbent, which is the best solution so far, and the Lagrangian heuristics that improve it.

They call the pricer with items barred once a block has taken them, so every solution is feasible.
"""

import math
from collections.abc import Iterator

import numpy as np

from baselines.packing.problem import Columns, Packing
from fog_env.jit import Array

RELATIVE_GAP = 1e-8  # of the blocks' costs in the best solution: a bound this near proves it optimal
_PRECISION = 1e-11  # of the whole cost: the nearest that rounding lets a bound come
_EFFORT = 2_000
_QUICK_PAIRS = 2_000  # of an item and a block; up to this size a heuristic runs without yielding
_MOST_PAIRS = 200_000  # in one round of pricing, which cannot be interrupted


class PackingIncumbent:
    """The best solution so far, as `choices` and `cost`. The arguments are fields of `Packing`."""

    def __init__(
        self,
        least_costs: Array,
        unassigned_costs: Array,
        max_cost: float,
        dual_scale: float | None,
        cost_step: float = 0.0,
    ) -> None:
        self.unassigned_costs, self._cost_step = unassigned_costs, cost_step
        taking = least_costs.min(axis=0, initial=math.inf)
        #: [items]: the least that each could cost, if no other item competed with it.
        self.cheapest = np.nan_to_num(np.minimum(taking, unassigned_costs), posinf=0.0)
        #: The size of a typical item's dual.
        self.dual_scale = dual_scale or _typical(
            self.cheapest[taking < math.inf], least_costs, unassigned_costs
        )
        self.choices: Array | None = None
        self.cost = math.inf
        #: How near a bound must come to the best cost to prove it optimal.
        self.tolerance = RELATIVE_GAP * max(abs(max_cost), self.dual_scale)
        #: A tree node whose bound reaches this holds no better solution, and is pruned.
        self.cutoff = max_cost + 100 * self.tolerance

    def update(self, choices: Array, costs: Array) -> None:
        """Keep this solution if it is the best so far. It has one column for each block, all disjoint."""
        net = float(costs.sum())
        cost = net + float(self.unassigned_costs[~choices.any(axis=0)].sum())
        tolerance = max(RELATIVE_GAP * max(abs(net), self.dual_scale), _PRECISION * abs(cost))
        if cost < self.cost - 0.01 * tolerance:
            self.choices, self.cost, self.tolerance = choices.copy(), cost, tolerance
            self.cutoff = cost - max(tolerance, self._cost_step * (1 - 1e-6) - tolerance)


class HeuristicIncumbent(PackingIncumbent):
    """An incumbent that improves itself with the problem's pricer.

    The heuristics yield between rounds of pricing, so that a search can stop there. They prove no bound, so
    they yield minus infinity.
    """

    def __init__(self, problem: Packing) -> None:
        super().__init__(
            problem.least_costs,
            problem.unassigned_costs,
            problem.max_cost,
            problem.dual_scale,
            problem.cost_step,
        )
        self.problem = problem
        leavable = np.isfinite(problem.unassigned_costs)
        self.penalised = leavable if problem.penalised is None else problem.penalised & leavable

    def start_quickly(self) -> None:
        """A rough solution from one round of pricing, in which no item is contested."""
        free = self._cheapest_only(np.isfinite(self.problem.least_costs))
        columns = self.problem.price(np.where(free, self._item_values(self.cheapest), -np.inf), _EFFORT)
        if (columns.bounds > -np.inf).all():
            self.update(columns.choices, columns.costs)

    def construct(self, duals: Array) -> Iterator[float]:
        """`complete` a solution from nothing."""
        blocks, items = self.problem.least_costs.shape
        nothing = Columns(np.zeros((blocks, items), np.int32), np.zeros(blocks), np.full(blocks, -np.inf))
        return self.complete(nothing, duals)

    def complete(self, partial: Columns, duals: Array) -> Iterator[float]:
        """Fill the blocks that have no column yet, then let each block swap its items for free ones."""
        problem, values = self.problem, self._item_values(duals)
        choices, costs, done = partial.choices, partial.costs, partial.bounds > -np.inf
        takeable = np.isfinite(problem.least_costs)
        while not done.all():
            free = takeable & ~choices.any(axis=0) & ~done[:, None]
            # An item that one block alone can still take is worth its whole unassigned cost.
            block_duals = np.where(free.sum(axis=0) > 1, duals + 0.05 * (values - duals), values)
            columns = problem.price(np.where(free, block_duals, -np.inf), _EFFORT)
            accepted = self._accept(columns, np.where(done, -np.inf, columns.bounds), choices, costs)
            if not accepted.any():
                return
            done |= accepted
            if takeable.size > _QUICK_PAIRS:
                yield -math.inf
        for _ in range(3):
            if takeable.size > _QUICK_PAIRS:
                self.update(choices, costs)
                yield -math.inf
            free = takeable & ~choices.any(axis=0)
            if np.count_nonzero(free) > _MOST_PAIRS:
                free = self._cheapest_only(free)
            columns = problem.price(np.where(free | (choices != 0), values, -np.inf), _EFFORT)
            change = (columns.choices != 0).astype(float) - (choices != 0)
            gains = change @ values - (columns.costs - costs)
            worthwhile = (gains > 1e-9 * self.dual_scale) & (columns.bounds > -np.inf)
            if not self._accept(columns, np.where(worthwhile, gains, -np.inf), choices, costs).any():
                break
        self.update(choices, costs)

    def _item_values(self, duals: Array) -> Array:
        """What assigning each item saves, capped so that a huge penalty does not swamp the other costs."""
        return np.minimum(self.problem.unassigned_costs, duals + 10 * (np.abs(duals).max() + self.dual_scale))

    def _cheapest_only(self, free: Array) -> Array:
        """Leave each item open only to the cheapest of the blocks that may take it."""
        cheapest = np.where(free, self.problem.least_costs, np.inf)[::-1].argmin(axis=0)
        return free & (np.arange(len(free))[::-1, None] == cheapest)

    @staticmethod
    def _accept(columns: Columns, merits: Array, choices: Array, costs: Array) -> Array:
        """Accept columns by falling merit, and skip those that overlap one that was just accepted."""
        accepted, taken = np.zeros(len(costs), bool), np.zeros(choices.shape[1], bool)
        for block in np.argsort(-merits)[: np.count_nonzero(merits > -np.inf)]:
            wanted = columns.choices[block] != 0
            if not (taken & wanted).any():
                choices[block], costs[block] = columns.choices[block], columns.costs[block]
                accepted[block] = True
                taken |= wanted
        return accepted


def _typical(cheapest: Array, least_costs: Array, unassigned_costs: Array) -> float:
    if cheapest.any():
        return float(cheapest.mean())
    costs = np.append(least_costs, unassigned_costs)
    positive = costs[(costs > 0) & (costs < math.inf)]
    return float(positive.min()) if len(positive) else 1.0
