"""The linear relaxation of `cutting_stock`, by column generation in HiGHS.

Large programs use dual smoothing: they price at a mix of the master's duals and the best ones so far. The
bound is the Lagrangian one at the duals that were priced, so it does not rest on HiGHS's tolerances.
"""

import math
from collections.abc import Iterator

import numpy as np

from baselines.packing.patterns import FULL_EFFORT, Aggregation, Pattern
from fog_env.jit import Array

_UNIT = 1e3  # a typical dual, as HiGHS sees it: its tolerances are absolute
_ROUNDS_PER_ROW, _DIVE_ROUNDS = 30, 8
_QUICK_EFFORT = 10_000
_ROWS_PER_PRICING = 25  # a larger program gets several disjoint patterns in each round, at smoothed duals
_SMOOTHING = 0.7  # the weight of the best duals in smoothed ones


class PatternMaster:
    """Its rows are the item types, and then the block types.

    Its variables are the unassigned items of each type, and then the patterns.
    """

    def __init__(self, types: Aggregation) -> None:
        import highspy

        self._types, self._scale = types, _UNIT / types.incumbent.dual_scale
        self._highs, self._optimal = highspy.Highs(), highspy.HighsModelStatus.kOptimal
        self._highs.silent()
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_strategy", 4)  # primal: a new column keeps the basis feasible
        self._highs.addRows(types.rows, np.zeros(types.rows), np.zeros(types.rows), 0, [], [], [])
        max_cost = (abs(types.incumbent.cutoff) + types.incumbent.dual_scale) * self._scale
        for item_type, cost in enumerate(types.unassigned_costs * self._scale):
            self._highs.addCol(min(cost, 100 * max_cost, 1e8 * _UNIT), 0, math.inf, 1, [item_type], [1.0])
        self._columns: list[Pattern] = []
        self._pattern_values = np.zeros(0)
        #: The best bound, its duals, and each block type's greatest profit at those.
        self.best = -math.inf, types.cheapest, np.zeros(0)

    def optimise(self) -> Iterator[float]:
        """Yield the bound after each round of pricing."""
        types, attempts = self._types, [(0.0, _QUICK_EFFORT), (0.0, FULL_EFFORT)]
        if types.rows > _ROWS_PER_PRICING:
            attempts = [(_SMOOTHING, _QUICK_EFFORT), (0.0, _QUICK_EFFORT)]
        yield from self._generate(types.demand, types.supply, _ROUNDS_PER_ROW * types.rows, attempts)
        if self.best[0] > -math.inf:
            self._price(self.best[1], types.demand, 10 * FULL_EFFORT)

    def dive(self) -> Iterator[float]:
        """Fix the solution's integer part, or else its most used pattern, and solve again for the rest."""
        demand, supply, chosen = self._types.demand.copy(), self._types.supply.copy(), []
        while self._pattern_values.max(initial=0.0) > 1e-6:
            uses = np.floor(self._pattern_values + 1e-6).astype(int)
            uses[self._pattern_values.argmax()] = max(uses.max(), 1)
            for index in np.flatnonzero(uses).tolist():
                pattern = self._columns[index]
                chosen += [pattern] * uses[index]
                demand -= uses[index] * pattern.counts
                supply[pattern.block_type] -= uses[index]
            self._types.update_incumbent(chosen)
            for index, pattern in enumerate(self._columns):
                if (pattern.counts > demand).any():
                    self._highs.changeColBounds(len(demand) + index, 0, 0)
            yield from self._generate(demand, supply, _DIVE_ROUNDS, [(0.0, _QUICK_EFFORT)])

    def _generate(
        self, demand: Array, supply: Array, rounds: int, attempts: list[tuple[float, int]]
    ) -> Iterator[float]:
        """Each round makes the `attempts`, a smoothing and an effort each, until one adds a column."""
        highs, count = self._highs, len(demand)
        for row, total in enumerate(np.append(demand, supply).tolist()):
            highs.changeRowBounds(row, total if row < count else 0, total)
        self._pattern_values = np.zeros(0)
        for _ in range(rounds):
            highs.run()
            if highs.getModelStatus() != self._optimal:
                return
            solution, known = highs.getSolution(), len(self._columns)
            self._pattern_values = np.array(solution.col_value[count:])
            row_duals = np.array(solution.row_dual)
            duals = np.minimum(row_duals[:count] / self._scale, self._types.unassigned_costs)
            for smoothing, effort in attempts:
                for pattern in self._disjoint(duals + smoothing * (self.best[1] - duals), demand, effort):
                    gain = (
                        row_duals[count + pattern.block_type]
                        + (duals @ pattern.counts - pattern.cost) * self._scale
                    )
                    if supply[pattern.block_type] and gain > 1e-6 and self._types.keep(pattern):
                        self._add(pattern)
                yield self.best[0]
                if len(self._columns) > known:
                    break
            else:
                return

    def _add(self, pattern: Pattern) -> None:
        rows = np.append(np.flatnonzero(pattern.counts), len(pattern.counts) + pattern.block_type)
        values = np.append(pattern.counts[rows[:-1]], 1.0)
        self._highs.addCol(pattern.cost * self._scale, 0, math.inf, len(rows), rows, values)
        self._columns.append(pattern)

    def _disjoint(self, duals: Array, demand: Array, effort: int) -> list[Pattern]:
        """The best patterns at these duals, and then the best among the item types that those do not use."""
        patterns = latest = self._price(duals, demand, effort)
        for _ in range(np.count_nonzero(demand) // (_ROWS_PER_PRICING * len(latest))):
            demand = demand * ~np.any([pattern.counts for pattern in latest], axis=0)
            latest = self._price(duals, demand, effort)
            patterns = patterns + latest
        return patterns

    def _price(self, duals: Array, demand: Array, effort: int) -> list[Pattern]:
        patterns, profits = self._types.price(duals, demand, effort)
        if demand is self._types.demand:
            gains = profits @ self._types.supply
            bound = duals @ demand - gains - 1e-15 * (np.abs(duals) @ demand + gains)
            if bound > self.best[0]:
                self.best = bound, duals, profits
        return patterns
