"""The dominance filter of label setting, with a tolerance for when too many labels remain.

One label dominates another if it has no less profit and each server is free no later. With a tolerance it
may be free slightly later (epsilon-dominance), and then there are two ways to treat the other label:

- A *restriction* discards it. Every label that is left is a real schedule, but the best may be lost.
- A *relaxation* merges it into the first, which takes the earlier of each pair of times. The merged label
  may be no real schedule, but it dominates both, so the best profit can only be overestimated.

Keeping a dominated label costs only time, so the search for one that dominates it need not be complete.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.queueing.blocks import FreeTimes
from baselines.queueing.rows import ROW_LENGTH, VALUE, extent, free_times, no_later
from fog_env.jit import Array, compiled_in_place
from fog_env.queueing.system import BACKHAUL, CPU, UPLINK

MAX_LABELS = 16_384  # in a layer
TOO_MANY = -1
_NONE = -1  # in place of a label
_MAX_SCANNED = 160  # up to so many candidates, each is compared with every label
_MAX_GRID_SIDE = 256


class LabelLimit(NamedTuple):
    """How many labels a layer may hold, and what is done with the rest."""

    max_labels: int
    relax: bool  # a relaxation, or else a restriction
    #: While there is room, a label is dominated only by one with this much more profit. The spare labels
    #: tighten the completion bounds of states that are nearly as good as the best.
    margin: float = 0.0
    #: A label whose score (see `labels`) is this far below the best has twice the tolerance.
    score_scale: float = math.inf


class Candidates(NamedTuple):
    """The labels that one layer's extensions give, before the filter."""

    rows: Array  # [candidates, ROW_LENGTH]: the free times and the profit
    parents: Array  # [candidates]: the label that was extended
    decisions: Array  # [candidates]: how it was extended
    coarseness: Array  # [candidates]: each one's factor on the tolerance
    by_profit: Array  # [candidates]: their numbers, by rising profit
    kept: Array  # [labels]: the numbers of those that pass the filter
    scratch: Array
    #: A two-dimensional Fenwick tree over the uplink's and the backhaul's free times. Each entry is the kept
    #: label in its rectangle whose CPU is free soonest.
    grid: Array


def blank_candidates() -> Candidates:
    count = 3 * MAX_LABELS
    return Candidates(
        rows=np.empty((count, ROW_LENGTH)),
        parents=np.empty(count, np.int32),
        decisions=np.empty(count, np.int8),
        coarseness=np.empty(count),
        by_profit=np.empty(count, np.int32),
        kept=np.empty(MAX_LABELS, np.int32),
        scratch=np.empty(2 * count + 1, np.int32),
        grid=np.empty((_MAX_GRID_SIDE + 1) ** 2, np.int32),
    )


@compiled_in_place
def _tolerated(candidates: Candidates, label: int, free: FreeTimes, tolerances_s: FreeTimes) -> FreeTimes:
    """`free`, delayed by the label's tolerance for each server."""
    factor = candidates.coarseness[label]
    return (
        free[UPLINK] + factor * tolerances_s[UPLINK],
        free[CPU] + factor * tolerances_s[CPU],
        free[BACKHAUL] + factor * tolerances_s[BACKHAUL],
    )


@compiled_in_place
def _may_absorb(candidates: Candidates, label: int, free: FreeTimes, tolerances_s: FreeTimes) -> bool:
    """A merge moves the label that stays, so that one's own tolerance must allow it too."""
    return no_later(candidates.rows, label, _tolerated(candidates, label, free, tolerances_s))


@compiled_in_place
def _merge(rows: Array, label: int, candidate: int) -> None:
    for server in (UPLINK, CPU, BACKHAUL):
        rows[label, server] = min(rows[label, server], rows[candidate, server])


