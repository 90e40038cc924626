"""Duals of "each task is served at most once", by subgradient ascent on the Lagrangian bound.

A task's subgradient is 1 less the number of blocks whose best column serves it. The columns come from a
restriction with few labels, so this gives good duals but no bound.
"""

from collections.abc import Generator

import numpy as np

from baselines.queueing.blocks import SKIP, Blocks
from baselines.queueing.dominance import LabelLimit
from baselines.queueing.labels import Labels, best_column, set_labels
from baselines.queueing.subgradient import new_multipliers, take_step
from fog_env.jit import Array, compiled

_MAX_GAIN = 1e12  # a dual may have to climb all the way to a huge penalty
_WORK_PER_YIELD = 500_000  # pairs times labels


@compiled
def _iterate(
    blocks: Blocks, labels: Labels, limit: LabelLimit, multipliers: Array, step_sizes: Array, done: int
) -> None:
    pairs = len(blocks.tasks)
    duals, decisions, subgradient = np.empty(pairs), np.empty(pairs, np.int8), np.empty(len(multipliers))
    for iteration in range(len(step_sizes)):
        for pair in range(pairs):
            duals[pair] = multipliers[blocks.tasks[pair]].value
        for block in range(len(blocks.starts) - 1):
            last, _ = set_labels(blocks, block, duals, labels, first_layer=0, limit=limit)
            best_column(blocks, block, labels, last, decisions)
        subgradient.fill(1.0)
        for pair in range(pairs):
            subgradient[blocks.tasks[pair]] -= decisions[pair] != SKIP
        take_step(multipliers, subgradient, step_sizes[iteration], _MAX_GAIN, done + iteration)


def optimise_duals(
    blocks: Blocks, labels: Labels, duals: Array, drop_costs: Array, step_sizes: Array, limit: LabelLimit
) -> Generator[None, None, Array]:
    """Take one step of each size from `duals`, and yield now and then. No dual passes its drop's cost."""
    multipliers = new_multipliers(duals, limits=drop_costs)
    batch = 1 + _WORK_PER_YIELD // (1 + len(blocks.tasks) * limit.max_labels)
    for done in range(0, len(step_sizes), batch):
        if done:
            yield
        _iterate(blocks, labels, limit, multipliers, step_sizes[done : done + batch], done)
    return multipliers["average"].copy()
