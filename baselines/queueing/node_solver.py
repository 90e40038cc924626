"""What is done at a branch-and-bound node, once it has duals: bound it, search it, and fix variables.

1. Relaxed label setting gives the Lagrangian bound, the sum of the duals less each block's best profit, and
   the completion bounds.
2. Beam searches of growing width seek a better placement, and raise the bound or close the node.
3. Reduced-cost fixing bars each assignment that would, by itself, raise the bound to the cutoff.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from baselines.packing import Columns, NodeResult, Packing
from baselines.packing.incumbent import Incumbent
from baselines.queueing.beam import TaskOptions, beam_search
from baselines.queueing.blocks import Blocks
from baselines.queueing.completion import CompletionBounds, blank_bounds, bound_block, from_time_prices
from baselines.queueing.dominance import LabelLimit
from baselines.queueing.labels import Labels, best_profit
from baselines.queueing.pricing import as_columns
from fog_env.jit import Array

_DROP_ROW = -1  # of `allowed`, which is [blocks + 1, tasks]
_FIRST_WIDTH, _WIDENING = 32, 8
_MAX_BEAM_BYTES = 700_000_000
_BYTES_PER_TASK, _BYTES_PER_BLOCK = 8, 250  # for each unit of a beam's width
_SCORE_SCALE = 3.0  # of a relaxation, in typical task costs


class Effort(NamedTuple):
    """How hard to search a node."""

    max_labels: int  # in a layer of the completion bounds
    margin: float  # see `LabelLimit`; in typical task costs
    width: int  # of the last beam


class NodeSolver:
    """It holds the incumbent, and what the last search found. Its generators yield between steps."""

    def __init__(self, problem: Packing, blocks: Blocks, labels: Labels) -> None:
        self.blocks, self.labels, self.drop_costs = blocks, labels, problem.unassigned_costs
        self.incumbent = Incumbent(problem)
        self.work = Counter[str]()
        #: What the root allows: everything that is possible.
        self.root = np.isfinite(np.vstack([problem.least_costs, self.drop_costs]))
        #: The last search's bound on its node, and that bound before the beams raised it.
        self.bound = self.lagrangian_bound = -math.inf
        self._bounds = blank_bounds(blocks, labels)
        self._pairs_by_task = np.argsort(blocks.tasks, kind="stable")
        block_count, task_count = problem.least_costs.shape
        self._max_width = max(
            _MAX_BEAM_BYTES // (_BYTES_PER_TASK * task_count + _BYTES_PER_BLOCK * block_count), 1
        )
        self._solution: Columns | None = None
        self._still_allowed = self.root

    def solve_node(self, effort: Effort, allowed: Array, duals: Array, cutoff: float) -> NodeResult:
        """`search`, in one go, as the tree of `baselines.packing` asks for it."""
        for _ in self.search(effort, allowed, duals, cutoff):
            pass
        return NodeResult(self._solution, self.bound, self._still_allowed)

    def search(self, effort: Effort, allowed: Array, duals: Array, cutoff: float) -> Iterator[None]:
        """All three steps, for the node in which each task may go only where `allowed` says."""
        blocks, bounds, droppable = self.blocks, self._bounds, allowed[_DROP_ROW]
        cutoff, self.bound = min(cutoff, self.incumbent.cutoff), -math.inf
        allowed_pairs = allowed[blocks.owners, blocks.tasks]
        # Any dual is valid for a task that may not be dropped. A high one makes its only block serve it.
        has_one_block = np.bincount(blocks.tasks, allowed_pairs, len(duals)) == 1
        duals = np.where(droppable, np.minimum(duals, self.drop_costs), duals + has_one_block * abs(cutoff))
        pair_duals, layer = np.where(allowed_pairs, duals[blocks.tasks], -math.inf), 0
        limit = self._relaxation(effort.max_labels, effort.margin)
        for block in range(len(bounds.profits)):
            layer = bound_block(blocks, block, pair_duals, self.labels, layer, limit, bounds)
            if self.incumbent.choices is not None:
                yield
        options = self._options(allowed, duals)
        yield from self._search_beams(bounds, options, cutoff, effort.width)
        self._still_allowed = self._fix_by_reduced_costs(allowed, options, min(cutoff, self.incumbent.cutoff))

    def search_by_time_prices(self, priced_costs: Array, width: int) -> Iterator[None]:
        """Beams at the root, with each task's least cost plus payment as its dual, and no label setting."""
        bounds = from_time_prices(self.blocks, self._bounds, self.labels.prices)
        return self._search_beams(
            bounds, self._options(self.root, priced_costs), self.incumbent.cutoff, width
        )

    def bound_root(self, duals: Array, max_labels: int) -> Iterator[None]:
        """The Lagrangian bound alone, which needs little memory. No dual may exceed its drop's cost."""
        bound, limit = float(duals.sum()), self._relaxation(max_labels, margin=0.0)
        for block in range(len(self._bounds.profits)):
            bound -= yield from best_profit(self.blocks, block, duals[self.blocks.tasks], self.labels, limit)
        self.bound = self.lagrangian_bound = bound
        yield

    def _relaxation(self, max_labels: int, margin: float) -> LabelLimit:
        scale = self.incumbent.dual_scale
        score_scale = _SCORE_SCALE * scale if self.labels.prices.cumulative[:, -1].any() else math.inf
        return LabelLimit(max_labels, relax=True, margin=margin * scale, score_scale=score_scale)

    def _options(self, allowed: Array, duals: Array) -> TaskOptions:
        blocks, pairs = self.blocks, self._pairs_by_task
        pairs = pairs[allowed[blocks.owners[pairs], blocks.tasks[pairs]]]
        starts = np.searchsorted(blocks.tasks[pairs], np.arange(len(duals) + 1))
        return TaskOptions(
            starts, pairs, duals, np.where(allowed[_DROP_ROW], self.drop_costs - duals, math.inf)
        )

    def _search_beams(
        self, bounds: CompletionBounds, options: TaskOptions, cutoff: float, last_width: int
    ) -> Iterator[None]:
        self.bound = self.lagrangian_bound = float(options.duals.sum() - bounds.profits.sum())
        width, last_width = 0, min(last_width, self._max_width)
        while self.bound < cutoff and width < last_width:
            width = min(max(_WIDENING * width, _FIRST_WIDTH), last_width)
            found = yield from beam_search(self.blocks, bounds, options, cutoff, width)
            self.work["partial_placements"] += found.extended
            self.bound = max(self.bound, min(found.bound, cutoff))
            if found.decisions is not None:
                self._solution = as_columns(self.blocks, found.decisions, len(options.duals), bounds.profits)
                self.incumbent.update(self._solution.choices, self._solution.costs)
                cutoff = min(cutoff, self.incumbent.cutoff)
            yield

    def _fix_by_reduced_costs(self, allowed: Array, options: TaskOptions, cutoff: float) -> Array:
        """If one block serves a task, or it is dropped, all its other blocks must skip it."""
        blocks, bounds, gap = self.blocks, self._bounds, cutoff - self.lagrangian_bound
        if_all_skip = np.bincount(blocks.tasks, bounds.skip_losses, len(options.duals))
        if_served = if_all_skip[blocks.tasks] - bounds.skip_losses + bounds.serve_losses
        still_allowed = allowed.copy()
        still_allowed[blocks.owners, blocks.tasks] &= if_served < gap
        still_allowed[_DROP_ROW] = if_all_skip + options.drop_increases < gap
        return still_allowed
