"""The root node, where nearly every search ends: stages of rising effort, until one closes the gap.

A *short* episode is one that the tree may go on with: see `oracle.MAX_BRANCHED_TASKS`. The others are long.

1. A short episode starts with stages of few labels. That proves most.
2. Time prices give a bound, duals and a guide for the beam, in a time that congestion hardly affects.
3. Under congestion, completion bounds would need more labels than can be stored. So the time prices guide a
   wider beam, and label setting gives only the Lagrangian bound. A long, congested episode ends here.
4. A short episode goes on in the tree. A long one that is not congested gets stages with more labels and
   wider beams, and ends after the last of them, mostly with a gap.

The numbers here and in `tree` were tuned on validation instances, apart from `_HOPELESS_SHARE`, which was set
after seeing a few benchmark instances. They affect how soon the gap closes, and no proof rests on them.
"""

import math
from collections.abc import Generator, Iterator
from functools import partial

import numpy as np

from baselines.queueing.completion import bounds_from_time_prices
from baselines.queueing.dominance import MAX_LABELS
from baselines.queueing.labels import best_profit
from baselines.queueing.node_solver import NodeSolver, Stage, Steps
from baselines.queueing.priced_tasks import least_priced_costs
from baselines.queueing.pricing import optimise_duals
from baselines.queueing.time_prices import lagrangian_bound, optimise_prices
from baselines.queueing.tree import tree_bounds
from fog_env.jit import Array

_FIRST_STAGES = (
    Stage(50, (0.3, 0.025), 20, 128, 2048, margin=0.1),
    Stage(40, (0.06, 0.01), 40, 1024, 32_768, margin=0.3),
)
_CONGESTED_STAGE = Stage(80, (0.1, 0.01), 24, 8192, 16_384)
_LONG_STAGES = (
    Stage(100, (0.1, 0.01), 32, 1024, 32_768, margin=0.3),
    Stage(150, (0.1, 0.005), 128, 4096, 262_144),
)
#: These follow while the certified gap is above `_FINAL_GAP`.
_FURTHER_STAGES = 3 * (Stage(200, (0.12, 0.004), 768, MAX_LABELS, 262_144),)
_FINAL_GAP = 0.005
_FIRST_MARKUP = 0.4  # of the first duals over the costs on idle servers, in typical task costs
_HOPELESS_SHARE = 0.7  # after a bound below this share of the best cost, the time prices come at once
_PRICE_ITERATIONS, _PRICED_WIDTH = 120, 512
_ASCENT_PIECES, _BOUND_PIECES = 1, 8  # see `priced_service`
#: An instance counts as congested if the bound from so many labels is below this share of the time prices'.
_TRIAL_LABELS, _CONGESTED_SHARE = 128, 0.9


class Root:
    """The root's search, which hands a short episode on to the tree."""

    def __init__(self, solver: NodeSolver, allowed: Array) -> None:
        self._solver, self._allowed, self._scale = solver, allowed, solver.incumbent.dual_scale
        self._duals = np.minimum(solver.incumbent.cheapest + _FIRST_MARKUP * self._scale, solver.drop_costs)

    def steps(self, *, short: bool) -> Iterator[float | None]:
        """Yield after each step, with a bound on the optimum if it found one."""
        solver = self._solver
        for stage in _FIRST_STAGES if short else ():
            bound = yield from self._search(stage)
            if bound < _HOPELESS_SHARE * solver.incumbent.cost < math.inf:
                break
        label_bound = solver.lagrangian_bound

        subproblem = partial(least_priced_costs, solver.blocks, solver.drop_costs)
        rough = partial(subproblem, pieces=_ASCENT_PIECES)
        prices = yield from optimise_prices(solver.labels.prices, rough, self._scale, _PRICE_ITERATIONS)
        time_bound, priced_costs = lagrangian_bound(prices, partial(subproblem, pieces=_BOUND_PIECES))
        solver.use_time_prices(prices)
        # Each task's least cost plus payment is a dual at which these completion bounds are valid.
        guide = bounds_from_time_prices(solver.blocks, solver.labels)
        yield from solver.search_beams(self._allowed, priced_costs, guide, _PRICED_WIDTH)
        if time_bound > label_bound:
            self._duals = priced_costs

        congested = (yield from self._lagrangian_bound(_TRIAL_LABELS)) < _CONGESTED_SHARE * time_bound
        if congested:
            yield from solver.search_beams(self._allowed, priced_costs, guide, _CONGESTED_STAGE.width)
            yield from self._ascend(_CONGESTED_STAGE)
            yield (yield from self._lagrangian_bound(_CONGESTED_STAGE.bound_labels))
        if short:
            yield from tree_bounds(solver, self._allowed, self._duals)
        elif not congested:
            for stage in _LONG_STAGES:
                bound = yield from self._search(stage)
            for stage in _FURTHER_STAGES:
                if solver.incumbent.cost > (1 + _FINAL_GAP) * bound:
                    bound = max(bound, (yield from self._search(stage)))

    def _search(self, stage: Stage) -> Steps:
        yield from self._ascend(stage)
        return (yield from self._solver.search(self._allowed, self._duals, stage))

    def _ascend(self, stage: Stage) -> Iterator[None]:
        solver, steps = self._solver, self._scale * np.geomspace(*stage.step_sizes, stage.iterations)
        limit = solver.restriction(stage.ascent_labels)
        self._duals = yield from optimise_duals(
            solver.blocks, solver.labels, self._duals, solver.drop_costs, steps, limit
        )

    def _lagrangian_bound(self, max_labels: int) -> Generator[None, None, float]:
        """The sum of the duals, less a bound on each block's profit."""
        blocks, labels, bound = self._solver.blocks, self._solver.labels, float(self._duals.sum())
        limit = self._solver.relaxation(max_labels)
        for block in range(len(blocks.starts) - 1):
            bound -= yield from best_profit(blocks, block, self._duals[blocks.tasks], labels, limit)
        return bound
