"""The pricer that `baselines.packing` calls in column generation: label setting in every block."""

import math

import numpy as np

from baselines.packing import Columns
from baselines.queueing.blocks import SKIP, Blocks, transition
from baselines.queueing.dominance import MAX_LABELS, LabelLimit
from baselines.queueing.labels import Labels, best_column, set_labels
from fog_env.jit import Array, compiled_in_place


@compiled_in_place
def _write_columns(blocks: Blocks, decisions: Array, choices: Array, costs: Array) -> None:
    for block in range(len(costs)):
        free = (0.0, 0.0, 0.0)
        for pair in range(blocks.starts[block], blocks.starts[block + 1]):
            if decisions[pair] != SKIP:
                cost, free = transition(blocks, pair, np.int64(decisions[pair]), free)  # type: ignore[arg-type]
                choices[block, blocks.tasks[pair]] = blocks.actions[pair, decisions[pair]]
                costs[block] += cost


def as_columns(blocks: Blocks, decisions: Array, task_count: int, bounds: Array) -> Columns:
    """Each block's actions and their cost, from the decision for each pair. `bounds` are passed on."""
    columns = Columns(np.zeros((len(bounds), task_count), np.int32), np.zeros(len(bounds)), bounds)
    _write_columns(blocks, decisions, columns.choices, columns.costs)
    return columns


@compiled_in_place
def price_blocks(
    blocks: Blocks, duals: Array, labels: Labels, max_labels: int, decisions: Array, bounds: Array
) -> None:
    """Write a bound on each block's profit, and a real column. They agree if the labels fit the limit."""
    for block in range(len(bounds)):
        relaxation = LabelLimit(max_labels, relax=True, margin=0.0, score_scale=math.inf)
        last, exact = set_labels(blocks, block, duals, labels, first_layer=0, limit=relaxation)
        bounds[block] = best_column(blocks, block, labels, last, decisions)
        if not exact:
            restriction = LabelLimit(max_labels, relax=False, margin=0.0, score_scale=math.inf)
            set_labels(blocks, block, duals, labels, first_layer=0, limit=restriction)
            best_column(blocks, block, labels, last, decisions)


def price(blocks: Blocks, labels: Labels, block_duals: Array, effort: int) -> Columns:
    """See `baselines.packing.problem.Pricer`."""
    block_count, task_count = block_duals.shape
    decisions, bounds = np.empty(len(blocks.tasks), np.int8), np.empty(block_count)
    max_labels = min(math.isqrt(4 * effort), MAX_LABELS)  # filtering takes up to the square of their number
    price_blocks(blocks, block_duals[blocks.owners, blocks.tasks], labels, max_labels, decisions, bounds)
    return as_columns(blocks, decisions, task_count, bounds)
