"""The tree search: best bound first, with dives, and searches of the best solution's neighbourhood."""

import heapq
import itertools
import math
from collections.abc import Iterator

import numpy as np

from baselines.packing.problem import Packed, Packing
from baselines.packing.region import LEAVE, Region, forced, split
from baselines.packing.relaxation import Bound, Relaxation
from baselines.solution import Job
from fog_env.jit import Array

MAX_MASTER_ROWS = 1_500  # past this the dense master is too slow, and the bound is the subgradient one
_OPEN_REGION_BYTES = 300_000_000  # past this the search goes depth first, and stops growing
_WHOLE = 1e-6
_COMPLETE_EVERY = 16  # tree nodes
_NODES_BEFORE_NEIGHBOURHOODS = 100
_NEIGHBOURHOOD_NODES = 50
_NEIGHBOURHOOD_BLOCKS = (3, 6)
_PATIENCE = 2  # fruitless neighbourhoods per block, after which the main tree gets half the work


class Tree:
    """A search of one region, which can be paused between its nodes."""

    def __init__(self, relaxation: Relaxation, region: Region, bound: Bound) -> None:
        self._relaxation = relaxation
        self._ticket = itertools.count()
        self._waiting: list[tuple[float, int, Region, Bound]] = []
        self._diving = [(region, bound)]
        self._most_waiting = _OPEN_REGION_BYTES // (region.allowed.size + 8 * relaxation.items + 1000)
        self.nodes = 0
        self.root_fractions: Array | None = None
        self.root_bound = bound

    @property
    def bound(self) -> float:
        """The least bound of what is still unexplored."""
        bounds = [bound.value for _, bound in self._diving] + [entry[0] for entry in self._waiting[:1]]
        return min(bounds, default=math.inf)

    @property
    def finished(self) -> bool:
        return self.bound >= self._relaxation.incumbent.cutoff

    def advance(self) -> None:
        relaxation, incumbent = self._relaxation, self._relaxation.incumbent
        region, bound = self._diving.pop() if self._diving else heapq.heappop(self._waiting)[2:]
        if bound.value >= incumbent.cutoff:
            return
        self.nodes += 1
        bound = relaxation.tighten(region, bound)
        if bound.value >= incumbent.cutoff:
            return
        fractions, rounded = relaxation.master.solution()
        if self.root_fractions is None:
            self.root_fractions, self.root_bound = fractions, bound
        if (rounded.bounds > 1 - _WHOLE).all():
            incumbent.offer(rounded.choices, rounded.costs)
        elif relaxation.problem.explore:
            region, bound = relaxation.explore(region, bound)
        elif self.nodes % _COMPLETE_EVERY == 1:
            incumbent.complete(rounded, bound.prices)
        if bound.value >= incumbent.cutoff:
            return
        for rank, child in reversed(list(enumerate(self._children(region, fractions, bound.prices)))):
            if rank == 0 or len(self._waiting) >= self._most_waiting:
                self._diving.append((child, bound))
            else:
                heapq.heappush(self._waiting, (bound.value, next(self._ticket), child, bound))

    def _children(self, region: Region, fractions: Array, prices: Array) -> tuple[Region, ...]:
        """The parts of a region, the more promising first."""
        relaxation = self._relaxation
        left = float(fractions[LEAVE] @ relaxation.counted)
        if 1e-3 < left % 1 < 1 - 1e-3 and region.fewest < left < region.most:
            return region._replace(fewest=math.ceil(left)), region._replace(most=math.floor(left))
        # What an item pays for its room tells how much of it the item takes.
        size = np.abs(prices - relaxation.cheapest) + 0.01 * relaxation.unit
        # Parting places of equal cost moves no bound, so they stay together for as long as possible.
        tiers, items = relaxation.tiers, np.arange(relaxation.items)
        shares = np.bincount((tiers * len(items) + items).ravel(), fractions.ravel(), tiers.size)
        doubts = (shares * (1 - shares)).reshape(tiers.shape)
        if doubts.max() > 1e-4:
            tier, item = divmod(int((np.where(doubts > 1e-4, doubts, 0) * size).argmax()), len(items))
            places = np.flatnonzero((tiers[:, item] == tier) & region.allowed[:, item])
            if len(places) < region.allowed[:, item].sum():
                return split(relaxation.problem, region, item, places)
        undecided = region.allowed & (region.allowed.sum(axis=0) > 1)
        if not undecided.any():
            relaxation.settle(region)
            return ()
        scores = np.where(undecided, (fractions * (1 - fractions) + 1e-7 * fractions) * size, -1.0)
        place, item = divmod(int(scores.argmax()), len(items))
        return split(relaxation.problem, region, item, np.array([place]))


