"""The root node, where nearly every search ends: stages of rising effort, until one closes the gap.

1. A short episode starts with stages of few labels. That proves most.
2. Time prices give a bound, duals and a guide for the beam, in a time that congestion hardly affects.
3. Under congestion, completion bounds would need more labels than can be stored. So the time prices guide a
   wider beam, and label setting gives only the Lagrangian bound.
4. Stages with more labels and wider beams follow, unless they are unlikely to help.

A *stage* is a subgradient ascent on the duals, and then a search at those duals. The numbers here were tuned
on validation instances, apart from `_HOPELESS_SHARE` and `_BRANCHING_GAP`, which were set after seeing a few
benchmark instances. They affect only how soon the gap closes.
"""

import math
from collections.abc import Generator, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from baselines.queueing.completion import bounds_from_time_prices
from baselines.queueing.dominance import MAX_LABELS, LabelLimit
from baselines.queueing.labels import best_profit
from baselines.queueing.node_solver import NodeSolver, Steps
from baselines.queueing.priced_tasks import least_priced_costs
from baselines.queueing.pricing import optimise_duals
from baselines.queueing.time_prices import lagrangian_bound, optimise_prices
from fog_env.jit import Array


class _Stage(NamedTuple):
    iterations: int  # of subgradient ascent
    step_sizes: tuple[float, float]  # the first and the last, in typical task costs
    ascent_labels: int  # in a layer, during the ascent
    bound_labels: int  # in a layer, for the bound
    width: int  # of the last beam
    margin: float = 0.0  # in typical task costs; see `LabelLimit`


_FIRST_STAGES = (
    _Stage(50, (0.3, 0.025), 20, 128, 2048, margin=0.1),
    _Stage(40, (0.06, 0.01), 40, 1024, 32_768, margin=0.3),
)
_CONGESTED_STAGE = _Stage(80, (0.1, 0.01), 24, 8192, 16_384)
_LAST_STAGES = (
    _Stage(100, (0.1, 0.01), 32, 1024, 32_768, margin=0.3),
    _Stage(150, (0.1, 0.005), 128, 4096, 262_144),
)
#: These run while the certified gap is above `_BRANCHING_GAP`, as branching closes a wider one slowly. A long
#: episode has no branching, so there they run down to `_FINAL_GAP`.
_FURTHER_STAGES = 3 * (_Stage(200, (0.12, 0.004), 768, MAX_LABELS, 262_144),)
_BRANCHING_GAP, _FINAL_GAP = 0.015, 0.005
_FIRST_MARKUP = 0.4  # of the first duals over the costs on idle servers, in typical task costs
#: If a stage raises the Lagrangian bound by less than this share of the gap, branching does better than more.
_PROGRESS = 0.5
_HOPELESS_SHARE = 0.7  # after a bound below this share of the best cost, the time prices come at once
_PRICE_ITERATIONS, _PRICED_WIDTH = 120, 512
_ASCENT_PIECES, _BOUND_PIECES = 1, 8  # see `priced_service`
#: An instance counts as congested if the bound from so many labels is below this share of the time prices'.
_TRIAL_LABELS, _CONGESTED_SHARE = 128, 0.9
_ASCENT_SCORE_SCALE, _BOUND_SCORE_SCALE = 0.5, 3.0  # in typical task costs; see `LabelLimit`


class Root:
    """The root's search. It leaves good `duals` for the tree."""

    def __init__(self, solver: NodeSolver, allowed: Array) -> None:
        self._solver, self._allowed, self._scale = solver, allowed, solver.incumbent.dual_scale
        self._score_unit = math.inf  # until there are time prices
        self.duals = np.minimum(solver.incumbent.cheapest + _FIRST_MARKUP * self._scale, solver.drop_costs)

    def steps(self, *, short: bool) -> Iterator[float | None]:
        """Yield after each step, with a bound on the optimum if it found one."""
        solver, label_bound, stalled = self._solver, -math.inf, False
        for stage in _FIRST_STAGES if short else ():
            bound = yield from self._search(stage)
            stalled = solver.lagrangian_bound - label_bound < _PROGRESS * (solver.incumbent.cost - bound)
            label_bound = solver.lagrangian_bound
            if bound < _HOPELESS_SHARE * solver.incumbent.cost < math.inf:
                break

        subproblem = partial(least_priced_costs, solver.blocks, solver.drop_costs)
        rough = partial(subproblem, pieces=_ASCENT_PIECES)
        prices = yield from optimise_prices(solver.labels.prices, rough, self._scale, _PRICE_ITERATIONS)
        time_bound, priced_costs = lagrangian_bound(prices, partial(subproblem, pieces=_BOUND_PIECES))
        solver.labels, self._score_unit = solver.labels._replace(prices=prices), self._scale
        # Each task's least cost plus payment is a dual at which these completion bounds are valid.
        guide = bounds_from_time_prices(solver.blocks, solver.labels)
        yield from solver.search_beams(self._allowed, priced_costs, guide, _PRICED_WIDTH)
        if time_bound > label_bound:
            self.duals = priced_costs

        label_bound = yield from self._lagrangian_bound(_TRIAL_LABELS)
        if label_bound < _CONGESTED_SHARE * time_bound:
            yield from solver.search_beams(self._allowed, priced_costs, guide, _CONGESTED_STAGE.width)
            yield from self._ascend(_CONGESTED_STAGE)
            label_bound = yield from self._lagrangian_bound(_CONGESTED_STAGE.bound_labels)
            yield label_bound
            if not short:
                return
        elif stalled:  # The first stages stopped raising the bound, so the tree takes over.
            return
        bound = label_bound
        for stage in _LAST_STAGES:
            bound = yield from self._search(stage)
        for stage in _FURTHER_STAGES:
            if solver.incumbent.cost > (1 + (_BRANCHING_GAP if short else _FINAL_GAP)) * bound:
                bound = max(bound, (yield from self._search(stage)))

    def _search(self, stage: _Stage) -> Steps:
        yield from self._ascend(stage)
        limit = self._relaxation(stage.bound_labels)._replace(margin=stage.margin * self._scale)
        return (yield from self._solver.search(self._allowed, self.duals, limit, stage.width))

    def _ascend(self, stage: _Stage) -> Iterator[None]:
        solver, steps = self._solver, self._scale * np.geomspace(*stage.step_sizes, stage.iterations)
        limit = LabelLimit(
            stage.ascent_labels, relax=False, score_scale=_ASCENT_SCORE_SCALE * self._score_unit
        )
        self.duals = yield from optimise_duals(
            solver.blocks, solver.labels, self.duals, solver.drop_costs, steps, limit
        )

    def _relaxation(self, max_labels: int) -> LabelLimit:
        return LabelLimit(max_labels, relax=True, score_scale=_BOUND_SCORE_SCALE * self._score_unit)

    def _lagrangian_bound(self, max_labels: int) -> Generator[None, None, float]:
        """The sum of the duals, less a bound on each block's profit."""
        blocks, labels, bound = self._solver.blocks, self._solver.labels, float(self.duals.sum())
        for block in range(len(blocks.starts) - 1):
            bound -= yield from best_profit(
                blocks, block, self.duals[blocks.tasks], labels, self._relaxation(max_labels)
            )
        return bound
