"""The search for the fairest placement: cell by cell, each by the methods that suit its size."""

import math
from collections import Counter

import numpy as np

from baselines.network.oracle.fair_packing import FairPacking
from baselines.network.oracle.fair_tangents import tangent_search
from baselines.network.oracle.sharing import Sharing
from baselines.network.oracle.task_packing import task_packing
from baselines.packing import Packed, Search, searching
from baselines.packing.cells import Cell, find_cells, side_by_side
from baselines.solution import Job

_QUICK_LINKS = 100  # tasks times nodes; up to this the exact search needs no second opinion
_EXACT_CELLS = 4_000_000  # links times nodes and devices; past this it takes too long to set up


def fair_search(sharing: Sharing, job: Job, penalty: float) -> Search:
    """Costs are losses plus penalties, and choices are [nodes, tasks]."""

    def search(cell: Cell) -> Search:
        return _search_cell(sharing.part(*cell), penalty, job, len(cell.items) / len(sharing.late))

    cells = find_cells(sharing.options.codes.max(axis=2) > 0, sharing.owners.astype(np.int64))
    return side_by_side(cells, search, len(sharing.benefits), np.where(sharing.late, penalty, 0.0))


def _search_cell(sharing: Sharing, penalty: float, job: Job, share: float) -> Search:
    nodes, tasks = sharing.benefits.shape
    if len(sharing.weights) == tasks:  # with one task a device, the loss adds up over tasks
        weights, best, floor = sharing.weights[sharing.owners], sharing.best, sharing.floor
        losses = weights * np.log1p((best - sharing.benefits) / (sharing.benefits + floor))
        local = weights * np.log1p(best / floor) + np.where(sharing.late, penalty, 0.0)
        yield from searching(
            task_packing(sharing.options, losses, local, sharing.late, sharing.unit), job, share
        )
        return
    rough = Packed(None, math.inf, 0.0, False, {})
    if nodes * tasks > _QUICK_LINKS:
        for rough in tangent_search(sharing, penalty, job, share):
            yield rough
            if rough.proved:
                return
        if nodes * tasks * (nodes + len(sharing.weights)) > _EXACT_CELLS:
            return
    fair, choices, cost = FairPacking(sharing, penalty), rough.choices, rough.cost
    for exact in searching(fair.packing, job, share):
        if exact.choices is not None and exact.cost < cost:
            choices, cost = fair.by_task(exact.choices), exact.cost
        work = Counter(rough.work) + Counter(exact.work) if rough.work else exact.work
        yield Packed(
            choices, cost, cost if exact.proved else max(rough.bound, exact.bound), exact.proved, work
        )
