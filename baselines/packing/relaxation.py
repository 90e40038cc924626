"""Bounds for a region: prices by subgradient ascent, and by column generation in a trust region."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from baselines.packing.incumbent import RELATIVE_GAP, Incumbent
from baselines.packing.master import Master
from baselines.packing.problem import Offers, Packing
from baselines.packing.region import Region, cost_tiers, lagrangian, prizes_for, sole_places
from baselines.solution import Job
from fog_env.jit import Array

_FIRST_EFFORT = 20_000
_TOTAL_EFFORT = 8_000_000  # over all blocks, a few tenths of a second
_FIRST_RADIUS = 0.15  # of the trust region, in units of a typical price
_PATIENCE = 50  # rounds in which nothing moves
_NEAR_ENOUGH = 0.1  # of the distance to the cutoff


class Bound(NamedTuple):
    value: float
    prices: Array


class Relaxation:
    def __init__(self, problem: Packing, job: Job) -> None:
        self.problem, self._job = problem, job
        self.blocks, self.items = problem.least_costs.shape
        leavable = np.isfinite(problem.leave_costs)
        self.counted = leavable if problem.counted is None else problem.counted & leavable
        costs = np.vstack([problem.least_costs, problem.leave_costs])
        self.root = Region(np.isfinite(costs), 0, int(self.counted.sum()))
        self.cheapest = np.nan_to_num(costs.min(axis=0), posinf=0.0)
        #: The size of a typical item's price.
        self.unit = problem.unit or float(self.cheapest.mean() or costs[costs > 0].min(initial=1.0))
        self.incumbent = Incumbent(problem, self.unit, job)
        self.rounds = 0
        self._slope = np.zeros(self.items)
        self._most_effort = max(_TOTAL_EFFORT // max(self.blocks, 1), _FIRST_EFFORT)

    @cached_property
    def master(self) -> Master:
        return Master(self.problem.leave_costs, self.counted, self.blocks)

    @cached_property
    def tiers(self) -> Array:
        return cost_tiers(self.problem)

    def _price(self, region: Region, sole: Array, prices: Array, effort: int) -> tuple[float, Offers]:
        self.rounds += 1
        bonus = 2.0 * (abs(self.incumbent.cutoff) + self.items * self.unit + np.abs(prices).sum())
        prizes = prizes_for(region.allowed, sole, prices, bonus)
        offers = self.problem.price(prizes, effort)
        return lagrangian(
            region, self.problem.leave_costs, self.counted, prices, prizes, offers, self._slope
        ), offers

    def ascend(self, start: Bound, rounds: int) -> Bound:
        """Improve the root's prices along averaged subgradients. This needs no master, at any size."""
        best, sole = start, sole_places(self.root.allowed)
        prices, direction, step, stalled = start.prices, np.zeros(self.items), 0.2 * self.unit, 0
        for _ in range(rounds):
            value, _ = self._price(self.root, sole, prices, _FIRST_EFFORT)
            if value > best.value:
                best, step, stalled = Bound(value, prices), step * 1.05, 0
            elif (stalled := stalled + 1) % 4 == 0:
                step *= 0.7
            half_time = self._job.remaining < self._job.seconds
            if best.value >= self.incumbent.cutoff or step < 1e-3 * self.unit or half_time:
                break
            direction += 0.3 * (self._slope - direction)
            prices = np.minimum(prices + step * direction, self.problem.leave_costs)
        return best

    def tighten(self, region: Region, start: Bound) -> Bound:
        """Generate columns until the region is pruned or is better split. The master keeps the solution."""
        master, sole, effort = self.master, sole_places(region.allowed), _FIRST_EFFORT
        centre, radius = start.prices, _FIRST_RADIUS * self.unit
        widest = 1e3 * (abs(self.incumbent.cutoff) + self.items * self.unit)
        at_centre, offers = self._price(region, sole, centre, effort)
        if at_centre >= self.incumbent.cutoff:
            return Bound(at_centre, centre)
        master.restrict(region, sole)
        master.add(offers, sole, -math.inf)
        previous, stalled = math.inf, 0.0
        while at_centre < self.incumbent.cutoff and not self._job.expired and stalled < _PATIENCE:
            tolerance = RELATIVE_GAP * max(abs(at_centre), self.unit) / (4 * self.blocks + 4)
            value, artificial, solved = master.solve(centre, radius, 0.1 * tolerance)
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
