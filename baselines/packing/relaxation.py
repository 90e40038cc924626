"""Bounds for a region: prices by subgradient ascent, and by column generation in a trust region."""

import math
from collections import Counter
from collections.abc import Generator, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from baselines.packing.incumbent import RELATIVE_GAP, Incumbent
from baselines.packing.master import Master
from baselines.packing.problem import Offers
from baselines.packing.region import Region, cost_tiers, lagrangian, prizes_for, sole_places
from fog_env.jit import Array

_SMALL = 100  # items and blocks
_FIRST_EFFORT = 20_000
_TOTAL_EFFORT = 8_000_000  # over all blocks, a few tenths of a second
_FIRST_RADIUS = 0.15  # of the trust region, in units of a typical price
_PATIENCE = 50  # rounds in which nothing moves
_NEAR_ENOUGH = 0.1  # of the distance to the cutoff


class Bound(NamedTuple):
    value: float
    prices: Array


class Relaxation:
    def __init__(self, incumbent: Incumbent, work: Counter[str]) -> None:
        self.problem, self.incumbent, self.work = incumbent.problem, incumbent, work
        self.blocks, self.items = self.problem.least_costs.shape
        self.counted, self.cheapest, self.unit = incumbent.counted, incumbent.cheapest, incumbent.unit
        costs = np.vstack([self.problem.least_costs, self.problem.leave_costs])
        self.root = Region(np.isfinite(costs), 0, int(self.counted.sum()))
        #: The rounds of pricing in one step of the search.
        self.stride = 1 if self.blocks + self.items > _SMALL else 8
        self._slope = np.zeros(self.items)
        self._most_effort = max(_TOTAL_EFFORT // max(self.blocks, 1), _FIRST_EFFORT)

    @cached_property
    def master(self) -> Master:
        return Master(self.problem.leave_costs, self.counted, self.blocks)

    @cached_property
    def tiers(self) -> Array:
        return cost_tiers(self.problem)

    def _price(self, region: Region, sole: Array, prices: Array, effort: int) -> tuple[float, Offers]:
        self.work["pricing_rounds"] += 1
        bonus = 2.0 * (abs(self.incumbent.cutoff) + self.items * self.unit + np.abs(prices).sum())
        prizes = prizes_for(region.allowed, sole, prices, bonus)
        offers = self.problem.price(prizes, effort)
        return lagrangian(
            region, self.problem.leave_costs, self.counted, prices, prizes, offers, self._slope
        ), offers

    def ascend(self, rounds: int) -> Iterator[Bound]:
        """The root's best prices after each round along averaged subgradients. This needs no master."""
        best, sole = Bound(-math.inf, self.cheapest), sole_places(self.root.allowed)
        prices, direction, step, stalled = best.prices, np.zeros(self.items), 0.2 * self.unit, 0
        for _ in range(rounds):
            value, _ = self._price(self.root, sole, prices, _FIRST_EFFORT)
            if value > best.value:
                best, step, stalled = Bound(value, prices), step * 1.05, 0
            elif (stalled := stalled + 1) % 4 == 0:
                step *= 0.7
            yield best
            if best.value >= self.incumbent.cutoff or step < 1e-3 * self.unit:
                break
            direction += 0.3 * (self._slope - direction)
            prices = np.minimum(prices + step * direction, self.problem.leave_costs)

    def tighten(self, region: Region, start: Bound, elsewhere: float) -> Generator[float, None, Bound]:
        """Generate columns until the region is pruned or is better split. The master keeps the solution.

        Between steps it yields the lesser of the region's bound and `elsewhere`.
        """
        master, sole, effort = self.master, sole_places(region.allowed), _FIRST_EFFORT
        centre, radius = start.prices, _FIRST_RADIUS * self.unit
        widest = 1e3 * (abs(self.incumbent.cutoff) + self.items * self.unit)
        at_centre, offers = self._price(region, sole, centre, effort)
        if at_centre >= self.incumbent.cutoff:
            return Bound(at_centre, centre)
        master.restrict(region, sole)
        master.add(offers, sole, -math.inf)
        previous, stalled, rounds = math.inf, 0.0, 0
        while at_centre < self.incumbent.cutoff and stalled < _PATIENCE:
            if (rounds := rounds + 1) % self.stride == 0:
                yield min(max(at_centre, start.value), elsewhere)
            precision = min(RELATIVE_GAP * max(abs(at_centre), self.unit), self.incumbent.rounding)
            tolerance = precision / (4 * self.blocks + 4)
            value, artificial, pivots, solved = master.solve(centre, radius, 0.1 * tolerance)
            self.work["pivots"] += pivots
            if not solved:
                stalled += 0.01  # a large master needs several calls
                continue
            boxed = artificial > 1e-6
            settled = value - at_centre < _NEAR_ENOUGH * (self.incumbent.cutoff - value)
            if settled and not boxed and self.incumbent.choices is not None:
                break  # the bound cannot reach the cutoff, and is near its limit
            prices = master.prices.copy()
            found, offers = self._price(region, sole, prices, effort)
            added = master.add(offers, sole, tolerance)
            stalled = stalled + 1 if found <= at_centre and abs(value - previous) < tolerance else 0
            if found > at_centre:
                if boxed and found - at_centre > 0.5 * (value - at_centre):
                    radius *= 2.0
                centre, at_centre = prices, found
            previous = value
            if not added:
                if value - found > 4 * (self.blocks + 1) * tolerance and effort < self._most_effort:
                    effort = min(8 * effort, self._most_effort)
                elif boxed and radius < widest:
                    radius *= 2.0
                else:
                    break
        return Bound(max(at_centre, start.value), centre)

    def explore(self, region: Region, start: Bound) -> tuple[Region, Bound]:
        """Let the model search the region itself, which may narrow it and raise its bound."""
        assert self.problem.explore is not None
        solution, value, allowed = self.problem.explore(region.allowed, start.prices, self.incumbent.cutoff)
        if solution is not None:
            self.incumbent.offer(solution.choices, solution.costs)
        return region._replace(allowed=allowed), Bound(max(value, start.value), start.prices)

    def settle(self, region: Region) -> None:
        """Offer the one assignment of a region in which every item has a single place."""
        sole = sole_places(region.allowed)
        value, offers = self._price(region, sole, self.cheapest, 2**62)
        if value < math.inf and np.array_equal(offers.choices != 0, region.allowed[:-1]):
            self.incumbent.offer(offers.choices, offers.costs)
