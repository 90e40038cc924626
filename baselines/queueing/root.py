"""The root node, where nearly every search ends: stages of rising effort, until one closes the gap."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from baselines.queueing.dominance import MAX_LABELS, LabelLimit
from baselines.queueing.duals import optimise_duals
from baselines.queueing.node_solver import Effort, NodeSolver
from baselines.queueing.priced_tasks import least_priced_costs
from baselines.queueing.time_prices import lagrangian_bound, optimise_prices


class _Ascent(NamedTuple):
    """A run of subgradient steps on the duals. Their sizes fall geometrically, in typical task costs."""

    iterations: int
    max_labels: int
    first_step: float
    last_step: float


class _Stage(NamedTuple):
    ascent: _Ascent
    effort: Effort


_FIRST_MARKUP = 0.4  # of the first duals over the costs on idle servers, in typical task costs
_QUICK = _Stage(_Ascent(60, 24, 0.3, 0.025), Effort(128, 0.1, 2048))
_PRICE_ITERATIONS, _PRICED_WIDTH = 120, 2048
_SCORE_SCALE = 0.5  # of the ascent's restriction, in typical task costs
_PROBE_LABELS = 128
_CONGESTED = 0.9
_CONGESTED_ASCENT = _Ascent(80, 24, 0.1, 0.01)
_CONGESTED_LABELS = (2048, 8192)
_CONGESTED_WIDTH = 16_384
_STAGES = (
    _Stage(_Ascent(100, 32, 0.1, 0.01), Effort(1024, 0.3, 32_768)),
    _Stage(_Ascent(150, 128, 0.1, 0.005), Effort(MAX_LABELS, 0.0, 262_144)),
)


class Root:
    def __init__(self, solver: NodeSolver, *, tree_follows: bool) -> None:
        self._solver, self._tree_follows = solver, tree_follows
        incumbent = solver.incumbent
        self.duals = np.minimum(incumbent.cheapest + _FIRST_MARKUP * incumbent.dual_scale, solver.drop_costs)

    def steps(self) -> Iterator[None]:
        solver = self._solver
        if self._tree_follows:
            yield from self._run(_QUICK, score_scale=math.inf)
        label_bound = solver.lagrangian_bound
        subproblem = partial(least_priced_costs, solver.blocks, solver.drop_costs)
        scale = solver.incumbent.dual_scale
        prices = yield from optimise_prices(
            solver.labels.prices, partial(subproblem, pieces=1), scale, _PRICE_ITERATIONS
        )
        solver.labels = solver.labels._replace(prices=prices)
        time_bound, priced_costs = lagrangian_bound(prices, partial(subproblem, pieces=8))
        solver.bound = time_bound
        yield
        yield from solver.search_by_time_prices(priced_costs, _PRICED_WIDTH)
        if time_bound > label_bound:
            self.duals = priced_costs
        yield from solver.bound_root(self.duals, _PROBE_LABELS)
        if solver.bound < _CONGESTED * time_bound:
            yield from self._ascend(_CONGESTED_ASCENT, _SCORE_SCALE)
            yield from solver.search_by_time_prices(priced_costs, _CONGESTED_WIDTH)
            for max_labels in _CONGESTED_LABELS:
                yield from solver.bound_root(self.duals, max_labels)
            if not self._tree_follows:
                return
        for stage in _STAGES:
            yield from self._run(stage, _SCORE_SCALE)

    def _run(self, stage: _Stage, score_scale: float) -> Iterator[None]:
        yield from self._ascend(stage.ascent, score_scale)
        yield from self._solver.search(stage.effort, self._solver.root, self.duals, math.inf)
        yield

    def _ascend(self, ascent: _Ascent, score_scale: float) -> Iterator[None]:
        solver, scale = self._solver, self._solver.incumbent.dual_scale
        step_sizes = scale * np.geomspace(ascent.first_step, ascent.last_step, ascent.iterations)
        limit = LabelLimit(ascent.max_labels, relax=False, score_scale=score_scale * scale)
        self.duals = yield from optimise_duals(
            solver.blocks, solver.labels, self.duals, solver.drop_costs, step_sizes, limit
        )
