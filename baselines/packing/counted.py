"""Equal items and equal blocks as one each, with a count: a cutting-stock problem.

Column generation gives prices and a bound, and a dive gives a solution. A better solution uses only patterns
whose reduced cost is below the gap between the two. Those are listed, and HiGHS chooses how many of each.
"""

import math
from collections import Counter
from collections.abc import Generator, Iterator

import numpy as np

from baselines.highs import run_highs
from baselines.packing.incumbent import Incumbent
from baselines.packing.patterns import Kinds, Pattern
from baselines.solution import Job
from fog_env.jit import Array

_FEWEST_ROWS = 40  # items and blocks; the tree settles fewer at once
_MOST_ROWS = 600  # kinds of both
_ROUNDS_PER_ROW = 30
_DIVE_ROUNDS = 20
_UNIT = 1e3  # a typical price, as the linear program sees it: its tolerances are absolute
_SHARES_OF_GAP = (1 / 16, 1 / 4, 1.0, 1.0)
_NODES = 3_000
_TOLERANCE = 1e-3  # the proof's tolerance, as the integer program sees it


def worth_counting(incumbent: Incumbent) -> bool:
    problem = incumbent.problem
    rows = sum(problem.least_costs.shape)
    if problem.restrict is None or rows < _FEWEST_ROWS:
        return False
    kinds = len(np.unique(problem.item_classes)) + len(np.unique(problem.block_classes))
    return kinds <= min(rows / 2, _MOST_ROWS)


def counted_bounds(incumbent: Incumbent, job: Job, work: Counter[str]) -> Iterator[float]:
    """Improve the incumbent, and yield bounds. It ends without a proof where the patterns are too many."""
    kinds = Kinds(incumbent, work)
    program = _Relaxed(kinds)
    yield from program.generate(kinds.demand, kinds.supply, _ROUNDS_PER_ROW * kinds.rows)
    bound, prices, profits = program.best
    if bound == -math.inf:
        return
    for _ in program.dive():
        yield bound
    for share in _SHARES_OF_GAP:
        reach = share * (incumbent.cutoff - bound) + incumbent.rounding
        complete = yield from kinds.list_patterns(prices, profits, reach)
        least = _choose(kinds, prices, profits, incumbent.cutoff - bound, job)
        yield bound + min(least, reach) if complete else bound
        if not complete or least < min(reach, incumbent.cutoff - bound):
            return


class _Relaxed:
    """The linear program. Rows: the kinds of item, then those of block. Columns: leaving, then patterns."""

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
        #: The best bound of the whole problem, its prices, and what each kind of block can gain at those.
        self.best = -math.inf, np.zeros(0), np.zeros(0)
        self._levels = np.zeros(0)

    def generate(self, demand: Array, supply: Array, rounds: int) -> Generator[float, None, None]:
        kinds, highs, count = self._kinds, self._highs, len(demand)
        for row, total in enumerate(np.append(demand, supply).tolist()):
            highs.changeRowBounds(row, total if row < count else 0, total)
        for index, pattern in enumerate(self._columns):
            if (pattern.counts > demand).any():
                highs.changeColBounds(count + index, 0, 0)
        self._levels = np.zeros(0)
        for _ in range(rounds):
            highs.run()
            if highs.getModelStatus() != self._optimal:
                return
            solution = highs.getSolution()
            self._levels, duals = np.array(solution.col_value[count:]), np.array(solution.row_dual)
            prices = np.minimum(duals[:count] / self._scale, kinds.leave_costs)
            patterns, profits = kinds.price(prices, demand)
            size = np.abs(prices) @ demand + profits @ supply
            bound = prices @ demand - profits @ supply - 1e-15 * size
            if demand is kinds.demand and bound > self.best[0]:
                self.best = bound, prices, profits
            yield self.best[0]
            known = len(self._columns)
            for pattern in patterns:
                reduced = (pattern.cost - prices @ pattern.counts) * self._scale - duals[count + pattern.host]
                if supply[pattern.host] and reduced < -1e-6 and kinds.keep(pattern):
                    rows = np.append(np.flatnonzero(pattern.counts), count + pattern.host)
                    values = np.append(pattern.counts[rows[:-1]], 1.0)
                    highs.addCol(pattern.cost * self._scale, 0, math.inf, len(rows), rows, values)
                    self._columns.append(pattern)
            if len(self._columns) == known:
                return

    def dive(self) -> Iterator[float]:
        """Fix the whole part of the solution, or else its largest pattern, and solve for the rest again."""
        demand, supply, chosen = self._kinds.demand.copy(), self._kinds.supply.copy(), []
        while self._levels.max(initial=0.0) > 1e-6:
            uses = np.floor(self._levels + 1e-6).astype(int)
            uses[self._levels.argmax()] = max(uses.max(), 1)
            for index in np.flatnonzero(uses):
                pattern = self._columns[index]
                chosen += [pattern] * uses[index]
                demand -= uses[index] * pattern.counts
                supply[pattern.host] -= uses[index]
            self._kinds.offer(chosen)
            yield from self.generate(demand, supply, _DIVE_ROUNDS)


