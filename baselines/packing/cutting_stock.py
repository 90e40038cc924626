"""Aggregation of identical items and blocks into types, which gives a cutting-stock problem.

Branching on single items makes little progress among many identical ones. Gilmore and Gomory's formulation
has a row for each type instead, and a column for each *pattern*: how many items of each type a block holds.
Column generation gives duals and a bound, and a diving heuristic gives a solution. A solution costs the bound
plus its patterns' reduced costs, so a better one uses only patterns whose reduced cost is below the gap.
Those are enumerated, and HiGHS solves the integer program over them, which is then exact.
"""

import math
from collections import Counter
from collections.abc import Generator

import numpy as np

from baselines.highs import integer_program, run_highs
from baselines.packing.incumbent import HeuristicIncumbent
from baselines.packing.pattern_master import PatternMaster
from baselines.packing.patterns import Aggregation
from baselines.solution import Job
from fog_env.jit import Array

_FEWEST_ROWS = 40  # items and blocks; the tree solves a smaller problem at once
_MOST_ROWS = 600  # types of item and of block
_BLOCKS_PER_TYPE = 4  # so many identical blocks are worth aggregating even if all the items differ
_MOST_TYPES_ENUMERATED = 24
_SHARES_OF_GAP = (1 / 16, 1 / 4, 1.0, 1.0)  # a first, short enumeration often narrows the gap
_NODES = 3_000
_TOLERANCE = 1e-3  # the proof's tolerance, as the integer program sees it


def worth_aggregating(incumbent: HeuristicIncumbent) -> bool:
    problem = incumbent.problem
    rows = sum(problem.least_costs.shape)
    if problem.restrict is None or rows < _FEWEST_ROWS:
        return False
    types, block_types = len(np.unique(problem.item_classes)), len(np.unique(problem.block_classes))
    alike = types + block_types <= rows / 2 or _BLOCKS_PER_TYPE * block_types <= len(problem.least_costs)
    return alike and types + block_types <= _MOST_ROWS


def cutting_stock_bounds(
    incumbent: HeuristicIncumbent, job: Job, work: Counter[str]
) -> Generator[float, None, Array]:
    """Improve the incumbent, and yield bounds. If that ends without a proof, return the items' duals."""
    types = Aggregation(incumbent, work)
    program = PatternMaster(types)
    yield from program.optimise()
    bound, duals, profits = program.best
    if bound == -math.inf:
        return incumbent.cheapest
    yield from program.dive()
    for share in _SHARES_OF_GAP:
        threshold = share * (incumbent.cutoff - bound) + incumbent.tolerance
        complete = len(duals) <= _MOST_TYPES_ENUMERATED and (
            yield from types.enumerate_patterns(duals, profits, threshold)
        )
        least = _solve_integer_program(types, duals, profits, incumbent.cutoff - bound, job)
        yield bound + min(least, threshold) if complete else bound
        if not complete or least < min(threshold, incumbent.cutoff - bound):
            break
    return types.per_item(duals)


def _solve_integer_program(types: Aggregation, duals: Array, profits: Array, gap: float, job: Job) -> float:
    """Update the incumbent with the best solution made of known patterns.

    Return a lower bound on how far any such solution exceeds the Lagrangian bound.
    """
    import highspy

    items, block_types, tolerance = len(duals), len(profits), types.incumbent.tolerance
    patterns = [each for each in types.patterns if each.reduced_cost(duals, profits) <= gap + tolerance]
    # The variables count unassigned items and idle blocks by type, all misses, and each pattern's uses.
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
    scale = _TOLERANCE / tolerance

    options: dict[str, float | str] = {
        "presolve": "off",  # it would remove the totals, which are the best to branch on
        "mip_rel_gap": 0.0,
        "mip_abs_gap": _TOLERANCE / 10,
        "mip_feasibility_tolerance": 1e-8,
        "mip_max_nodes": _NODES,
        "objective_bound": (gap + tolerance / 2) * scale,
    }
    highs = integer_program(np.where(upper > 0, costs * scale, 0.0), upper, options)
    totals, (rows, entries) = np.concatenate([types.demand, types.supply, [0.0]]), np.nonzero(matrix)
    starts = np.searchsorted(rows, np.arange(len(matrix)))
    highs.addRows(len(matrix), totals, totals, len(rows), starts, entries, matrix[rows, entries])
    run_highs(highs, job)
    info = highs.getInfo()
    types.work["tree_nodes"] += max(info.mip_node_count, 0)
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        uses = np.rint(highs.getSolution().col_value[items + block_types + 1 :]).astype(int)
        types.update_incumbent(
            [pattern for pattern, count in zip(patterns, uses, strict=True) for _ in range(count)]
        )
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return gap + tolerance / 4
    return min(max(info.mip_dual_bound / scale - tolerance / 10, 0.0), gap + tolerance / 4)
