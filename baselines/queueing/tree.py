"""Branch and bound on where each task goes, least bound first.

A node runs a stage, starting from its parent's duals and columns. If that leaves a gap, there are two
possible causes. Too few labels show as a Lagrangian bound well below the pool's estimate of it, and the node
then runs the next stage. Otherwise the relaxation itself is weak, and the node branches. That only bars a
task from some places, so the pricing problem keeps its form.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from baselines.queueing.column_pool import Ascent, ColumnPool, ascend_with_pool, empty_columns
from baselines.queueing.dominance import MAX_LABELS
from baselines.queueing.node_solver import NodeSolver, Stage
from fog_env.jit import Array

_WARM_UP = Stage(150, (0.2, 0.04), 16, 0, 0)  # only its ascent runs, to fill the pool
_STAGES = (
    Stage(90, (0.08, 0.015), 32, 1024, 16_384, margin=0.3),
    Stage(120, (0.08, 0.01), 128, 4096, 32_768, margin=0.3),
    Stage(150, (0.06, 0.006), 320, MAX_LABELS, 262_144, margin=0.3),
    Stage(300, (0.06, 0.004), 768, MAX_LABELS, 262_144, margin=0.3),
)
_LABEL_SHARE = 0.5  # if too few labels explain this share of a node's gap, its next stage runs
_MAX_WAITING = 1000  # nodes; past this the search goes depth first, and stops growing


class _Node(NamedTuple):
    bound: float
    allowed: Array
    duals: Array
    pool: ColumnPool
    stage: int  # the one of `_STAGES` that it runs next


def tree_bounds(solver: NodeSolver, allowed: Array, duals: Array) -> Iterator[float | None]:
    """Yield after each step, with a bound on the optimum if it found one."""
    start = yield from ascend_with_pool(solver, allowed, duals, empty_columns(solver.blocks), _WARM_UP)
    waiting = [_Node(-math.inf, allowed, start.duals, start.pool, stage=0)]
    unsolved = math.inf  # the least bound of any leaf that even the last stage did not close
    while waiting := [node for node in waiting if node.bound < solver.incumbent.cutoff]:
        bounds = [node.bound for node in waiting]
        node = waiting.pop(bounds.index(min(bounds)) if len(waiting) < _MAX_WAITING else -1)
        elsewhere, bound = min([unsolved, *(other.bound for other in waiting)]), node.bound
        solver.work["tree_nodes"] += 1
        ascent = yield from ascend_with_pool(solver, node.allowed, node.duals, node.pool, _STAGES[node.stage])
        for found in solver.search(node.allowed, ascent.duals, _STAGES[node.stage]):
            bound = bound if found is None else max(bound, found)
            yield min(bound, elsewhere)
        node = node._replace(bound=bound, duals=ascent.duals, pool=ascent.pool)
        gap, children = solver.incumbent.cutoff - bound, _branch(solver, node.allowed, ascent)
        needs_labels = ascent.estimate - solver.lagrangian_bound > _LABEL_SHARE * gap
        if node.stage + 1 < len(_STAGES) and (needs_labels or not children):
            waiting.append(node._replace(stage=node.stage + 1))
        elif children:
            waiting += [node._replace(allowed=child, stage=max(node.stage - 1, 0)) for child in children]
        else:
            unsolved = min(unsolved, bound)
    yield min(unsolved, solver.incumbent.cutoff)


def _branch(solver: NodeSolver, allowed: Array, ascent: Ascent) -> list[Array]:
    """Two children, in which one task goes to its likeliest place, or does not. A leaf has none."""
    undecided = allowed.sum(axis=0) > 1
    if not undecided.any():
        return []
    shares = np.zeros(allowed.shape)
    shares[solver.blocks.owners, solver.blocks.tasks] = ascent.shares
    shares[-1] = np.maximum(1 - shares.sum(axis=0), 0.0)
    shares = allowed * (shares + 1e-6)  # so that a task that was never served still has a likeliest place
    fractionality = 1 - ((shares / shares.sum(axis=0)) ** 2).sum(axis=0)
    # A task's dual, beyond its least cost, measures the scarce capacity that it takes.
    size = np.abs(ascent.duals - solver.incumbent.cheapest) + 0.01 * solver.incumbent.dual_scale
    task = np.where(undecided, fractionality * size, -1.0).argmax()
    is_likeliest = np.arange(len(allowed)) == shares[:, task].argmax()
    there, elsewhere = allowed.copy(), allowed.copy()
    there[:, task] &= is_likeliest
    elsewhere[:, task] &= ~is_likeliest
    return [there, elsewhere]
