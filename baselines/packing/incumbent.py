"""The best solution so far, and the completion of partial ones."""

import math

import numpy as np

from baselines.packing.problem import Offers, Packing
from baselines.solution import Job
from fog_env.jit import Array

RELATIVE_GAP = 1e-8  # a bound this near the best cost proves it optimal
_EFFORT = 2_000
_MOST_OFFERS = 200_000  # of an item to a block; a round of pricing cannot be interrupted


class Incumbent:
    def __init__(self, problem: Packing, unit: float, job: Job) -> None:
        self._problem, self._unit, self._job = problem, unit, job
        self.choices: Array | None = None
        self.cost = math.inf
        #: A region whose bound reaches this holds nothing better.
        self.cutoff = problem.ceiling + 1e-6 * max(abs(problem.ceiling), unit)

    def offer(self, choices: Array, costs: Array) -> None:
        """Consider one column for each block. They must be disjoint."""
        cost = float(costs.sum() + self._problem.leave_costs[~choices.any(axis=0)].sum())
        rounding = RELATIVE_GAP * max(abs(cost), self._unit)
        if cost < self.cost - 0.01 * rounding:
            self.choices, self.cost = choices.copy(), cost
            self.cutoff = cost - max(rounding, self._problem.cost_step * (1 - 1e-6) - rounding)

    def build(self, prices: Array, at_once: bool = False) -> None:
        """`complete` a solution from nothing."""
        blocks, items = self._problem.least_costs.shape
        nothing = Offers(np.zeros((blocks, items), np.int32), np.zeros(blocks), np.full(blocks, -np.inf))
        self.complete(nothing, prices, at_once)

    def complete(self, partial: Offers, prices: Array, at_once: bool = False) -> None:
        """Fill the blocks that have no column yet, and then let each block take up what is left."""
        problem = self._problem
        choices, costs, done = partial.choices, partial.costs, partial.bounds > -np.inf
        takeable = np.isfinite(problem.least_costs)
        urgent = prices + 10 * (np.abs(prices).max() + self._unit)
        worth = np.minimum(problem.leave_costs, urgent)
        while not done.all():
            free = takeable & ~choices.any(axis=0) & ~done[:, None]
            if at_once or self._job.expired:  # with no item contested, this round is the last
                free = self._cheapest_only(free)
            # An item that one block alone can still take is worth all that leaving it would cost.
            prizes = np.where(free.sum(axis=0) > 1, prices + 0.05 * (worth - prices), worth)
            offers = problem.price(np.where(free, prizes, -np.inf), _EFFORT)
            accepted = self._accept(offers, np.where(done, -np.inf, offers.bounds), choices, costs)
            if not accepted.any():
                return
            done |= accepted
        for _ in range(3):
            if self._job.expired:
                break
            free = takeable & ~choices.any(axis=0)
            if np.count_nonzero(free) > _MOST_OFFERS:
                free = self._cheapest_only(free)
            offers = problem.price(np.where(free | (choices != 0), worth, -np.inf), _EFFORT)
            change = (offers.choices != 0).astype(float) - (choices != 0)
            gains = change @ worth - (offers.costs - costs)
            worthwhile = (gains > 1e-9 * self._unit) & (offers.bounds > -np.inf)
            if not self._accept(offers, np.where(worthwhile, gains, -np.inf), choices, costs).any():
                break
        self.offer(choices, costs)

    def _cheapest_only(self, free: Array) -> Array:
        """Offer each item to just one of the blocks that may take it."""
        cheapest = np.where(free, self._problem.least_costs, np.inf)[::-1].argmin(axis=0)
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
