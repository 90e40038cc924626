"""The dominance filter of label setting, with a tolerance for when too many labels remain.

One label dominates another if it has no less profit and each server is free no later. With a tolerance it
may be free slightly later (epsilon-dominance), and then there are two ways to treat the other label:

- A *restriction* discards it. Every label that is left is a real schedule, but the best may be lost.
- A *relaxation* merges it into the first, which takes the earlier of each pair of times. The merged label
  may be no real schedule, but it dominates both, so the best profit can only be overestimated.

Candidates are taken by falling profit, so only their times need comparing. Keeping a dominated label costs
only time, so the search for one that dominates it need not be complete.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.queueing.blocks import DECISIONS, FreeTimes
from baselines.queueing.rows import ROW_LENGTH, VALUE, extent, free_times, no_later
from fog_env.jit import Array, compiled_inline
from fog_env.queueing.system import BACKHAUL, CPU, UPLINK

MAX_LABELS = 16_384  # in a layer
TOO_MANY = -1
_NONE = -1  # in place of a label
_MAX_SCANNED = 160  # up to so many candidates, each is compared with every label, and there is no grid
_MAX_WITH_MARGIN = 1280  # candidates; a margin needs that comparison too
_MAX_GRID_SIDE = 256


class LabelLimit(NamedTuple):
    """How many labels a layer may hold, and what is done with the rest."""

    max_labels: int
    relax: bool  # a relaxation, or else a restriction
    #: A label's *score* is its profit less the price of the time that it has used up. One whose score is this
    #: far below the best has twice the tolerance. If it is infinite, the time prices are not used.
    score_scale: float = math.inf
    #: This is in profit, where the tolerance is in time. While there is room, a label is dominated only by
    #: one with this much more, and a service that loses less is tried too. The spare labels tighten the
    #: completion bounds of states that are nearly as good as the best.
    margin: float = 0.0
    keep_layers: bool = True  # or else each layer overwrites the one before


class Candidates(NamedTuple):
    """The labels that one layer's extensions give, before the filter."""

    rows: Array  # [candidates, ROW_LENGTH]: the free times and the profit
    origins: Array  # [candidates]: DECISIONS times the label that was extended, plus the decision
    label_factors: Array  # [candidates]: each one's factor on the tolerance
    server_factors: Array  # [3]: each server's
    by_profit: Array  # [candidates]: their numbers, by rising profit
    kept: Array  # [labels]: the numbers of those that pass the filter
    scratch: Array
    #: A two-dimensional Fenwick tree over the uplink's and the backhaul's free times. Each entry is the kept
    #: label in its rectangle whose CPU is free soonest.
    grid: Array


def blank_candidates() -> Candidates:
    count = DECISIONS * MAX_LABELS
    return Candidates(
        rows=np.empty((count, ROW_LENGTH)),
        origins=np.empty(count, np.int32),
        label_factors=np.empty(count),
        server_factors=np.ones(3),
        by_profit=np.empty(count, np.int32),
        kept=np.empty(MAX_LABELS, np.int32),
        scratch=np.empty(2 * count + 1, np.int32),
        grid=np.empty((_MAX_GRID_SIDE + 1) ** 2, np.int32),
    )


class _Axis(NamedTuple):
    """How one server's free times map to the grid's cells, counted from 1. A `side` of 0 means no grid."""

    side: int
    start_s: float
    cells_per_s: float


@compiled_inline
def _cell(axis: _Axis, time_s: float) -> int:
    return 1 + int(min((time_s - axis.start_s) * axis.cells_per_s, axis.side - 1))


@compiled_inline
def _scan(candidates: Candidates, size: int, free: FreeTimes, min_profit: float) -> int:
    """The least profitable kept label with these very times, or with no later ones and `min_profit`."""
    rows = candidates.rows
    for index in range(size - 1, -1, -1):
        label = candidates.kept[index]
        if no_later(rows, label, free) and (
            rows[label, VALUE] >= min_profit or free_times(rows, label) == free
        ):
            return label
    return _NONE


