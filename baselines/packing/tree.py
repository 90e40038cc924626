"""Branch and bound: best bound first, with depth-first dives, and a large neighbourhood search.

The neighbourhood search fixes most items where the incumbent has them, and runs a short tree search on the
rest. It only improves the incumbent: its bounds hold for its own subtree alone, and are never reported.
"""

import heapq
import itertools
import math
from collections.abc import Iterator

import numpy as np

from baselines.packing.branching import UNASSIGNED, TreeNode, branch, with_fixed_items
from baselines.packing.relaxation import Bound, Relaxation
from fog_env.jit import Array

_OPEN_NODE_BYTES = 300_000_000  # past this the search goes depth first, and stops growing
_INTEGRALITY_TOLERANCE = 1e-6
_COMPLETE_EVERY = 16  # tree nodes
_NODES_BEFORE_NEIGHBOURHOODS = 100
_NEIGHBOURHOOD_NODES = 50
_NEIGHBOURHOOD_BLOCKS = (3, 6)
_PATIENCE = 2  # fruitless neighbourhoods per block, after which the main tree gets half the work


class Tree:
    """The search of one subtree, which can be paused between its nodes."""

    def __init__(self, relaxation: Relaxation, node: TreeNode, bound: Bound, share: float) -> None:
        self._relaxation = relaxation
        self._tie_breaker = itertools.count()
        self._waiting: list[tuple[float, int, TreeNode, Bound]] = []
        self._diving = [(node, bound)]
        self._most_waiting = share * _OPEN_NODE_BYTES / (node.allowed.size + 8 * relaxation.items + 1000)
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

    def advance(self) -> Iterator[float]:
        """Search one more node, and yield bounds of the whole subtree meanwhile."""
        relaxation, incumbent = self._relaxation, self._relaxation.incumbent
        node, bound = self._diving.pop() if self._diving else heapq.heappop(self._waiting)[2:]
        if bound.value >= incumbent.cutoff:
            return
        self.nodes += 1
        relaxation.work["tree_nodes"] += 1
        bound = yield from relaxation.generate_columns(node, bound, self.bound)
        if bound.value >= incumbent.cutoff:
            return
        fractions, rounded = relaxation.master.solution()
        if self.root_fractions is None:
            self.root_fractions, self.root_bound = fractions, bound
        if (rounded.bounds > 1 - _INTEGRALITY_TOLERANCE).all():
            incumbent.update(rounded.choices, rounded.costs)
        elif self.nodes % _COMPLETE_EVERY == 1:
            yield from incumbent.complete(rounded, bound.duals)
        if bound.value >= incumbent.cutoff:
            return
        for rank, child in reversed(list(enumerate(self._children(node, fractions, bound.duals)))):
            if rank == 0 or len(self._waiting) >= self._most_waiting:
                self._diving.append((child, bound))
            else:
                heapq.heappush(self._waiting, (bound.value, next(self._tie_breaker), child, bound))

    def _children(self, node: TreeNode, fractions: Array, duals: Array) -> tuple[TreeNode, ...]:
        """A node's children, the more promising first."""
        relaxation = self._relaxation
        left = float(fractions[UNASSIGNED] @ relaxation.penalised)
        if 1e-3 < left % 1 < 1 - 1e-3 and node.fewest < left < node.most:
            return node._replace(fewest=math.ceil(left)), node._replace(most=math.floor(left))
        # An item's dual, beyond its least cost, measures the scarce capacity that it takes.
        size = np.abs(duals - relaxation.cheapest) + 0.01 * relaxation.dual_scale
        # Branching between places of equal cost raises no bound, so those are kept together if possible.
        tiers, items = relaxation.tiers, np.arange(relaxation.items)
        shares = np.bincount((tiers * len(items) + items).ravel(), fractions.ravel(), tiers.size)
        fractionality = (shares * (1 - shares)).reshape(tiers.shape)
        if fractionality.max() > 1e-4:
            tier, item = divmod(
                int((np.where(fractionality > 1e-4, fractionality, 0) * size).argmax()), len(items)
            )
            places = np.flatnonzero((tiers[:, item] == tier) & node.allowed[:, item])
            if len(places) < node.allowed[:, item].sum():
                return branch(relaxation.problem, node, item, places)
        undecided = node.allowed & (node.allowed.sum(axis=0) > 1)
        if not undecided.any():
            relaxation.solve_leaf(node)
            return ()
        scores = np.where(undecided, (fractions * (1 - fractions) + 1e-7 * fractions) * size, -1.0)
        place, item = divmod(int(scores.argmax()), len(items))
        return branch(relaxation.problem, node, item, np.array([place]))


def _neighbourhoods(relaxation: Relaxation, tree: Tree, seed: int) -> Iterator[TreeNode]:
    """Tree nodes in which most items stay where the best solution has them."""
    problem, blocks, rng = relaxation.problem, relaxation.blocks, np.random.default_rng(seed)
    while True:
        choices = relaxation.incumbent.choices
        assert choices is not None and tree.root_fractions is not None
        taken = choices.any(axis=0)
        places = np.where(taken, (choices != 0).argmax(axis=0), blocks)
        # Free a few blocks that are good for each other's items.
        regret = np.maximum(problem.least_costs - relaxation.cheapest, 0) / relaxation.dual_scale
        affinity = tree.root_fractions[:-1] + 0.1 * np.exp(-4 * regret)
        free = np.zeros(blocks + 1, bool)
        free[rng.integers(blocks)] = free[UNASSIGNED] = True
        for _ in range(min(int(rng.integers(*_NEIGHBOURHOOD_BLOCKS, endpoint=True)), blocks - 1) - 1):
            weights = (affinity[:, free[places]].sum(axis=1) + 1e-9) * ~free[:-1]
            free[rng.choice(blocks, p=weights / weights.sum())] = True
        staying = np.flatnonzero(~free[places])
        yield with_fixed_items(relaxation.root, staying, places[staying])


def tree_bounds(relaxation: Relaxation, start: Bound, seed: int, share: float) -> Iterator[float]:
    """Search the root until nothing better is left, and yield the bound after each step."""
    tree, incumbent = Tree(relaxation, relaxation.root, start, share), relaxation.incumbent
    neighbourhoods = _neighbourhoods(relaxation, tree, seed)
    next_neighbourhood, failures = float(_NODES_BEFORE_NEIGHBOURHOODS), 0
    while not tree.finished:
        yield from tree.advance()
        yield (bound := tree.bound)
        if tree.nodes >= next_neighbourhood and incumbent.choices is not None and relaxation.blocks > 3:
            before = incumbent.cost
            nearby = Tree(relaxation, next(neighbourhoods), tree.root_bound, share)
            while not (nearby.finished or nearby.nodes >= _NEIGHBOURHOOD_NODES):
                for _ in nearby.advance():
                    yield bound
                yield bound
            failures = 0 if incumbent.cost < before else failures + 1
            next_neighbourhood = tree.nodes + nearby.nodes * failures / (_PATIENCE * relaxation.blocks)
