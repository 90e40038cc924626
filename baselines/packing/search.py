"""The stages of a search, in order, and running one to its end or to its time limit."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from baselines.packing.cells import Cell, find_cells, side_by_side
from baselines.packing.counted import counted_bounds, worth_counting
from baselines.packing.incumbent import Incumbent
from baselines.packing.problem import Packed, Packing, Search
from baselines.packing.relaxation import Bound, Relaxation
from baselines.packing.tree import tree_bounds
from baselines.solution import Job

MAX_MASTER_ROWS = 1_500  # past this the dense master is too slow, and the bound is the subgradient one
_COUNTS = ("tree_nodes", "pricing_rounds", "pivots")
_EARLY_BUILDS = (4, 16, 64, 256)  # rounds of a large problem's ascent after which its prices are tried out
_COARSE = 1e4  # prices found when the best cost was this many times greater are too coarse to keep


def pack(problem: Packing, job: Job) -> Packed:
    """Solve exactly, or return the best solution and bound when the job's time is up."""
    return finish(searching(problem, job), job)


def finish(search: Search, job: Job, offset: float = 0.0) -> Packed:
    """The last state that the job has time for. Its costs are reported with `offset` added."""
    for packed in search:
        job.report(packed.cost + offset, packed.bound + offset)
        if job.expired:
            break
    return replace(packed, work={**dict.fromkeys(_COUNTS, 0), **packed.work})


def searching(problem: Packing, job: Job, share: float = 1.0) -> Search:
    """`share` is the search's part of the memory. The job does not end it: `finish` does."""
    cells = find_cells(np.isfinite(problem.least_costs)) if problem.restrict else None
    if cells is None or len(cells) == 1:
        return _search_cell(problem, job, share)

    def search(cell: Cell) -> Search:
        return _search_cell(problem.part(*cell), job, share * len(cell.items) / len(problem.leave_costs))

    return side_by_side(cells, search, len(problem.least_costs), problem.leave_costs)


def _search_cell(problem: Packing, job: Job, share: float) -> Search:
    incumbent, work, bound = Incumbent(problem), Counter[str](), -math.inf
    typical = len(problem.leave_costs) * incumbent.unit
    while True:
        first_cutoff = None
        for found in _stages(Relaxation(incumbent, work), job, share):
            bound = max(bound, found)
            if bound >= incumbent.cutoff:
                yield Packed(incumbent.choices, incumbent.cost, incumbent.cost, True, work)
                return
            yield Packed(incumbent.choices, incumbent.cost, bound, False, work)
            first_cutoff = first_cutoff or incumbent.cutoff
            if first_cutoff > _COARSE * (abs(incumbent.cutoff) + typical):
                break
        else:
            return


def _stages(relaxation: Relaxation, job: Job, share: float) -> Iterator[float]:
    """Yield a bound after each step. The first step is quick, and seeks a solution too."""
    problem, incumbent = relaxation.problem, relaxation.incumbent
    with_master = relaxation.blocks + relaxation.items <= MAX_MASTER_ROWS
    if problem.prices is not None:
        start = Bound(-math.inf, problem.prices)
    else:
        rounds = 1 + relaxation.items // 2 if with_master else 10_000
        incumbent.sketch()
        for done, start in enumerate(relaxation.ascend(rounds)):
            if done % relaxation.stride == 0:
                yield start.value
            if done == 0 and worth_counting(incumbent):
                prices = yield from counted_bounds(incumbent, job, relaxation.work)
                start = Bound(start.value, prices)
                break
            if done in _EARLY_BUILDS and 2 * done < rounds and relaxation.stride == 1 and not problem.explore:
                yield from incumbent.build(start.prices)
    if problem.explore:
        relaxation.root, start = relaxation.explore(relaxation.root, start)
    else:
        yield start.value
        yield from incumbent.build(start.prices)
    yield start.value
    if with_master:
        yield from tree_bounds(relaxation, start, job.seed, share)
