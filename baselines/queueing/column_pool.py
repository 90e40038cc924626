"""Subgradient ascent that remembers the columns that it has found.

Under congestion, pricing with few labels misses the best column at some duals and finds it at others. Plain
ascent drifts to the duals at which it misses most, where the bound only seems higher. With a pool, a column
that was found once counts at all duals, so few labels give nearly the duals that exact pricing would.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from baselines.queueing.blocks import LEAST, SKIP, Blocks
from baselines.queueing.dominance import MAX_LABELS, LabelLimit
from baselines.queueing.node_solver import NodeSolver, Stage
from baselines.queueing.pricing import best_columns
from baselines.queueing.subgradient import new_multipliers, take_step
from fog_env.jit import Array

_PRICING_PERIOD = 3  # iterations; those in between use the pool alone
_THOROUGH_PERIOD, _THOROUGH_FACTOR = 30, 16  # so often, the average is priced with so many times the labels
_MAX_STEP_FACTOR = 4.0  # longer steps outrun the pool
_LARGE_DUAL = 10.0  # in typical task costs; a larger dual, such as a penalty's, takes steps in proportion
#: A gap beyond so many typical task costs means that the duals have far to go, and lengthens the first steps.
_WIDE_GAP, _MAX_BOOST = 20.0, 30.0
_KEPT_COLUMNS = 150  # of each block, from one ascent to the next


class ColumnPool(NamedTuple):
    """Each row holds one column for every block."""

    served: Array  # [rows, pairs]
    costs: Array  # [rows, blocks]


class Ascent(NamedTuple):
    duals: Array
    pool: ColumnPool
    #: The Lagrangian bound at `duals` if no column were better than the pool's. The true one is no higher.
    estimate: float
    #: [pairs]: how often the block served the task. This approximates the master's fractional solution.
    shares: Array


def empty_columns(blocks: Blocks) -> ColumnPool:
    return ColumnPool(np.zeros((1, len(blocks.tasks)), bool), np.zeros((1, len(blocks.starts) - 1)))


def _profits(blocks: Blocks, pool: ColumnPool, pair_duals: Array) -> Array:
    return np.add.reduceat(pool.served * pair_duals, blocks.starts[:-1], axis=1) - pool.costs


def _with_best_columns(
    solver: NodeSolver, pool: ColumnPool, pair_duals: Array, limit: LabelLimit
) -> ColumnPool:
    decisions, profits, _ = best_columns(solver.blocks, pair_duals, solver.labels, limit)
    served = decisions != SKIP
    costs = np.add.reduceat(served * pair_duals, solver.blocks.starts[:-1]) - profits
    return ColumnPool(np.vstack([pool.served, served]), np.vstack([pool.costs, costs]))


def ascend_with_pool(
    solver: NodeSolver, allowed: Array, duals: Array, pool: ColumnPool, stage: Stage
) -> Generator[None, None, Ascent]:
    """Improve the duals of the tree node that `allowed` gives. It yields after each iteration."""
    blocks, scale, pairs = solver.blocks, solver.incumbent.dual_scale, np.arange(len(solver.blocks.tasks))
    is_open, duals = allowed[blocks.owners, blocks.tasks], solver.node_duals(allowed, duals)
    quick = solver.restriction(stage.ascent_labels)
    thorough = solver.restriction(min(_THOROUGH_FACTOR * stage.ascent_labels, MAX_LABELS))

    def by_pair(task_duals: Array) -> Array:
        # A column stays feasible without a task that the node bars, and saves at least its least cost.
        return np.where(is_open, task_duals[blocks.tasks], blocks.costs[:, LEAST])

    def estimate(task_duals: Array) -> float:
        return float(task_duals.sum() - _profits(blocks, pool, by_pair(task_duals)).max(axis=0).sum())

    first_step, last_step = stage.step_sizes
    first_step *= np.clip((solver.incumbent.cutoff - estimate(duals)) / (_WIDE_GAP * scale), 1.0, _MAX_BOOST)
    steps = scale * np.geomspace(first_step, last_step, stage.iterations)
    multipliers = new_multipliers(duals, solver.drop_costs_at(allowed))
    candidates, shares = [], np.zeros(len(pairs))
    for iteration, step_size in enumerate(steps):
        pair_duals = by_pair(multipliers["value"])
        if iteration % _PRICING_PERIOD == 0:
            pool = _with_best_columns(solver, pool, pair_duals, quick)
        served = (
            is_open & pool.served[_profits(blocks, pool, pair_duals).argmax(axis=0)[blocks.owners], pairs]
        )
        subgradient = 1.0 - np.bincount(blocks.tasks[served], minlength=len(duals))
        subgradient *= np.maximum(multipliers["average"] / (_LARGE_DUAL * scale), 1.0)
        take_step(multipliers, subgradient, step_size, _MAX_STEP_FACTOR, iteration)
        shares += (iteration + 1) * served  # later iterations are nearer the optimum, and weigh more
        if (len(steps) - 1 - iteration) % _THOROUGH_PERIOD == 0:
            candidates.append(multipliers["average"].copy())
            pool = _with_best_columns(solver, pool, by_pair(candidates[-1]), thorough)
        yield
    duals = max(candidates, key=estimate)
    rows = np.argsort(-_profits(blocks, pool, by_pair(duals)), axis=0)[:_KEPT_COLUMNS]
    kept = ColumnPool(
        pool.served[rows[:, blocks.owners], pairs], np.take_along_axis(pool.costs, rows, axis=0)
    )
    return Ascent(duals, kept, estimate(duals), shares / sum(range(len(steps) + 1)))
