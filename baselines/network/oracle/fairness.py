"""The search for the fairest placement: each connected component by the methods that suit its size."""

import math
from collections import Counter

import numpy as np

from baselines.network.oracle.fair_packing import FairPacking
from baselines.network.oracle.fair_tangents import tangent_search
from baselines.network.oracle.sharing import Sharing
from baselines.network.oracle.task_packing import task_packing
from baselines.packing import Search, SearchState, branch_and_price
from baselines.packing.components import Component, connected_components, search_components
from baselines.solution import Job

_QUICK_LINKS = 100  # tasks times nodes; up to this the exact search is quick enough alone
_MOST_EXACT_ENTRIES = 4_000_000  # links times nodes and devices; past this it takes too long to set up


def fair_search(sharing: Sharing, job: Job, penalty: float) -> Search:
    """Costs are losses plus penalties, and choices are [nodes, tasks]."""

    def search(component: Component) -> Search:
        return _search_component(
            sharing.part(*component), penalty, job, len(component.items) / len(sharing.late)
        )

    components = connected_components(sharing.options.codes.max(axis=2) > 0, sharing.owners.astype(np.int64))
    return search_components(components, search, len(sharing.benefits), np.where(sharing.late, penalty, 0.0))


def _search_component(sharing: Sharing, penalty: float, job: Job, share: float) -> Search:
    nodes, tasks = sharing.benefits.shape
    if len(sharing.weights) == tasks:  # with one task a device, the loss adds up over tasks
        weights, best, floor = sharing.weights[sharing.owners], sharing.best, sharing.floor
        losses = weights * np.log1p((best - sharing.benefits) / (sharing.benefits + floor))
        local = weights * np.log1p(best / floor) + np.where(sharing.late, penalty, 0.0)
        yield from branch_and_price(
            task_packing(sharing.options, losses, local, sharing.late, sharing.dual_scale), job, share
        )
        return
    rough = SearchState(None, math.inf, 0.0, False, {})
    if nodes * tasks > _QUICK_LINKS:
        for rough in tangent_search(sharing, penalty, job, share):
            yield rough
            if rough.proved:
                return
        if nodes * tasks * (nodes + len(sharing.weights)) > _MOST_EXACT_ENTRIES:
            return
    fair, choices, cost = FairPacking(sharing, penalty), rough.choices, rough.cost
    for exact in branch_and_price(fair.packing, job, share):
        if exact.choices is not None and exact.cost < cost:
            choices, cost = fair.by_task(exact.choices), exact.cost
        work = Counter(rough.work) + Counter(exact.work) if rough.work else exact.work
        yield SearchState(
            choices, cost, cost if exact.proved else max(rough.bound, exact.bound), exact.proved, work
        )
