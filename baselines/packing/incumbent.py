"""The best solution so far, and the completion of partial ones."""

import math
from collections.abc import Iterator

import numpy as np

from baselines.packing.problem import Columns, Packing
from fog_env.jit import Array

RELATIVE_GAP = 1e-8  # of the best cost, net of the items left: a bound this near proves it optimal
_PRECISION = 1e-11  # of the whole cost: the nearest that rounding lets a bound come
_EFFORT = 2_000
_QUICK_OFFERS = 2_000
_MOST_OFFERS = 200_000  # of an item to a block; a round of pricing cannot be interrupted


class Incumbent:
    """Its generators yield between rounds of pricing. What they yield is minus infinity: no bound."""

    def __init__(self, problem: Packing) -> None:
        self.problem = problem
        leavable = np.isfinite(problem.unassigned_costs)
        self.penalised = leavable if problem.penalised is None else problem.penalised & leavable
        taking = problem.least_costs.min(axis=0, initial=math.inf)
        self.cheapest = np.nan_to_num(np.minimum(taking, problem.unassigned_costs), posinf=0.0)
        #: The size of a typical item's price.
        self.dual_scale = problem.dual_scale or _typical(self.cheapest[taking < math.inf], problem)
        self.choices: Array | None = None
        self.cost = math.inf
        #: How near a bound must come to the best cost to prove it optimal.
        self.tolerance = RELATIVE_GAP * max(abs(problem.max_cost), self.dual_scale)
        #: A region whose bound reaches this holds nothing better.
        self.cutoff = problem.max_cost + 100 * self.tolerance

    def update(self, choices: Array, costs: Array) -> None:
        """Consider one column for each block. They must be disjoint."""
        net = float(costs.sum())
        cost = net + float(self.problem.unassigned_costs[~choices.any(axis=0)].sum())
        tolerance = max(RELATIVE_GAP * max(abs(net), self.dual_scale), _PRECISION * abs(cost))
        if cost < self.cost - 0.01 * tolerance:
            self.choices, self.cost, self.tolerance = choices.copy(), cost, tolerance
            self.cutoff = cost - max(tolerance, self.problem.cost_step * (1 - 1e-6) - tolerance)

    def start_quickly(self) -> None:
        """A rough solution from one round of pricing, in which no item is contested."""
        free = self._cheapest_only(np.isfinite(self.problem.least_costs))
        columns = self.problem.price(np.where(free, self._worth(self.cheapest), -np.inf), _EFFORT)
        if (columns.bounds > -np.inf).all():
            self.update(columns.choices, columns.costs)

    def construct(self, duals: Array) -> Iterator[float]:
        """`complete` a solution from nothing."""
        blocks, items = self.problem.least_costs.shape
        nothing = Columns(np.zeros((blocks, items), np.int32), np.zeros(blocks), np.full(blocks, -np.inf))
        return self.complete(nothing, duals)

    def complete(self, partial: Columns, duals: Array) -> Iterator[float]:
        """Fill the blocks that have no column yet, and then let each block take up what is left."""
        problem, worth = self.problem, self._worth(duals)
        choices, costs, done = partial.choices, partial.costs, partial.bounds > -np.inf
        takeable = np.isfinite(problem.least_costs)
        while not done.all():
            free = takeable & ~choices.any(axis=0) & ~done[:, None]
            # An item that one block alone can still take is worth all that leaving it would cost.
            block_duals = np.where(free.sum(axis=0) > 1, duals + 0.05 * (worth - duals), worth)
            columns = problem.price(np.where(free, block_duals, -np.inf), _EFFORT)
            accepted = self._accept(columns, np.where(done, -np.inf, columns.bounds), choices, costs)
            if not accepted.any():
                return
            done |= accepted
            if takeable.size > _QUICK_OFFERS:
                yield -math.inf
        for _ in range(3):
            if takeable.size > _QUICK_OFFERS:
                self.update(choices, costs)
                yield -math.inf
            free = takeable & ~choices.any(axis=0)
            if np.count_nonzero(free) > _MOST_OFFERS:
                free = self._cheapest_only(free)
            columns = problem.price(np.where(free | (choices != 0), worth, -np.inf), _EFFORT)
            change = (columns.choices != 0).astype(float) - (choices != 0)
            gains = change @ worth - (columns.costs - costs)
            worthwhile = (gains > 1e-9 * self.dual_scale) & (columns.bounds > -np.inf)
            if not self._accept(columns, np.where(worthwhile, gains, -np.inf), choices, costs).any():
                break
        self.update(choices, costs)

    def _worth(self, duals: Array) -> Array:
        return np.minimum(self.problem.unassigned_costs, duals + 10 * (np.abs(duals).max() + self.dual_scale))

    def _cheapest_only(self, free: Array) -> Array:
        """Offer each item to just one of the blocks that may take it."""
        cheapest = np.where(free, self.problem.least_costs, np.inf)[::-1].argmin(axis=0)
        return free & (np.arange(len(free))[::-1, None] == cheapest)

    @staticmethod
    def _accept(columns: Columns, merits: Array, choices: Array, costs: Array) -> Array:
        """Take offers by falling merit, skipping those that want an item just taken."""
        accepted, taken = np.zeros(len(costs), bool), np.zeros(choices.shape[1], bool)
        for block in np.argsort(-merits)[: np.count_nonzero(merits > -np.inf)]:
            wanted = columns.choices[block] != 0
            if not (taken & wanted).any():
                choices[block], costs[block], accepted[block] = (
                    columns.choices[block],
                    columns.costs[block],
                    True,
                )
                taken |= wanted
        return accepted


def _typical(cheapest: Array, problem: Packing) -> float:
    if cheapest.any():
        return float(cheapest.mean())
    costs = np.append(problem.least_costs, problem.unassigned_costs)
    positive = costs[(costs > 0) & (costs < math.inf)]
    return float(positive.min()) if len(positive) else 1.0
