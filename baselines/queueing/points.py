"""Sorting and searching rows of four numbers: a block's three free times, and a value."""

import math

from baselines.queueing.blocks import Free
from fog_env.jit import Array, compiled_in_place

VALUE = 3
ROWS_PER_BOX = 4  # no two boxes of a tree, or of neighbouring trees, are nearer than this
_FEW = 32


@compiled_in_place
def free_of(rows: Array, row: int) -> Free:
    return rows[row, 0], rows[row, 1], rows[row, 2]


@compiled_in_place
def no_later(rows: Array, row: int, free: Free) -> bool:
    return (rows[row, 0] <= free[0]) & (rows[row, 1] <= free[1]) & (rows[row, 2] <= free[2])


@compiled_in_place
def extent(rows: Array, column: int, ranks: Array) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for row in ranks:
        low, high = min(low, rows[row, column]), max(high, rows[row, column])
    return low, high


@compiled_in_place
def _shell_sort(rows: Array, column: int, ranks: Array) -> None:
    gap = 1
    while gap < len(ranks) // 6:
        gap = 3 * gap + 1
    while gap > 0:
        for end in range(gap, len(ranks)):
            row, place = ranks[end], end
            while place >= gap and rows[ranks[place - gap], column] > rows[row, column]:
                ranks[place] = ranks[place - gap]
                place -= gap
            ranks[place] = row
        gap //= 3


@compiled_in_place
def rank(rows: Array, column: int, ranks: Array, spare: Array) -> None:
    """Sort the row numbers in `ranks` by a column. Many are first dealt into as many buckets."""
    count = len(ranks)
    low, high = extent(rows, column, ranks) if count > _FEW else (0.0, 0.0)
    scale = (count - 1) / (high - low)
    if not 0 < scale < math.inf:
        _shell_sort(rows, column, ranks)
        return
    unsorted, ends = spare[:count], spare[count : 2 * count + 1]
    for bucket in range(count + 1):
        ends[bucket] = 0
    for index in range(count):
        unsorted[index] = ranks[index]
        ends[1 + int((rows[ranks[index], column] - low) * scale)] += 1
    for bucket in range(count):
        ends[bucket + 1] += ends[bucket]
    for row in unsorted:
        bucket = int((rows[row, column] - low) * scale)
        ranks[ends[bucket]] = row
        ends[bucket] += 1
    start = 0
    for end in ends[:count]:
        if end - start > 1:
            _shell_sort(rows, column, ranks[start:end])
        start = end


@compiled_in_place
def plant(rows: Array, ranks: Array, start: int, boxes: Array, spare: Array, stack: Array) -> None:
    """Order `ranks` as a k-d tree, for rows that are then stored from `start` on.

    A range is split in the middle. Its box, the least of each column, is stored by that middle. A leaf is
    sorted by value.
    """
    stack[0], stack[1], depth = start, start + len(ranks), 2
    while depth:
        low, high, depth = stack[depth - 2], stack[depth - 1], depth - 2
        own, middle, axis, widest = ranks[low - start : high - start], (low + high) // 2, VALUE, 0.0
        for column in range(4 if len(ranks) > _FEW else 0):
            least, most = extent(rows, column, own)
            boxes[middle // ROWS_PER_BOX, column] = least
            if len(own) > _FEW and column != VALUE and most - least > widest:
                axis, widest = column, most - least
        rank(rows, axis, own, spare)
        if len(own) > _FEW:
            stack[depth], stack[depth + 1], stack[depth + 2], stack[depth + 3] = low, middle, middle, high
            depth += 4


@compiled_in_place
def least_value(rows: Array, start: int, end: int, boxes: Array, stack: Array, free: Free) -> float:
    """The least value among the rows of a tree that are free no later than `free`."""
    stack[0], stack[1], depth, least = start, end, 2, math.inf
    while depth:
        low, high, depth = stack[depth - 2], stack[depth - 1], depth - 2
        middle = (low + high) // 2
        box = middle // ROWS_PER_BOX
        if end - start > _FEW and not (boxes[box, VALUE] < least and no_later(boxes, box, free)):
            continue
        if high - low > _FEW:
            stack[depth], stack[depth + 1], stack[depth + 2], stack[depth + 3] = low, middle, middle, high
            depth += 4
            continue
        for row in range(low, high):
            if no_later(rows, row, free):
                least = min(least, rows[row, VALUE])
                break
    return least
