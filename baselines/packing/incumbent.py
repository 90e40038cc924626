"""The best solution so far, and the completion of partial ones."""

import math
from collections.abc import Iterator

import numpy as np

from baselines.packing.problem import Offers, Packing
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
        leavable = np.isfinite(problem.leave_costs)
        self.counted = leavable if problem.counted is None else problem.counted & leavable
        taking = problem.least_costs.min(axis=0, initial=math.inf)
        self.cheapest = np.nan_to_num(np.minimum(taking, problem.leave_costs), posinf=0.0)
        #: The size of a typical item's price.
        self.unit = problem.unit or _typical(self.cheapest[taking < math.inf], problem)
        self.choices: Array | None = None
        self.cost = math.inf
        #: How near a bound must come to the best cost to prove it optimal.
        self.rounding = RELATIVE_GAP * max(abs(problem.ceiling), self.unit)
        #: A region whose bound reaches this holds nothing better.
        self.cutoff = problem.ceiling + 100 * self.rounding

    def offer(self, choices: Array, costs: Array) -> None:
        """Consider one column for each block. They must be disjoint."""
        net = float(costs.sum())
        cost = net + float(self.problem.leave_costs[~choices.any(axis=0)].sum())
        rounding = max(RELATIVE_GAP * max(abs(net), self.unit), _PRECISION * abs(cost))
        if cost < self.cost - 0.01 * rounding:
            self.choices, self.cost, self.rounding = choices.copy(), cost, rounding
            self.cutoff = cost - max(rounding, self.problem.cost_step * (1 - 1e-6) - rounding)

    def sketch(self) -> None:
        """A rough solution from one round of pricing, in which no item is contested."""
        free = self._cheapest_only(np.isfinite(self.problem.least_costs))
        offers = self.problem.price(np.where(free, self._worth(self.cheapest), -np.inf), _EFFORT)
        if (offers.bounds > -np.inf).all():
            self.offer(offers.choices, offers.costs)

    def build(self, prices: Array) -> Iterator[float]:
        """`complete` a solution from nothing."""
        blocks, items = self.problem.least_costs.shape
        nothing = Offers(np.zeros((blocks, items), np.int32), np.zeros(blocks), np.full(blocks, -np.inf))
        return self.complete(nothing, prices)

    def complete(self, partial: Offers, prices: Array) -> Iterator[float]:
        """Fill the blocks that have no column yet, and then let each block take up what is left."""
        problem, worth = self.problem, self._worth(prices)
        choices, costs, done = partial.choices, partial.costs, partial.bounds > -np.inf
        takeable = np.isfinite(problem.least_costs)
        while not done.all():
            free = takeable & ~choices.any(axis=0) & ~done[:, None]
            # An item that one block alone can still take is worth all that leaving it would cost.
            prizes = np.where(free.sum(axis=0) > 1, prices + 0.05 * (worth - prices), worth)
            offers = problem.price(np.where(free, prizes, -np.inf), _EFFORT)
            accepted = self._accept(offers, np.where(done, -np.inf, offers.bounds), choices, costs)
            if not accepted.any():
                return
            done |= accepted
            if takeable.size > _QUICK_OFFERS:
                yield -math.inf
        for _ in range(3):
            if takeable.size > _QUICK_OFFERS:
                self.offer(choices, costs)
                yield -math.inf
            free = takeable & ~choices.any(axis=0)
            if np.count_nonzero(free) > _MOST_OFFERS:
                free = self._cheapest_only(free)
            offers = problem.price(np.where(free | (choices != 0), worth, -np.inf), _EFFORT)
            change = (offers.choices != 0).astype(float) - (choices != 0)
            gains = change @ worth - (offers.costs - costs)
            worthwhile = (gains > 1e-9 * self.unit) & (offers.bounds > -np.inf)
            if not self._accept(offers, np.where(worthwhile, gains, -np.inf), choices, costs).any():
                break
        self.offer(choices, costs)

    def _worth(self, prices: Array) -> Array:
        return np.minimum(self.problem.leave_costs, prices + 10 * (np.abs(prices).max() + self.unit))

    def _cheapest_only(self, free: Array) -> Array:
        """Offer each item to just one of the blocks that may take it."""
        cheapest = np.where(free, self.problem.least_costs, np.inf)[::-1].argmin(axis=0)
        return free & (np.arange(len(free))[::-1, None] == cheapest)

    @staticmethod
    def _accept(offers: Offers, merits: Array, choices: Array, costs: Array) -> Array:
        """Take offers by falling merit, skipping those that want an item just taken."""
        accepted, taken = np.zeros(len(costs), bool), np.zeros(choices.shape[1], bool)
        for block in np.argsort(-merits)[: np.count_nonzero(merits > -np.inf)]:
            wanted = offers.choices[block] != 0
            if not (taken & wanted).any():
                choices[block], costs[block], accepted[block] = (
                    offers.choices[block],
                    offers.costs[block],
                    True,
                )
                taken |= wanted
        return accepted


def _typical(cheapest: Array, problem: Packing) -> float:
    if cheapest.any():
        return float(cheapest.mean())
    costs = np.append(problem.least_costs, problem.leave_costs)
    positive = costs[(costs > 0) & (costs < math.inf)]
    return float(positive.min()) if len(positive) else 1.0
