"""Equal items and equal blocks as one each, with a count: a cutting-stock problem.

Column generation gives prices and a bound, and a dive gives a solution. A better solution uses only patterns
whose reduced cost is below the gap between the two. Those are listed, and HiGHS chooses how many of each.
"""

import math
from collections import Counter
from collections.abc import Generator

import numpy as np

from baselines.highs import run_highs
from baselines.packing.incumbent import Incumbent
from baselines.packing.pattern_master import PatternMaster
from baselines.packing.patterns import Aggregation
from baselines.solution import Job
from fog_env.jit import Array

_FEWEST_ROWS = 40  # items and blocks; the tree settles fewer at once
_MOST_ROWS = 600  # kinds of both
_BLOCKS_PER_HOST = 4  # so many equal blocks are worth counting even if all the items differ
_MOST_KINDS_LISTED = 24
_SHARES_OF_GAP = (1 / 16, 1 / 4, 1.0, 1.0)
_NODES = 3_000
_TOLERANCE = 1e-3  # the proof's tolerance, as the integer program sees it


def worth_aggregating(incumbent: Incumbent) -> bool:
    problem = incumbent.problem
    rows = sum(problem.least_costs.shape)
    if problem.restrict is None or rows < _FEWEST_ROWS:
        return False
    types, block_types = len(np.unique(problem.item_classes)), len(np.unique(problem.block_classes))
    alike = types + block_types <= rows / 2 or _BLOCKS_PER_HOST * block_types <= len(problem.least_costs)
    return alike and types + block_types <= _MOST_ROWS


def cutting_stock_bounds(incumbent: Incumbent, job: Job, work: Counter[str]) -> Generator[float, None, Array]:
    """Improve the incumbent, and yield bounds. Where that ends without a proof, return the items' prices."""
    types = Aggregation(incumbent, work)
    program = PatternMaster(types)
    yield from program.optimise()
    bound, duals, profits = program.best
    if bound == -math.inf:
        return incumbent.cheapest
    yield from program.dive()
    for share in _SHARES_OF_GAP:
        reach = share * (incumbent.cutoff - bound) + incumbent.tolerance
        complete = len(duals) <= _MOST_KINDS_LISTED and (
            yield from types.list_patterns(duals, profits, reach)
        )
        least = _choose(types, duals, profits, incumbent.cutoff - bound, job)
        yield bound + min(least, reach) if complete else bound
        if not complete or least < min(reach, incumbent.cutoff - bound):
            break
    return types.per_item(duals)


def _choose(types: Aggregation, duals: Array, profits: Array, gap: float, job: Job) -> float:
    """Offer the best use of the known patterns. Return a bound on how far any exceeds the prices' bound."""
    import highspy

    items, block_types, tolerance = len(duals), len(profits), types.incumbent.tolerance
    patterns = [each for each in types.patterns if each.reduced_cost(duals, profits) <= gap + tolerance]
    # Columns: the items left, the blocks idle, the counted items left, and the patterns.
    matrix = np.zeros((types.rows + 1, types.rows + 1 + len(patterns)))
    np.fill_diagonal(matrix, 1.0)
    matrix[-1, :items] = -1.0 * types.penalised
    for column, pattern in enumerate(patterns, start=types.rows + 1):
        matrix[:items, column], matrix[items + pattern.block_type, column] = pattern.counts, 1.0
    reduced = [pattern.reduced_cost(duals, profits) for pattern in patterns]
    costs = np.concatenate([types.unassigned_costs - duals, profits, [0.0], reduced])
    most = [types.supply[pattern.block_type] for pattern in patterns]
    upper = np.concatenate([types.demand, types.supply, [types.demand.sum()], most])
    upper = np.minimum(upper, np.floor((gap + tolerance) / np.maximum(costs, 1e-9 * tolerance)))
    scale, columns = _TOLERANCE / tolerance, np.arange(len(costs), dtype=np.int32)

    highs = highspy.Highs()
    highs.silent()
    options: dict[str, float | str] = {
        "presolve": "off",  # it would remove the totals, which are the best to branch on
        "mip_rel_gap": 0.0,
        "mip_abs_gap": _TOLERANCE / 10,
        "mip_feasibility_tolerance": 1e-8,
        "mip_max_nodes": _NODES,
        "objective_bound": (gap + tolerance / 2) * scale,
    }
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.addVars(len(costs), np.zeros(len(costs)), upper)
    highs.changeColsCost(len(costs), columns, np.where(upper > 0, costs * scale, 0.0))
    highs.changeColsIntegrality(len(costs), columns, np.ones(len(costs), np.uint8))
    totals, (rows, entries) = np.concatenate([types.demand, types.supply, [0.0]]), np.nonzero(matrix)
    starts = np.searchsorted(rows, np.arange(len(matrix)))
    highs.addRows(len(matrix), totals, totals, len(rows), starts, entries, matrix[rows, entries])
    run_highs(highs, job)
    info = highs.getInfo()
    types.work["tree_nodes"] += max(info.mip_node_count, 0)
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        uses = np.rint(highs.getSolution().col_value[items + block_types + 1 :]).astype(int)
        types.update([pattern for pattern, count in zip(patterns, uses, strict=True) for _ in range(count)])
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return gap + tolerance / 4
    return min(max(info.mip_dual_bound / scale - tolerance / 10, 0.0), gap + tolerance / 4)
