"""The linear program over patterns, which gives prices, a bound and a first solution."""

import math
from collections.abc import Iterator

import numpy as np

from baselines.packing.patterns import FULL_EFFORT, Kinds, Pattern
from fog_env.jit import Array

_UNIT = 1e3  # a typical price, as HiGHS sees it: its tolerances are absolute
_ROUNDS_PER_ROW, _DIVE_ROUNDS = 30, 8
_QUICK_EFFORT = 10_000
_ROWS_PER_PRICING = 25  # a larger program gets several disjoint patterns in each round, at smoothed prices
_SMOOTHING = 0.7  # the best prices' part in those


class CountedMaster:
    """Rows: the kinds of item, then those of block. Columns: leaving an item of each kind, then patterns."""

    def __init__(self, kinds: Kinds) -> None:
        import highspy

        self._kinds, self._scale = kinds, _UNIT / kinds.incumbent.unit
        self._highs, self._optimal = highspy.Highs(), highspy.HighsModelStatus.kOptimal
        self._highs.silent()
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_strategy", 4)  # primal: a new column keeps the basis feasible
        self._highs.addRows(kinds.rows, np.zeros(kinds.rows), np.zeros(kinds.rows), 0, [], [], [])
        ceiling = (abs(kinds.incumbent.cutoff) + kinds.incumbent.unit) * self._scale
        for kind, cost in enumerate(kinds.leave_costs * self._scale):
            self._highs.addCol(min(cost, 100 * ceiling, 1e8 * _UNIT), 0, math.inf, 1, [kind], [1.0])
        self._columns: list[Pattern] = []
        self._levels = np.zeros(0)
        #: The best bound, its prices, and what each kind of block can gain at those.
        self.best = -math.inf, kinds.cheapest, np.zeros(0)

    def optimise(self) -> Iterator[float]:
        """Yield the bound after each round of pricing."""
        kinds, attempts = self._kinds, [(0.0, _QUICK_EFFORT), (0.0, FULL_EFFORT)]
        if kinds.rows > _ROWS_PER_PRICING:
            attempts = [(_SMOOTHING, _QUICK_EFFORT), (0.0, _QUICK_EFFORT)]
        yield from self._generate(kinds.demand, kinds.supply, _ROUNDS_PER_ROW * kinds.rows, attempts)
        if self.best[0] > -math.inf:
            self._price(self.best[1], kinds.demand, 10 * FULL_EFFORT)

    def dive(self) -> Iterator[float]:
        """Fix the whole part of the solution, or else its largest pattern, and solve for the rest again."""
        demand, supply, chosen = self._kinds.demand.copy(), self._kinds.supply.copy(), []
        while self._levels.max(initial=0.0) > 1e-6:
            uses = np.floor(self._levels + 1e-6).astype(int)
            uses[self._levels.argmax()] = max(uses.max(), 1)
            for index in np.flatnonzero(uses).tolist():
                pattern = self._columns[index]
                chosen += [pattern] * uses[index]
                demand -= uses[index] * pattern.counts
                supply[pattern.host] -= uses[index]
            self._kinds.offer(chosen)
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
        self._levels = np.zeros(0)
        for _ in range(rounds):
            highs.run()
            if highs.getModelStatus() != self._optimal:
                return
            solution, known = highs.getSolution(), len(self._columns)
            self._levels, duals = np.array(solution.col_value[count:]), np.array(solution.row_dual)
            prices = np.minimum(duals[:count] / self._scale, self._kinds.leave_costs)
            for smoothing, effort in attempts:
                for pattern in self._disjoint(prices + smoothing * (self.best[1] - prices), demand, effort):
                    gain = (
                        duals[count + pattern.host] + (prices @ pattern.counts - pattern.cost) * self._scale
                    )
                    if supply[pattern.host] and gain > 1e-6 and self._kinds.keep(pattern):
                        self._add(pattern)
                yield self.best[0]
                if len(self._columns) > known:
                    break
            else:
                return

    def _add(self, pattern: Pattern) -> None:
        rows = np.append(np.flatnonzero(pattern.counts), len(pattern.counts) + pattern.host)
        values = np.append(pattern.counts[rows[:-1]], 1.0)
        self._highs.addCol(pattern.cost * self._scale, 0, math.inf, len(rows), rows, values)
        self._columns.append(pattern)

    def _disjoint(self, prices: Array, demand: Array, effort: int) -> list[Pattern]:
        """The best patterns at these prices, and then the best of the kinds that those leave."""
        patterns = latest = self._price(prices, demand, effort)
        for _ in range(np.count_nonzero(demand) // (_ROWS_PER_PRICING * len(latest))):
            demand = demand * ~np.any([pattern.counts for pattern in latest], axis=0)
            latest = self._price(prices, demand, effort)
            patterns = patterns + latest
        return patterns

    def _price(self, prices: Array, demand: Array, effort: int) -> list[Pattern]:
        patterns, profits = self._kinds.price(prices, demand, effort)
        if demand is self._kinds.demand:
            gains = profits @ self._kinds.supply
            bound = prices @ demand - gains - 1e-15 * (np.abs(prices) @ demand + gains)
            if bound > self.best[0]:
                self.best = bound, prices, profits
        return patterns
