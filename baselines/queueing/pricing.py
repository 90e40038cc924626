"""Label setting in every block, and the root's subgradient ascent on the columns that it finds."""

import math
from collections.abc import Generator

import numpy as np

from baselines.packing import Columns
from baselines.queueing.blocks import DECISIONS, SKIP, Blocks, transition
from baselines.queueing.dominance import LabelLimit
from baselines.queueing.labels import Labels, set_labels
from baselines.queueing.rows import VALUE
from baselines.queueing.subgradient import new_multipliers, take_step
from fog_env.jit import Array, compiled, compiled_in_place

_MAX_STEP_FACTOR = 1e12  # a dual may have to climb all the way to a huge penalty
_WORK_PER_YIELD = 500_000  # pairs times labels


@compiled
def best_columns(
    blocks: Blocks, duals: Array, labels: Labels, limit: LabelLimit
) -> tuple[Array, Array, bool]:
    """The best labels' decision for each pair, each block's profit, and whether no tolerance was needed."""
    decisions, profits, all_exact = np.full(len(duals), SKIP), np.empty(len(blocks.starts) - 1), True
    for block in range(len(profits)):
        last, exact = set_labels(blocks, block, duals, labels, first=0, limit=limit)
        row = labels.layer_starts[last]
        profits[block], all_exact = labels.rows[row, VALUE], all_exact and exact
        for layer in range(last - 1, -1, -1):
            row, decisions[labels.layer_pairs[layer]] = divmod(labels.origins[row], DECISIONS)
    return decisions, profits, all_exact


@compiled_in_place
def _write_columns(blocks: Blocks, decisions: Array, choices: Array, costs: Array) -> None:
    for block in range(len(costs)):
        free = (0.0, 0.0, 0.0)
        for pair in range(blocks.starts[block], blocks.starts[block + 1]):
            if decisions[pair] != SKIP:
                cost, free = transition(blocks, pair, decisions[pair], free)
                choices[block, blocks.tasks[pair]] = blocks.actions[pair, decisions[pair]]
                costs[block] += cost


def as_columns(blocks: Blocks, decisions: Array, task_count: int) -> Columns:
    """Each block's actions and their cost, from the decision for each pair. They come with no bounds."""
    count = len(blocks.starts) - 1
    columns = Columns(np.zeros((count, task_count), np.int32), np.zeros(count), np.full(count, math.inf))
    _write_columns(blocks, decisions, columns.choices, columns.costs)
    return columns


@compiled
def _take_steps(
    blocks: Blocks, labels: Labels, limit: LabelLimit, multipliers: Array, steps: Array, done: int
) -> None:
    """A task's subgradient is 1, less the number of blocks whose best column serves it."""
    duals = np.empty(len(blocks.tasks))
    for iteration, step_size in enumerate(steps):
        for pair, task in enumerate(blocks.tasks):
            duals[pair] = multipliers[task].value
        decisions, subgradient = best_columns(blocks, duals, labels, limit)[0], np.ones(len(multipliers))
        for pair, task in enumerate(blocks.tasks):
            subgradient[task] -= decisions[pair] != SKIP
        take_step(multipliers, subgradient, step_size, _MAX_STEP_FACTOR, done + iteration)


def optimise_duals(
    blocks: Blocks, labels: Labels, duals: Array, drop_costs: Array, steps: Array, limit: LabelLimit
) -> Generator[None, None, Array]:
    """Subgradient ascent on the duals of "each task is served at most once".

    No dual exceeds its task's drop cost. A restriction with few labels gives good duals, but no bound.
    """
    multipliers = new_multipliers(duals, limits=drop_costs)
    batch = 1 + _WORK_PER_YIELD // (1 + len(blocks.tasks) * limit.max_labels)
    for done in range(0, len(steps), batch):
        _take_steps(blocks, labels, limit, multipliers, steps[done : done + batch], done)
        yield
    return multipliers["average"].copy()
