"""The most profitable tasks for one block, by label setting.

A later task never delays an earlier one, and no cost falls when a server is free later. So of two *labels*,
the free times and the profit after some of the tasks so far, one that is no better in any of the four is
not needed. Where too many remain, near ones are merged.
"""

from typing import NamedTuple

import numpy as np

from baselines.queueing.blocks import AFTER_ALL_S, Blocks, Free, as_of, take
from baselines.queueing.points import VALUE, free_of, rank
from baselines.queueing.sifting import MOST_LABELS, TOO_MANY, Drafts, blank_drafts, sift
from fog_env.jit import Array, compiled_in_place

SKIPPED = -1  # in place of a route's lane
_POOL = 20_000_000  # labels; only those that are used take memory
_FEWEST_PER_LAYER = 8


class Labels(NamedTuple):
    """A block's *layers* of labels, best first: one before each visit that could gain, and one at the end."""

    rows: Array  # [pool, 4]: the free times and the profit
    parents: Array  # [pool]: the label in the layer before
    lanes: Array  # [pool]: how that layer's visit was served
    layer_visits: Array  # [layers]
    layer_starts: Array  # [layers + 1]
    drafts: Drafts


def blank_labels(blocks: Blocks) -> Labels:
    layers = len(blocks.turns) + len(blocks.starts)
    pool = max(min(MOST_LABELS * layers, _POOL), _FEWEST_PER_LAYER * layers)
    return Labels(
        np.empty((pool, 4)),
        np.empty(pool, np.int32),
        np.empty(pool, np.int8),
        np.empty(layers, np.int64),
        np.zeros(layers + 1, np.int64),
        blank_drafts(),
    )


@compiled_in_place
def _draft(drafts: Drafts, count: int, free: Free, profit: float, parent: int, lane: int) -> int:
    drafts.rows[count, 0], drafts.rows[count, 1], drafts.rows[count, 2] = free
    drafts.rows[count, VALUE], drafts.ranks[count] = profit, count
    drafts.links[count, 0], drafts.links[count, 1] = parent, lane
    return count + 1


@compiled_in_place
def set_labels(
    blocks: Blocks,
    block: int,
    prizes: Array,
    labels: Labels,
    layer: int,
    most: int,
    margin: float,
    relax: bool,
) -> tuple[int, bool]:
    """Write a block's layers from `layer` on. Return the last, and whether no labels were merged.

    `prizes` are by visit. With `relax`, merged labels keep the best of both, so the last layer's profit is a
    bound; without, it is that of a real column. Labels within `margin` of being needed are kept too.
    """
    rows, starts, drafts, last, exact = labels.rows, labels.layer_starts, labels.drafts, layer, True
    for visit in range(blocks.starts[block], blocks.starts[block + 1]):
        if prizes[visit] - blocks.least_costs[visit] > -margin:
            labels.layer_visits[last], last = visit, last + 1
    most = min(most, len(rows) // len(labels.layer_visits))
    root, blur_s = starts[layer], 0.0
    for column in range(4):
        rows[root, column] = 0.0
    starts[layer + 1] = root + 1
    for current in range(layer, last):
        visit, count, backlog_s = labels.layer_visits[current], 0, 0.0
        # After the last visit the times no longer matter, so only the best label is kept.
        next_s = blocks.times_s[labels.layer_visits[current + 1]] if current + 1 < last else AFTER_ALL_S
        for row in range(starts[current + 1] - 1, starts[current] - 1, -1):
            free, profit = free_of(rows, row), rows[row, VALUE]
            count = _draft(drafts, count, as_of(free, next_s), profit, row, SKIPPED)
            for lane in range(2):
                cost, after = take(blocks, visit, lane, free)
                gain = prizes[visit] - cost
                if gain > -margin:
                    count = _draft(drafts, count, as_of(after, next_s), profit + gain, row, lane)
                    backlog_s = max(backlog_s, after[1] - next_s, after[2] - next_s)
        rank(drafts.rows, VALUE, drafts.ranks[:count], drafts.spare)
        if count <= most or next_s == AFTER_ALL_S:
            blur_s = 0.0
        size = sift(drafts, count, most, margin, blur_s, relax)
        while size == TOO_MANY:
            blur_s = max(1.6 * blur_s, 0.2 * backlog_s / most, 1e-100)
            size = sift(drafts, count, most, margin, blur_s, relax)
        for index in range(size):
            row, draft = starts[current + 1] + index, drafts.kept[index]
            for column in range(4):
                rows[row, column] = drafts.rows[draft, column]
            labels.parents[row], labels.lanes[row] = drafts.links[draft, 0], drafts.links[draft, 1]
        starts[current + 2], exact = starts[current + 1] + size, exact and blur_s == 0
        if size < 0.7 * most:
            blur_s *= 0.6
    return last, exact


@compiled_in_place
def best_column(blocks: Blocks, block: int, labels: Labels, last: int, lanes: Array) -> float:
    """Write the lane of each of the block's visits in the best label's column, and return its profit."""
    for visit in range(blocks.starts[block], blocks.starts[block + 1]):
        lanes[visit] = SKIPPED
    row = labels.layer_starts[last]
    for layer in range(last - 1, -1, -1):
        lanes[labels.layer_visits[layer]], row = labels.lanes[row], labels.parents[row]
    return labels.rows[labels.layer_starts[last], VALUE]
