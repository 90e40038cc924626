"""Lower bounds for a tree node: Lagrangian relaxation, with duals from two methods.

Subgradient ascent is cheap, and gives the root its first duals. Column generation, stabilised by a trust
region (the boxstep method), then converges to the best ones. Either way the bound is `lagrangian_bound` at
those duals, so it holds even if the master is solved inexactly, or pricing or the method is cut short.
"""

import math
from collections import Counter
from collections.abc import Generator, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from baselines.packing.branching import TreeNode, cost_tiers, duals_by_block, forced_blocks, lagrangian_bound
from baselines.packing.incumbent import RELATIVE_GAP, HeuristicIncumbent
from baselines.packing.master import Master
from baselines.packing.problem import Columns
from fog_env.jit import Array

_SMALL = 100  # items and blocks
_FIRST_EFFORT = 20_000
_TOTAL_EFFORT = 8_000_000  # over all blocks, a few tenths of a second
_FIRST_RADIUS = 0.15  # of the trust region, in units of a typical dual
_PATIENCE = 50  # rounds without progress, after which column generation stops
_NEAR_ENOUGH = 0.1  # a node branches once its bound can rise by only this share of its way to the cutoff


class Bound(NamedTuple):
    value: float
    duals: Array


class Relaxation:
    def __init__(self, incumbent: HeuristicIncumbent, work: Counter[str]) -> None:
        self.problem, self.incumbent, self.work = incumbent.problem, incumbent, work
        self.blocks, self.items = self.problem.least_costs.shape
        self.penalised, self.cheapest = incumbent.penalised, incumbent.cheapest
        self.dual_scale = incumbent.dual_scale
        costs = np.vstack([self.problem.least_costs, self.problem.unassigned_costs])
        self.root = TreeNode(np.isfinite(costs), 0, int(self.penalised.sum()))
        #: The rounds of pricing in one step of the search.
        self.stride = 1 if self.blocks + self.items > _SMALL else 8
        self._subgradient = np.zeros(self.items)
        self._most_effort = max(_TOTAL_EFFORT // max(self.blocks, 1), _FIRST_EFFORT)

    @cached_property
    def master(self) -> Master:
        return Master(self.problem.unassigned_costs, self.penalised, self.blocks)

    @cached_property
    def tiers(self) -> Array:
        return cost_tiers(self.problem)

    def _price(self, node: TreeNode, forced: Array, duals: Array, effort: int) -> tuple[float, Columns]:
        self.work["pricing_rounds"] += 1
        bonus = 2.0 * (abs(self.incumbent.cutoff) + self.items * self.dual_scale + np.abs(duals).sum())
        block_duals = duals_by_block(node.allowed, forced, duals, bonus)
        columns = self.problem.price(block_duals, effort)
        costs = self.problem.unassigned_costs
        bound = lagrangian_bound(node, costs, self.penalised, duals, block_duals, columns, self._subgradient)
        return bound, columns

    def subgradient_ascent(self, rounds: int) -> Iterator[Bound]:
        """Step along a moving average of the subgradients, and yield the root's best bound each round."""
        best, forced = Bound(-math.inf, self.cheapest), forced_blocks(self.root.allowed)
        duals, direction, step, stalled = best.duals, np.zeros(self.items), 0.2 * self.dual_scale, 0
        for _ in range(rounds):
            value, _ = self._price(self.root, forced, duals, _FIRST_EFFORT)
            if value > best.value:
                best, step, stalled = Bound(value, duals), step * 1.05, 0
            elif (stalled := stalled + 1) % 4 == 0:
                step *= 0.7
            yield best
            if best.value >= self.incumbent.cutoff or step < 1e-3 * self.dual_scale:
                break
            direction += 0.3 * (self._subgradient - direction)
            duals = np.minimum(duals + step * direction, self.problem.unassigned_costs)

    def generate_columns(
        self, node: TreeNode, start: Bound, elsewhere: float
    ) -> Generator[float, None, Bound]:
        """Generate columns until the node is pruned, or branching pays more. The master keeps the solution.

        Between steps it yields the lesser of the node's bound and `elsewhere`, the rest of the tree's.
        """
        master, forced, effort = self.master, forced_blocks(node.allowed), _FIRST_EFFORT
        centre, radius = start.duals, _FIRST_RADIUS * self.dual_scale
        widest = 1e3 * (abs(self.incumbent.cutoff) + self.items * self.dual_scale)
        at_centre, columns = self._price(node, forced, centre, effort)
        if at_centre >= self.incumbent.cutoff:
            return Bound(at_centre, centre)
        master.restrict(node, forced)
        master.add(columns, forced, -math.inf)
        previous, stalled, rounds = math.inf, 0.0, 0
        while at_centre < self.incumbent.cutoff and stalled < _PATIENCE:
            if (rounds := rounds + 1) % self.stride == 0:
                yield min(max(at_centre, start.value), elsewhere)
            precision = min(RELATIVE_GAP * max(abs(at_centre), self.dual_scale), self.incumbent.tolerance)
            tolerance = precision / (4 * self.blocks + 4)
            value, artificial, pivots, solved = master.solve(centre, radius, 0.1 * tolerance)
            self.work["pivots"] += pivots
            if not solved:
                stalled += 0.01  # a large master needs several calls
                continue
            boxed = artificial > 1e-6  # the trust region binds
            settled = value - at_centre < _NEAR_ENOUGH * (self.incumbent.cutoff - value)
            if settled and not boxed and self.incumbent.choices is not None:
                break  # the bound cannot reach the cutoff, and is near its limit
            duals = master.duals.copy()
            found, columns = self._price(node, forced, duals, effort)
            added = master.add(columns, forced, tolerance)
            stalled = stalled + 1 if found <= at_centre and abs(value - previous) < tolerance else 0
            if found > at_centre:
                if boxed and found - at_centre > 0.5 * (value - at_centre):
                    radius *= 2.0
                centre, at_centre = duals, found
            previous = value
            if not added:
                if value - found > 4 * (self.blocks + 1) * tolerance and effort < self._most_effort:
                    effort = min(8 * effort, self._most_effort)
                elif boxed and radius < widest:
                    radius *= 2.0
                else:
                    break
        return Bound(max(at_centre, start.value), centre)

    def solve_leaf(self, node: TreeNode) -> None:
        """Score the one assignment of a node in which every item has a single place left."""
        forced = forced_blocks(node.allowed)
        value, columns = self._price(node, forced, self.cheapest, 2**62)
        if value < math.inf and np.array_equal(columns.choices != 0, node.allowed[:-1]):
            self.incumbent.update(columns.choices, columns.costs)
