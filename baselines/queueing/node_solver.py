"""What is done at a branch-and-bound node, once it has duals: bound it, and search it.

1. Completion bounds give the Lagrangian bound: the sum of the duals, less each block's best profit.
2. Beam searches of growing width seek a better placement, and raise the bound or close the node.

A node is given by `allowed`, which is [blocks + 1, tasks] and says where each task may go. The last row says
whether it may be dropped.
"""

import math
from collections import Counter
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from baselines.packing import PackingIncumbent
from baselines.queueing.beam import Tasks, beam_search, widest_beam
from baselines.queueing.blocks import Blocks
from baselines.queueing.completion import CompletionBounds, bounds_from_labels
from baselines.queueing.dominance import LabelLimit
from baselines.queueing.labels import Labels
from baselines.queueing.pricing import as_columns
from baselines.queueing.time_prices import TimePrices
from fog_env.jit import Array

#: A search yields after each step, with a bound on its node if it has one. It also returns the last.
Steps = Generator[float | None, None, float]
_FIRST_WIDTH, _WIDENING = 32, 8
#: If the last beam leaves a gap below this share of what it added to the bound, a wider one follows.
_NEARLY_CLOSED, _EXTRA_WIDENING = 0.7, 4
_ASCENT_SCORE_SCALE, _BOUND_SCORE_SCALE = 0.5, 3.0  # in typical task costs; see `LabelLimit`


class Stage(NamedTuple):
    """The effort of a subgradient ascent on the duals, and then of a search at those duals."""

    iterations: int  # of subgradient ascent
    step_sizes: tuple[float, float]  # the first and the last, in typical task costs
    ascent_labels: int  # in a layer, during the ascent
    bound_labels: int  # in a layer, for the bound
    width: int  # of the last beam
    margin: float = 0.0  # in typical task costs; see `LabelLimit`


class NodeSolver:
    """It holds the incumbent, which is the best placement so far, and counts the work."""

    def __init__(self, incumbent: PackingIncumbent, blocks: Blocks, labels: Labels) -> None:
        self.incumbent, self.blocks, self.labels = incumbent, blocks, labels
        self.drop_costs = incumbent.unassigned_costs
        self.work = Counter[str]()
        #: The last search's bound before its beams raised it.
        self.lagrangian_bound = -math.inf
        self._score_unit = math.inf  # until there are time prices

    def use_time_prices(self, prices: TimePrices) -> None:
        self.labels, self._score_unit = self.labels._replace(prices=prices), self.incumbent.dual_scale

    def restriction(self, max_labels: int) -> LabelLimit:
        return LabelLimit(max_labels, relax=False, score_scale=_ASCENT_SCORE_SCALE * self._score_unit)

    def relaxation(self, max_labels: int) -> LabelLimit:
        return LabelLimit(max_labels, relax=True, score_scale=_BOUND_SCORE_SCALE * self._score_unit)

    def drop_costs_at(self, allowed: Array) -> Array:
        return np.where(allowed[-1], self.drop_costs, math.inf)

    def node_duals(self, allowed: Array, duals: Array) -> Array:
        """Any duals up to the drops' costs are valid. A task that has only one place gets a high one.

        That prunes every placement in which the task's only block skips it.
        """
        high = np.maximum(duals, 2 * abs(self.incumbent.cutoff))
        return np.minimum(np.where(allowed.sum(axis=0) == 1, high, duals), self.drop_costs_at(allowed))

    def search(self, allowed: Array, duals: Array, stage: Stage) -> Steps:
        """Both steps, with completion bounds from labels."""
        blocks, duals = self.blocks, self.node_duals(allowed, duals)
        limit = self.relaxation(stage.bound_labels)._replace(margin=stage.margin * self.incumbent.dual_scale)
        pair_duals = np.where(allowed[blocks.owners, blocks.tasks], duals[blocks.tasks], -math.inf)
        bounds = yield from bounds_from_labels(blocks, pair_duals, self.labels, limit)
        return (yield from self.search_beams(allowed, duals, bounds, stage.width))

    def search_beams(self, allowed: Array, duals: Array, bounds: CompletionBounds, last_width: int) -> Steps:
        """The second step alone. `bounds` must be valid at these `duals`."""
        blocks, widest = self.blocks, widest_beam(*allowed.shape)
        pairs = np.flatnonzero(allowed[blocks.owners, blocks.tasks])
        pairs = pairs[np.argsort(blocks.tasks[pairs], kind="stable")]
        starts = np.searchsorted(blocks.tasks[pairs], np.arange(len(duals) + 1))
        tasks = Tasks(starts, pairs, duals, self.drop_costs_at(allowed))
        self.lagrangian_bound = float(duals.sum() - bounds.profits.sum())
        bound, width = self.lagrangian_bound, 0
        while bound < (cutoff := self.incumbent.cutoff) and width < min(last_width, widest):
            yield bound
            width = max(_WIDENING * width, _FIRST_WIDTH)
            if 2 * width >= min(last_width, widest):  # one nearly as wide as the last would repeat its work
                width = min(last_width, widest)
            decisions, beam_bound = yield from beam_search(blocks, bounds, tasks, cutoff, width, self.work)
            rise, bound = beam_bound - bound, max(bound, beam_bound)
            if decisions is not None:
                columns = as_columns(blocks, decisions, len(duals))
                self.incumbent.update(columns.choices, columns.costs)
            if width == last_width and self.incumbent.cutoff - bound < _NEARLY_CLOSED * rise:
                last_width *= _EXTRA_WIDENING
        yield bound
        return bound