@compiled_in_place
def _filter_by_scan(candidates: Candidates, count: int, limit: LabelLimit, tolerances_s: FreeTimes) -> int:
    rows, kept, size = candidates.rows, candidates.kept, 0
    margin = 0.0 if max(tolerances_s) > 0 else limit.margin
    for position in range(count - 1, -1, -1):
        candidate, absorber, dominated = candidates.by_profit[position], _NONE, False
        free, needed_profit = free_times(rows, candidate), rows[candidate, VALUE] + margin
        tolerated = _tolerated(candidates, candidate, free, tolerances_s)
        for index in range(size - 1, -1, -1):  # the less profitable are the likelier to be free sooner
            label = kept[index]
            if no_later(rows, label, tolerated):
                if limit.relax and not no_later(rows, label, free):
                    if absorber == _NONE and _may_absorb(candidates, label, free, tolerances_s):
                        absorber = label
                elif rows[label, VALUE] >= needed_profit or free_times(rows, label) == free:
                    dominated = True
                    break
        if dominated:
            continue
        if absorber != _NONE:
            _merge(rows, absorber, candidate)
        elif size == limit.max_labels:
            return TOO_MANY
        else:
            kept[size], size = candidate, size + 1
    return size


@compiled_in_place
def _filter_by_grid(candidates: Candidates, count: int, limit: LabelLimit, tolerances_s: FreeTimes) -> int:
    """As the scan, with no margin, but a candidate meets only the labels that the Fenwick tree gives."""
    rows, kept, grid, size = candidates.rows, candidates.kept, candidates.grid, 0
    side = min(int(2 * math.sqrt(count)), _MAX_GRID_SIDE)
    for cell in range((side + 1) ** 2):
        grid[cell] = _NONE
    low_x, high_x = extent(rows, UPLINK, candidates.by_profit[:count])
    low_y, high_y = extent(rows, BACKHAUL, candidates.by_profit[:count])
    per_x, per_y = (side - 1) / max(high_x - low_x, 1e-100), (side - 1) / max(high_y - low_y, 1e-100)
    for position in range(count - 1, -1, -1):
        candidate, absorber, dominated = candidates.by_profit[position], _NONE, False
        free = free_times(rows, candidate)
        tolerated = _tolerated(candidates, candidate, free, tolerances_s)
        # Query the tree: these rectangles together cover the cells up to the tolerated times.
        x = 1 + int((min(tolerated[UPLINK], high_x) - low_x) * per_x)
        first_y = 1 + int((min(tolerated[BACKHAUL], high_y) - low_y) * per_y)
        while x > 0 and not dominated:
            y = first_y
            while y > 0 and not dominated:
                label = grid[x * (side + 1) + y]
                if label != _NONE and no_later(rows, label, tolerated):
                    dominated = not limit.relax or no_later(rows, label, free)
                    closer_in_profit = absorber == _NONE or rows[label, VALUE] < rows[absorber, VALUE]
                    if closer_in_profit and _may_absorb(candidates, label, free, tolerances_s):
                        absorber = label
                y &= y - 1
            x &= x - 1
        if dominated:
            continue
        if absorber != _NONE:
            _merge(rows, absorber, candidate)
            continue
        if size == limit.max_labels:
            return TOO_MANY
        kept[size], size = candidate, size + 1
        # Update the tree: these rectangles contain the new label's cell.
        x, first_y = 1 + int((free[UPLINK] - low_x) * per_x), 1 + int((free[BACKHAUL] - low_y) * per_y)
        while x <= side:
            y = first_y
            while y <= side:
                label = grid[x * (side + 1) + y]
                if label != _NONE and rows[label, CPU] < free[CPU]:
                    break  # the later rectangles contain this one, so their labels are sooner still
                grid[x * (side + 1) + y] = candidate
                y += y & -y
            x += x & -x
    return size


@compiled_in_place
def filter_dominated(candidates: Candidates, count: int, limit: LabelLimit, tolerances_s: FreeTimes) -> int:
    """Fill `kept`, most profitable first, and return its length, or TOO_MANY if that passes the limit."""
    if count > _MAX_SCANNED and (limit.margin == 0 or count > 8 * _MAX_SCANNED):
        return _filter_by_grid(candidates, count, limit, tolerances_s)
    return _filter_by_scan(candidates, count, limit, tolerances_s)
