"""A k-d tree over a range of rows, which finds the least value among those that are free by given times.

The tree is implicit in the rows' order: a range's children are its two halves. Each range has a *corner*,
the least of each column in it, so a search can skip ranges that are all too late or all too high.
"""

import math

from baselines.queueing.blocks import FreeTimes
from baselines.queueing.rows import ROW_LENGTH, VALUE, extent, no_later, sort_indices
from fog_env.jit import Array, compiled_in_place

#: A corner is stored at its range's middle row, divided by this. No two middles are closer together.
ROWS_PER_CORNER = 4
STACK_LENGTH = 128
_LEAF_ROWS = 32


@compiled_in_place
def _push_halves(stack: Array, depth: int, low: int, high: int) -> int:
    middle = (low + high) // 2
    stack[depth], stack[depth + 1], stack[depth + 2], stack[depth + 3] = low, middle, middle, high
    return depth + 4


@compiled_in_place
def build_tree(rows: Array, indices: Array, start: int, corners: Array, scratch: Array, stack: Array) -> None:
    """Put `indices` in the tree's order. The caller then stores those rows, in that order, from `start` on.

    A range is split along its widest time, and a leaf is sorted by value. A tree of one leaf has no corner.
    """
    stack[0], stack[1], depth = start, start + len(indices), 2
    while depth:
        low, high, depth = stack[depth - 2], stack[depth - 1], depth - 2
        own, axis, widest = indices[low - start : high - start], VALUE, 0.0
        for column in range(ROW_LENGTH if len(indices) > _LEAF_ROWS else 0):
            least, most = extent(rows, column, own)
            corners[(low + high) // 2 // ROWS_PER_CORNER, column] = least
            if len(own) > _LEAF_ROWS and column != VALUE and most - least > widest:
                axis, widest = column, most - least
        sort_indices(rows, axis, own, scratch)
        if len(own) > _LEAF_ROWS:
            depth = _push_halves(stack, depth, low, high)


@compiled_in_place
def least_value(rows: Array, start: int, end: int, corners: Array, stack: Array, free: FreeTimes) -> float:
    """The least value among the tree's rows that are free no later than `free`."""
    stack[0], stack[1], depth, least = start, end, 2, math.inf
    while depth:
        low, high, depth = stack[depth - 2], stack[depth - 1], depth - 2
        corner = (low + high) // 2 // ROWS_PER_CORNER
        if end - start > _LEAF_ROWS and not (
            corners[corner, VALUE] < least and no_later(corners, corner, free)
        ):
            continue
        if high - low > _LEAF_ROWS:
            depth = _push_halves(stack, depth, low, high)
            continue
        for row in range(low, high):
            if no_later(rows, row, free):
                least = min(least, rows[row, VALUE])
                break
    return least