def _choose(kinds: Kinds, prices: Array, profits: Array, gap: float, job: Job) -> float:
    """Offer the best use of the known patterns. Return a bound on how far any exceeds the prices' bound."""
    import highspy

    items, hosts, rounding = len(prices), len(profits), kinds.incumbent.rounding
    patterns = [each for each in kinds.patterns if each.reduced_cost(prices, profits) <= gap + rounding]
    # Columns: the items left, the blocks idle, the counted items left, and the patterns.
    matrix = np.zeros((kinds.rows + 1, kinds.rows + 1 + len(patterns)))
    np.fill_diagonal(matrix, 1.0)
    matrix[-1, :items] = -1.0 * kinds.counted
    for column, pattern in enumerate(patterns, start=kinds.rows + 1):
        matrix[:items, column], matrix[items + pattern.host, column] = pattern.counts, 1.0
    reduced = [pattern.reduced_cost(prices, profits) for pattern in patterns]
    costs = np.concatenate([kinds.leave_costs - prices, profits, [0.0], reduced])
    most = [kinds.supply[pattern.host] for pattern in patterns]
    upper = np.concatenate([kinds.demand, kinds.supply, [kinds.demand.sum()], most])
    upper = np.minimum(upper, np.floor((gap + rounding) / np.maximum(costs, 1e-9 * rounding)))
    scale, columns = _TOLERANCE / rounding, np.arange(len(costs), dtype=np.int32)

    highs = highspy.Highs()
    highs.silent()
    options: dict[str, float | str] = {
        "presolve": "off",  # it would remove the totals, which are the best to branch on
        "mip_rel_gap": 0.0,
        "mip_abs_gap": _TOLERANCE / 10,
        "mip_feasibility_tolerance": 1e-8,
        "mip_max_nodes": _NODES,
        "objective_bound": (gap + rounding / 2) * scale,
    }
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.addVars(len(costs), np.zeros(len(costs)), upper)
    highs.changeColsCost(len(costs), columns, np.where(upper > 0, costs * scale, 0.0))
    highs.changeColsIntegrality(len(costs), columns, np.ones(len(costs), np.uint8))
    totals, (rows, entries) = np.concatenate([kinds.demand, kinds.supply, [0.0]]), np.nonzero(matrix)
    starts = np.searchsorted(rows, np.arange(len(matrix)))
    highs.addRows(len(matrix), totals, totals, len(rows), starts, entries, matrix[rows, entries])
    run_highs(highs, job)
    info = highs.getInfo()
    kinds.work["tree_nodes"] += max(info.mip_node_count, 0)
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        uses = np.rint(highs.getSolution().col_value[items + hosts + 1 :]).astype(int)
        kinds.offer([pattern for pattern, count in zip(patterns, uses, strict=True) for _ in range(count)])
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return gap + rounding / 4
    return min(max(info.mip_dual_bound / scale - rounding / 10, 0.0), gap + rounding / 4)
