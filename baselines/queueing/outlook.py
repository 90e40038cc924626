"""For any state of a block, a bound on the profit that it can still make at given prices.

The bound is worked backwards over the labels of a forward pass. Any other state takes the least bound of the
labels that are free no later than it is.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.queueing.blocks import AFTER_ALL_S, Blocks, Free, as_of, take
from baselines.queueing.labels import Labels, set_labels
from baselines.queueing.points import ROWS_PER_BOX, VALUE, free_of, least_value, plant
from fog_env.jit import Array, compiled_in_place


class Outlook(NamedTuple):
    #: The labels' rows, with the bound in place of the profit, and each layer as a k-d tree.
    rows: Array
    boxes: Array
    stack: Array
    layer_starts: Array
    layer_times_s: Array
    profits: Array  # [blocks]: the bound before any task
    next_layers: Array  # [visits]: the layer that follows the visit
    #: [visits, 2]: the least fall in the block's profit if it must skip the visit, and if it must serve it.
    regrets: Array


def blank_outlook(blocks: Blocks, labels: Labels) -> Outlook:
    visits = len(blocks.turns)
    return Outlook(
        labels.rows,
        np.empty((1 + len(labels.rows) // ROWS_PER_BOX, 4)),
        np.empty(128, np.int64),
        labels.layer_starts,
        np.empty(len(labels.layer_visits)),
        np.empty(len(blocks.starts) - 1),
        np.empty(visits, np.int64),
        np.empty((visits, 2)),
    )


@compiled_in_place
def profit_ahead(outlook: Outlook, layer: int, free: Free) -> float:
    """There is always a bound, since no state is free sooner than the label that skipped every task."""
    start, end = outlook.layer_starts[layer], outlook.layer_starts[layer + 1]
    then = as_of(free, outlook.layer_times_s[layer])
    return least_value(outlook.rows, start, end, outlook.boxes, outlook.stack, then)


@compiled_in_place
def _step_back(
    blocks: Blocks, prizes: Array, labels: Labels, layer: int, best: float, outlook: Outlook
) -> None:
    rows, drafts, ranks, visit = (
        labels.rows,
        labels.drafts.rows,
        labels.drafts.ranks,
        labels.layer_visits[layer],
    )
    start, count = labels.layer_starts[layer], labels.layer_starts[layer + 1] - labels.layer_starts[layer]
    if_skipped = if_served = -math.inf
    for index in range(count):
        free, so_far = free_of(rows, start + index), rows[start + index, VALUE]
        skipped, served = profit_ahead(outlook, layer + 1, free), -math.inf
        for lane in range(2):
            cost, after = take(blocks, visit, lane, free)
            if cost < math.inf:
                served = max(served, prizes[visit] - cost + profit_ahead(outlook, layer + 1, after))
        if_skipped, if_served = max(if_skipped, so_far + skipped), max(if_served, so_far + served)
        drafts[index, 0], drafts[index, 1], drafts[index, 2] = free
        drafts[index, VALUE], ranks[count - 1 - index] = max(skipped, served), index
    plant(drafts, ranks[:count], start, outlook.boxes, labels.drafts.spare, outlook.stack)
    for index in range(count):
        for column in range(4):
            rows[start + index, column] = drafts[ranks[index], column]
    outlook.layer_times_s[layer] = blocks.times_s[visit]
    outlook.regrets[visit, 0], outlook.regrets[visit, 1] = (
        max(best - if_skipped, 0.0),
        max(best - if_served, 0.0),
    )


@compiled_in_place
def survey(
    blocks: Blocks,
    block: int,
    prizes: Array,
    labels: Labels,
    first: int,
    most: int,
    margin: float,
    outlook: Outlook,
) -> int:
    """Fill a block's outlook from layer `first` on, and return the next block's. See `set_labels`."""
    last, _ = set_labels(blocks, block, prizes, labels, first, most, margin, True)
    best = labels.rows[labels.layer_starts[last], VALUE]
    labels.rows[labels.layer_starts[last], VALUE], outlook.layer_times_s[last] = 0.0, AFTER_ALL_S
    layer = last
    for visit in range(blocks.starts[block + 1] - 1, blocks.starts[block] - 1, -1):
        outlook.next_layers[visit] = layer
        if layer > first and labels.layer_visits[layer - 1] == visit:
            layer -= 1
            _step_back(blocks, prizes, labels, layer, best, outlook)
        else:
            outlook.regrets[visit, 0], outlook.regrets[visit, 1] = (
                0.0,
                blocks.least_costs[visit] - prizes[visit],
            )
    outlook.profits[block] = labels.rows[labels.layer_starts[first], VALUE]
    return last + 1
