"""Branch and price from start to end, and running a search to its time limit.

Each connected component goes through these stages, until its bound meets its incumbent: subgradient ascent,
the cutting-stock formulation if many items or blocks are identical, a primal heuristic, and the tree.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from baselines.packing.components import Component, connected_components, search_components
from baselines.packing.cutting_stock import cutting_stock_bounds, worth_aggregating
from baselines.packing.incumbent import HeuristicIncumbent
from baselines.packing.problem import Packing, Search, SearchState
from baselines.packing.relaxation import Bound, Relaxation
from baselines.packing.tree import tree_bounds
from baselines.solution import Job

MAX_MASTER_ROWS = 1_500  # past this the dense master is too slow, and the bound is the subgradient one
_COUNTS = ("tree_nodes", "pricing_rounds", "pivots")
_HEURISTIC_ROUNDS = (4, 16, 64, 256)  # a large problem runs its heuristic after these rounds of the ascent
_RESTART_RATIO = 1e4  # duals that were found at an incumbent this many times costlier are too imprecise


def run_search(search: Search, job: Job, offset: float = 0.0) -> SearchState:
    """The last state that the job has time for. Its costs are reported with `offset` added."""
    for state in search:
        job.report(state.cost + offset, state.bound + offset)
        if job.expired:
            break
    return replace(state, work={**dict.fromkeys(_COUNTS, 0), **state.work})


def branch_and_price(problem: Packing, job: Job, share: float = 1.0) -> Search:
    """The search for a problem's optimum, which may use this `share` of the memory budget.

    It goes on past the job's time limit: pass it to `run_search`, which stops it there.
    """
    components = connected_components(np.isfinite(problem.least_costs)) if problem.restrict else None
    if components is None or len(components) == 1:
        return _search_component(problem, job, share)

    def search(component: Component) -> Search:
        return _search_component(
            problem.subproblem(*component), job, share * len(component.items) / len(problem.unassigned_costs)
        )

    return search_components(components, search, len(problem.least_costs), problem.unassigned_costs)


def _search_component(problem: Packing, job: Job, share: float) -> Search:
    incumbent, work, bound = HeuristicIncumbent(problem), Counter[str](), -math.inf
    typical = len(problem.unassigned_costs) * incumbent.dual_scale
    while True:
        first_cutoff = None
        for found in _stages(Relaxation(incumbent, work), job, share):
            bound = max(bound, found)
            if bound >= incumbent.cutoff:
                yield SearchState(incumbent.choices, incumbent.cost, incumbent.cost, True, work)
                return
            yield SearchState(incumbent.choices, incumbent.cost, bound, False, work)
            first_cutoff = first_cutoff or incumbent.cutoff
            if first_cutoff > _RESTART_RATIO * (abs(incumbent.cutoff) + typical):
                break
        else:
            return


def _stages(relaxation: Relaxation, job: Job, share: float) -> Iterator[float]:
    """Yield a bound after each step. The first step is quick, and seeks a solution too."""
    incumbent = relaxation.incumbent
    with_master = relaxation.blocks + relaxation.items <= MAX_MASTER_ROWS
    rounds = 1 + relaxation.items // 2 if with_master else 10_000
    incumbent.start_quickly()
    for done, start in enumerate(relaxation.subgradient_ascent(rounds)):
        if done % relaxation.stride == 0:
            yield start.value
        if done == 0 and worth_aggregating(incumbent):
            duals = yield from cutting_stock_bounds(incumbent, job, relaxation.work)
            start = Bound(start.value, duals)
            break
        is_large = relaxation.stride == 1
        if is_large and done in _HEURISTIC_ROUNDS and 2 * done < rounds:
            yield from incumbent.construct(start.duals)
    yield start.value
    yield from incumbent.construct(start.duals)
    yield start.value
    if with_master:
        yield from tree_bounds(relaxation, start, job.seed, share)