@compiled_inline
def _find(candidates: Candidates, size: int, x_axis: _Axis, y_axis: _Axis, free: FreeTimes) -> int:
    """A kept label that is free no later than `free`. The less profitable are preferred, as the nearer."""
    if x_axis.side == 0:
        return _scan(candidates, size, free, -math.inf)
    rows, found = candidates.rows, _NONE
    x = _cell(x_axis, free[UPLINK])
    while x > 0:  # these rectangles together cover the cells up to that of `free`
        y = _cell(y_axis, free[BACKHAUL])
        while y > 0:
            label = candidates.grid[x * (y_axis.side + 1) + y]
            if label != _NONE and no_later(rows, label, free):
                found = label if found == _NONE or rows[label, VALUE] < rows[found, VALUE] else found
            y &= y - 1
        x &= x - 1
    return found


@compiled_inline
def _add_to_grid(candidates: Candidates, x_axis: _Axis, y_axis: _Axis, label: int) -> None:
    rows, grid = candidates.rows, candidates.grid
    x = _cell(x_axis, rows[label, UPLINK])
    while x <= x_axis.side:  # these rectangles contain the label's cell
        y = _cell(y_axis, rows[label, BACKHAUL])
        while y <= y_axis.side:
            entry = x * (y_axis.side + 1) + y
            if grid[entry] != _NONE and rows[grid[entry], CPU] < rows[label, CPU]:
                break  # the later rectangles contain this one, so their labels are sooner still
            grid[entry] = label
            y += y & -y
        x += x & -x


@compiled_inline
def _axis_for(rows: Array, server: int, indices: Array) -> _Axis:
    if len(indices) <= _MAX_SCANNED:
        return _Axis(0, 0.0, 0.0)
    side = min(int(2 * math.sqrt(len(indices))), _MAX_GRID_SIDE)
    start_s, end_s = extent(rows, server, indices)
    return _Axis(side, start_s, (side - 1) / max(end_s - start_s, 1e-100))


@compiled_inline
def _tolerated(candidates: Candidates, label: int, free: FreeTimes, tolerance_s: float) -> FreeTimes:
    """`free`, delayed by the label's tolerance for each server."""
    own_s, factors = tolerance_s * candidates.label_factors[label], candidates.server_factors
    return (
        free[UPLINK] + own_s * factors[UPLINK],
        free[CPU] + own_s * factors[CPU],
        free[BACKHAUL] + own_s * factors[BACKHAUL],
    )


@compiled_inline
def filter_dominated(candidates: Candidates, count: int, limit: LabelLimit, tolerance_s: float) -> int:
    """Fill `kept`, most profitable first, and return its length, or TOO_MANY if that passes the limit."""
    use_margin = limit.margin > 0 and tolerance_s == 0 and count <= _MAX_WITH_MARGIN
    rows, by_profit, size = candidates.rows, candidates.by_profit[:count], 0
    x_axis, y_axis = _axis_for(rows, UPLINK, by_profit), _axis_for(rows, BACKHAUL, by_profit)
    for entry in range((x_axis.side + 1) * (y_axis.side + 1)):
        candidates.grid[entry] = _NONE
    for position in range(count - 1, -1, -1):
        candidate = by_profit[position]
        free = free_times(rows, candidate)
        if use_margin:
            label = _scan(candidates, size, free, rows[candidate, VALUE] + limit.margin)
        else:
            tolerated = _tolerated(candidates, candidate, free, tolerance_s)
            label = _find(candidates, size, x_axis, y_axis, tolerated)
        if label != _NONE:
            if not limit.relax or no_later(rows, label, free):
                continue
            if _find(candidates, size, x_axis, y_axis, free) != _NONE:
                continue
            # A merge moves the label that stays, so that one's own tolerance must allow it too.
            if no_later(rows, label, _tolerated(candidates, label, free, tolerance_s)):
                for server in (UPLINK, CPU, BACKHAUL):
                    rows[label, server] = min(rows[label, server], rows[candidate, server])
                continue
        if size == limit.max_labels:
            return TOO_MANY
        candidates.kept[size], size = candidate, size + 1
        if x_axis.side > 0:
            _add_to_grid(candidates, x_axis, y_axis, candidate)
    return size
