"""What is done at a branch-and-bound node, once it has duals: bound it, and search it.

1. Completion bounds give the Lagrangian bound: the sum of the duals, less each block's best profit.
2. Beam searches of growing width seek a better placement, and raise the bound or close the node.

A node is given by `allowed`, which is [blocks + 1, tasks] and says where each task may go. The last row says
whether it may be dropped.
"""

import math
from collections import Counter
from collections.abc import Generator

import numpy as np

from baselines.packing import Columns, NodeResult, Packing
from baselines.packing.incumbent import Incumbent
from baselines.queueing.beam import Tasks, beam_search, widest_beam
from baselines.queueing.blocks import Blocks
from baselines.queueing.completion import CompletionBounds, bounds_from_labels
from baselines.queueing.dominance import LabelLimit
from baselines.queueing.labels import Labels
from baselines.queueing.pricing import as_columns
from fog_env.jit import Array

#: A search yields after each step, with a bound on its node if it has one. It also returns the last.
Steps = Generator[float | None, None, float]
_FIRST_WIDTH, _WIDENING = 32, 8
_TREE_LABELS, _TREE_MARGIN, _TREE_WIDTH = 512, 0.3, 16_384  # as in the stages of `root`


class NodeSolver:
    """It holds the incumbent, which is the best placement so far, and counts the work."""

    def __init__(self, problem: Packing, blocks: Blocks, labels: Labels) -> None:
        self.blocks, self.labels, self.drop_costs = blocks, labels, problem.unassigned_costs
        self.incumbent = Incumbent(problem)
        self.work = Counter[str]()
        #: The last search's bound before its beams raised it.
        self.lagrangian_bound = -math.inf
        #: The best placement of any node so far, the root included, which is how the tree learns of it.
        self._solution: Columns | None = None

    def solve_node(self, allowed: Array, duals: Array, cutoff: float) -> NodeResult:
        """`search`, in one go, as the tree of `baselines.packing` asks for it."""
        limit = LabelLimit(_TREE_LABELS, relax=True, margin=_TREE_MARGIN * self.incumbent.dual_scale)
        *_, bound = self.search(allowed, duals, limit, _TREE_WIDTH, cutoff)
        assert bound is not None
        return NodeResult(self._solution, bound, allowed)

    def search(
        self, allowed: Array, duals: Array, limit: LabelLimit, width: int, cutoff: float = math.inf
    ) -> Steps:
        """Both steps, with completion bounds from labels. The last beam has this `width`."""
        blocks, cutoff = self.blocks, min(cutoff, self.incumbent.cutoff)
        # Any dual is valid for a task that may not be dropped. If it has one block, a dual as high as
        # the cutoff prunes every placement in which that block skips it.
        has_one_block = allowed[:-1].sum(axis=0) == 1
        duals = np.where(allowed[-1], np.minimum(duals, self.drop_costs), duals + has_one_block * abs(cutoff))
        pair_duals = np.where(allowed[blocks.owners, blocks.tasks], duals[blocks.tasks], -math.inf)
        bounds = yield from bounds_from_labels(blocks, pair_duals, self.labels, limit)
        return (yield from self.search_beams(allowed, duals, bounds, width, cutoff))

    def search_beams(
        self,
        allowed: Array,
        duals: Array,
        bounds: CompletionBounds,
        last_width: int,
        cutoff: float = math.inf,
    ) -> Steps:
        """The second step alone. `bounds` must be valid at these `duals`."""
        blocks, last_width = self.blocks, min(last_width, widest_beam(*allowed.shape))
        pairs = np.flatnonzero(allowed[blocks.owners, blocks.tasks])
        pairs = pairs[np.argsort(blocks.tasks[pairs], kind="stable")]
        starts = np.searchsorted(blocks.tasks[pairs], np.arange(len(duals) + 1))
        tasks = Tasks(starts, pairs, duals, np.where(allowed[-1], self.drop_costs, math.inf))
        self.lagrangian_bound = float(duals.sum() - bounds.profits.sum())
        bound, width = self.lagrangian_bound, 0
        while bound < (cutoff := min(cutoff, self.incumbent.cutoff)) and width < last_width:
            yield bound
            width = min(max(_WIDENING * width, _FIRST_WIDTH), last_width)
            decisions, beam_bound = yield from beam_search(blocks, bounds, tasks, cutoff, width, self.work)
            bound = max(bound, beam_bound)
            if decisions is not None:
                self._solution = as_columns(blocks, decisions, len(duals))
                self.incumbent.update(self._solution.choices, self._solution.costs)
        yield bound
        return bound