def _neighbourhoods(relaxation: Relaxation, tree: Tree, rng: np.random.Generator) -> Iterator[Region]:
    """Regions in which most items stay where the best solution has them."""
    problem, blocks = relaxation.problem, relaxation.blocks
    while True:
        choices = relaxation.incumbent.choices
        assert choices is not None and tree.root_fractions is not None
        taken = choices.any(axis=0)
        places = np.where(taken, (choices != 0).argmax(axis=0), blocks)
        # Free a few blocks that are good for each other's items.
        regret = np.maximum(problem.least_costs - relaxation.cheapest, 0) / relaxation.unit
        appeal = tree.root_fractions[:-1] + 0.1 * np.exp(-4 * regret)
        free = np.zeros(blocks + 1, bool)
        free[rng.integers(blocks)] = free[LEAVE] = True
        for _ in range(min(int(rng.integers(*_NEIGHBOURHOOD_BLOCKS, endpoint=True)), blocks - 1) - 1):
            weights = (appeal[:, free[places]].sum(axis=1) + 1e-9) * ~free[:-1]
            free[rng.choice(blocks, p=weights / weights.sum())] = True
        staying = np.flatnonzero(~free[places])
        yield forced(relaxation.root, staying, places[staying])


def _search(relaxation: Relaxation, start: Bound, job: Job) -> tuple[float, int]:
    """Return the bound reached, and the number of tree nodes."""
    tree, incumbent = Tree(relaxation, relaxation.root, start), relaxation.incumbent
    neighbourhoods = _neighbourhoods(relaxation, tree, np.random.default_rng(job.seed))
    nearby_nodes, next_turn, failures = 0, float(_NODES_BEFORE_NEIGHBOURHOODS), 0
    while not (tree.finished or job.expired):
        tree.advance()
        if tree.nodes >= next_turn and incumbent.choices is not None and relaxation.blocks > 3:
            before = incumbent.cost
            nearby = Tree(relaxation, next(neighbourhoods), tree.root_bound)
            while not (nearby.finished or job.expired or nearby.nodes >= _NEIGHBOURHOOD_NODES):
                nearby.advance()
            nearby_nodes += nearby.nodes
            failures = 0 if incumbent.cost < before else failures + 1
            next_turn = tree.nodes + nearby.nodes * failures / (_PATIENCE * relaxation.blocks)
    return tree.bound, tree.nodes + nearby_nodes


def pack(problem: Packing, job: Job) -> Packed:
    """Solve exactly, or return the best solution and bound when the job's time is up."""
    relaxation = Relaxation(problem, job)
    blocks, items, incumbent = relaxation.blocks, relaxation.items, relaxation.incumbent
    with_master = blocks + items <= MAX_MASTER_ROWS
    if problem.prices is not None:
        start = Bound(-math.inf, problem.prices)
    else:
        if not with_master:  # the prices may not settle in time, and unsettled ones place worse than none
            incumbent.build(relaxation.cheapest, at_once=True)
        rounds = 1 + items // 2 if with_master else 10_000
        start = relaxation.ascend(Bound(-math.inf, relaxation.cheapest), rounds)
    if problem.explore:
        relaxation.root, start = relaxation.explore(relaxation.root, start)
    else:
        incumbent.build(start.prices)
    bound, nodes = _search(relaxation, start, job) if with_master else (start.value, 0)
    proved = bound >= incumbent.cutoff
    work = {"tree_nodes": nodes, "pricing_rounds": relaxation.rounds}
    if with_master:
        work["pivots"] = relaxation.master.pivots
    return Packed(incumbent.choices, incumbent.cost, incumbent.cost if proved else bound, proved, work)
