"""Tables whose rows are a block's three free times and a value, and sorting them without allocating."""

import math

from baselines.queueing.blocks import FreeTimes
from fog_env.jit import Array, compiled_in_place, compiled_inline
from fog_env.queueing.system import BACKHAUL, CPU, UPLINK

VALUE = 3  # the column after the free times
ROW_LENGTH = 4
_FEW = 32  # rows, which are sorted without buckets


@compiled_inline
def free_times(rows: Array, row: int) -> FreeTimes:
    return rows[row, UPLINK], rows[row, CPU], rows[row, BACKHAUL]


@compiled_inline
def write_row(rows: Array, row: int, free: FreeTimes, value: float) -> None:
    rows[row, UPLINK], rows[row, CPU], rows[row, BACKHAUL] = free
    rows[row, VALUE] = value


@compiled_inline
def no_later(rows: Array, row: int, free: FreeTimes) -> bool:
    """Whether each of the row's servers is free by the time given for it."""
    own = free_times(rows, row)
    return (own[UPLINK] <= free[UPLINK]) & (own[CPU] <= free[CPU]) & (own[BACKHAUL] <= free[BACKHAUL])


@compiled_in_place
def extent(rows: Array, column: int, indices: Array) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for row in indices:
        low, high = min(low, rows[row, column]), max(high, rows[row, column])
    return low, high


@compiled_in_place
def _shell_sort(rows: Array, column: int, indices: Array) -> None:
    gap = 1
    while gap < len(indices) // 6:
        gap = 3 * gap + 1
    while gap > 0:
        for end in range(gap, len(indices)):
            row, place = indices[end], end
            while place >= gap and rows[indices[place - gap], column] > rows[row, column]:
                indices[place] = indices[place - gap]
                place -= gap
            indices[place] = row
        gap //= 3


@compiled_in_place
def sort_indices(rows: Array, column: int, indices: Array, scratch: Array) -> None:
    """Bucket sort of row numbers, by rising `column`. `scratch` needs twice their length, and one more."""
    count = len(indices)
    low, high = extent(rows, column, indices) if count > _FEW else (0.0, 0.0)
    scale = (count - 1) / (high - low) if high > low else 0.0
    if not 0 < scale < math.inf:
        _shell_sort(rows, column, indices)
        return
    unsorted, ends = scratch[:count], scratch[count : 2 * count + 1]
    for bucket in range(count + 1):
        ends[bucket] = 0
    for position in range(count):
        unsorted[position] = indices[position]
        ends[1 + int((rows[indices[position], column] - low) * scale)] += 1
    for bucket in range(count):
        ends[bucket + 1] += ends[bucket]
    for row in unsorted:
        bucket = int((rows[row, column] - low) * scale)
        indices[ends[bucket]] = row
        ends[bucket] += 1
    start = 0
    for end in ends[:count]:
        if end - start > 1:
            _shell_sort(rows, column, indices[start:end])
        start = end
