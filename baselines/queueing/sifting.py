"""From a layer's candidate labels, the *drafts*, to those that no other covers.

One label covers another if it has no less profit and is free no later, or at most `blur_s` later. A draft
that is kept without need costs only time, so the search for a cover may miss one.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.queueing.points import VALUE, extent, free_of, no_later
from fog_env.jit import Array, compiled_in_place

MOST_LABELS = 16_384  # in a layer
TOO_MANY = -1
_SCANNED = 160  # up to so many drafts, every label is tried as a cover
_MOST_CELLS = 256


class Drafts(NamedTuple):
    rows: Array  # [drafts, 4]: the free times and the profit
    links: Array  # [drafts, 2]: the label that it extends, and how
    ranks: Array  # [drafts]: by rising profit
    kept: Array  # [labels]: the drafts that stay
    spare: Array
    #: A Fenwick tree over the first two free times, which holds the label whose third is the soonest.
    grid: Array


def blank_drafts() -> Drafts:
    count = 3 * MOST_LABELS
    return Drafts(
        np.empty((count, 4)),
        np.empty((count, 2), np.int32),
        np.empty(count, np.int32),
        np.empty(MOST_LABELS, np.int32),
        np.empty(2 * count + 1, np.int32),
        np.empty((_MOST_CELLS + 1) ** 2, np.int32),
    )


@compiled_in_place
def _merge(rows: Array, cover: int, row: int) -> None:
    for column in range(3):
        rows[cover, column] = min(rows[cover, column], rows[row, column])


@compiled_in_place
def _sift_few(drafts: Drafts, count: int, most: int, margin: float, blur_s: float, relax: bool) -> int:
    rows, kept, size = drafts.rows, drafts.kept, 0
    for position in range(count - 1, -1, -1):
        draft = drafts.ranks[position]
        free, needed, near, covered = free_of(rows, draft), rows[draft, VALUE] + margin, -1, False
        blurred = free[0] + blur_s, free[1] + blur_s, free[2] + blur_s
        for index in range(size - 1, -1, -1):  # the less profitable are the likelier to be free sooner
            label = kept[index]
            if no_later(rows, label, blurred):
                if relax and not no_later(rows, label, free):
                    near = label if near < 0 else near
                elif rows[label, VALUE] >= needed or free_of(rows, label) == free:
                    covered = True
                    break
        if covered:
            continue
        if near >= 0:
            _merge(rows, near, draft)
        elif size == most:
            return TOO_MANY
        else:
            kept[size], size = draft, size + 1
    return size


@compiled_in_place
def _sift_many(drafts: Drafts, count: int, most: int, blur_s: float, relax: bool) -> int:
    rows, kept, grid, size = drafts.rows, drafts.kept, drafts.grid, 0
    cells = min(int(2 * math.sqrt(count)), _MOST_CELLS)
    for cell in range((cells + 1) ** 2):
        grid[cell] = -1
    low_x, high_x = extent(rows, 0, drafts.ranks[:count])
    low_y, high_y = extent(rows, 1, drafts.ranks[:count])
    per_x, per_y = (cells - 1) / max(high_x - low_x, 1e-100), (cells - 1) / max(high_y - low_y, 1e-100)
    for position in range(count - 1, -1, -1):
        draft = drafts.ranks[position]
        free, near, covered = free_of(rows, draft), -1, False
        blurred = free[0] + blur_s, free[1] + blur_s, free[2] + blur_s
        x = 1 + int((min(blurred[0], high_x) - low_x) * per_x)
        top = 1 + int((min(blurred[1], high_y) - low_y) * per_y)
        while x > 0 and not covered:
            y = top
            while y > 0 and not covered:
                label = grid[x * (cells + 1) + y]
                if label >= 0 and no_later(rows, label, blurred):
                    covered = not relax or no_later(rows, label, free)
                    if near < 0 or rows[label, VALUE] < rows[near, VALUE]:
                        near = label
                y &= y - 1
            x &= x - 1
        if covered:
            continue
        if near >= 0:
            _merge(rows, near, draft)
            continue
        if size == most:
            return TOO_MANY
        kept[size], size = draft, size + 1
        x, bottom = 1 + int((free[0] - low_x) * per_x), 1 + int((free[1] - low_y) * per_y)
        while x <= cells:
            y = bottom
            while y <= cells:
                label = grid[x * (cells + 1) + y]
                if label >= 0 and rows[label, 2] < free[2]:
                    break  # the cells after it cover it, so theirs are sooner still
                grid[x * (cells + 1) + y] = draft
                y += y & -y
            x += x & -x
    return size


@compiled_in_place
def sift(drafts: Drafts, count: int, most: int, margin: float, blur_s: float, relax: bool) -> int:
    """Fill `kept`, best first, and return its length, or TOO_MANY.

    With `relax`, a label takes the sooner times of those that it covers. Where there is room, a cover must
    have `margin` more profit.
    """
    if count > _SCANNED and (margin == 0 or count > 8 * _SCANNED):
        return _sift_many(drafts, count, most, blur_s, relax)
    return _sift_few(drafts, count, most, 0.0 if blur_s else margin, blur_s, relax)
