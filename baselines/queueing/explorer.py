"""The model's own search of a region: an outlook at the given prices, and sweeps of growing width."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from baselines.packing import Columns, NodeResult, Packing
from baselines.packing.incumbent import Incumbent
from baselines.queueing.blocks import Blocks
from baselines.queueing.labels import Labels
from baselines.queueing.outlook import blank_outlook, survey
from baselines.queueing.pricing import as_offers
from baselines.queueing.sweep import Tasks, sweep
from fog_env.jit import Array

_FIRST_WIDTH, _WIDENING = 32, 8
_SWEEP_BYTES = 700_000_000


class Depth(NamedTuple):
    """How hard to look."""

    labels: int  # to a layer of the outlook
    margin: float  # of the labels that are kept besides, in typical prices
    width: int  # of the last sweep


class Explorer:
    def __init__(self, problem: Packing, blocks: Blocks, labels: Labels) -> None:
        self._blocks, self._labels, self._drop_costs = blocks, labels, problem.unassigned_costs
        self._outlook = blank_outlook(blocks, labels)
        self._by_turn = np.argsort(blocks.turns, kind="stable")
        count, tasks = problem.least_costs.shape
        self._widest = max(_SWEEP_BYTES // (8 * tasks + 250 * count), 1)
        self._solution: Columns | None = None
        self.incumbent = Incumbent(problem)
        self.work = Counter[str]()
        #: Of the region that was searched last: its bound, the Lagrangian one alone, and the places left.
        self.bound = self.lagrangian = -math.inf
        self._allowed = np.zeros(0, bool)

    def explore(self, depth: Depth, allowed: Array, prices: Array, cutoff: float) -> NodeResult:
        """`search`, in one go, as the engine asks for it."""
        for _ in self.search(depth, allowed, prices, cutoff):
            pass
        return NodeResult(self._solution, self.bound, self._allowed)

    def search(self, depth: Depth, allowed: Array, prices: Array, cutoff: float) -> Iterator[None]:
        """Yields between steps."""
        blocks, outlook, count = self._blocks, self._outlook, len(prices)
        cutoff, self.bound = min(cutoff, self.incumbent.cutoff), -math.inf
        open_visits, droppable = allowed[blocks.owners, blocks.turns], allowed[-1]
        # Any price is valid for a task that may not be dropped. A high one makes its only block serve it.
        sole = np.bincount(blocks.turns, open_visits, count) == 1
        prices = np.where(droppable, np.minimum(prices, self._drop_costs), prices + sole * abs(cutoff))
        prizes, layer = np.where(open_visits, prices[blocks.turns], -math.inf), 0
        margin = depth.margin * self.incumbent.dual_scale
        for block in range(len(outlook.profits)):
            layer = survey(blocks, block, prizes, self._labels, layer, depth.labels, margin, outlook)
            if self.incumbent.choices is not None:
                yield
        self.bound = self.lagrangian = float(prices.sum() - outlook.profits.sum())

        visits = self._by_turn[open_visits[self._by_turn]]
        starts = np.searchsorted(blocks.turns[visits], np.arange(count + 1))
        tasks = Tasks(starts, visits, prices, np.where(droppable, self._drop_costs - prices, math.inf))
        width, last_width = 0, min(depth.width, self._widest)
        while self.bound < cutoff and width < last_width:
            width = min(max(_WIDENING * width, _FIRST_WIDTH), last_width)
            swept = yield from sweep(blocks, outlook, tasks, cutoff, width)
            self.work["partial_placements"] += swept.placements
            self.bound = max(self.bound, min(swept.bound, cutoff))
            if swept.lanes is not None:
                self._solution = as_offers(blocks, swept.lanes, count, outlook.profits)
                self.incumbent.update(self._solution.choices, self._solution.costs)
                cutoff = min(cutoff, self.incumbent.cutoff)
            yield
        self._allowed = self._narrowed(allowed, tasks.drop_losses, cutoff - self.lagrangian)

    def _narrowed(self, allowed: Array, drop_losses: Array, room: float) -> Array:
        """Bar each place that would raise the bound by all the room below the cutoff."""
        blocks, (if_skipped, if_served) = self._blocks, self._outlook.regrets.T
        all_skip, narrowed = np.bincount(blocks.turns, if_skipped, len(drop_losses)), allowed.copy()
        narrowed[blocks.owners, blocks.turns] &= all_skip[blocks.turns] - if_skipped + if_served < room
        narrowed[-1] = all_skip + drop_losses < room
        return narrowed
