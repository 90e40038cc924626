"""Checks that a track is one that a single vehicle could have made."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from fog_bench.importing.advice import column_flag, ignore_flag
from fog_bench.importing.columns import DEVICE, TIME
from fog_bench.importing.options import WARNING, first_few
from fog_bench.importing.table import Table, group_rows
from fog_env.fields import InstanceError
from fog_env.jit import Array

_MAX_SPEED_M_S = 70.0
_NOISE_M = 50.0  # A receiver's position drifts by less than this.
_ADVICE = "if the file has several devices, name their column with --column device=HEADER"
_IMPROVEMENT = 4  # A column explains a path if splitting by it makes the path so many times more plausible.


def require_one_device(table: Table, times_s: Array, coords: Array) -> None:
    """Refuse a track that names no devices, but is really those of several."""
    (_, rows), metres, seconds, fast = _steps([0] * len(table), times_s, coords)
    for header, labels in table.unread.items():
        if 2 * len(set(labels)) > len(labels) + 1:
            continue  # Any path is plausible once it is cut into single rows.
        _, own_metres, _, own_fast = _steps(labels, times_s, coords)
        zigzag = metres.sum() > _IMPROVEMENT * own_metres.sum() and (metres > _NOISE_M).mean() > 0.5
        if zigzag or fast.sum() > _IMPROVEMENT * own_fast.sum():
            raise InstanceError(
                f"{table.path}: column {header}: the position jumps by up to {metres.max():.0f} m where it "
                f"changes, as in row {table.rows[rows[metres.argmax()]]}. If its values are devices, add "
                f"{column_flag(DEVICE.key, header)}; if the file is one device, add {ignore_flag(header)}"
            )
    if len(clashes := rows[fast & (seconds == 0)]):
        raise InstanceError(f"{table.where(clashes[0], TIME.key)}: a second position at one time; {_ADVICE}")


def jump_warnings(
    tables: Sequence[Table], devices: Sequence[Any], times_s: Array, coords: Array
) -> list[str]:
    """A warning for each table with a move that no vehicle could make. The arrays span all the tables."""
    moves, metres, _, fast = _steps(devices, times_s, coords)
    off_route_m = np.empty(len(coords))
    for rows in group_rows(devices).values():
        off_route_m[rows] = np.linalg.norm(coords[rows] - np.median(coords[rows], axis=0), axis=1)
    # Of a jump's two ends, the one that is farther from the rest of the track is likelier to be wrong.
    culprits = np.where(off_route_m[moves[0]] > off_route_m[moves[1]], moves[0], moves[1])
    warnings = []
    for table, end in zip(tables, itertools.accumulate(map(len, tables)), strict=True):
        own = (end - len(table) <= culprits) & (culprits < end)
        if (jumps := own & fast).any():
            named = [f"row {table.rows[index - end]}" for index in np.unique(culprits[jumps])]
            warnings.append(
                f"{WARNING}{table.path}: {first_few(named, 5)}: the position jumps by up to "
                f"{metres[jumps].max():,.0f} m, and {jumps.sum()} of {own.sum()} moves are faster than "
                f"{_MAX_SPEED_M_S:g} m/s; correct or delete such rows, or check the times and the units"
                + ("" if DEVICE.key in table.values else f"; {_ADVICE}")
            )
    return warnings


def _steps(labels: Sequence[object], times_s: Array, coords: Array) -> tuple[Array, Array, Array, Array]:
    """For each move of each label: its first and last row, its metres, its seconds, and if it is too fast."""
    paths = [np.array(rows)[times_s[rows].argsort(kind="stable")] for rows in group_rows(labels).values()]
    start, end = np.concatenate([path[:-1] for path in paths]), np.concatenate([path[1:] for path in paths])
    metres, seconds = np.linalg.norm(coords[end] - coords[start], axis=1), times_s[end] - times_s[start]
    return np.array([start, end]), metres, seconds, metres > np.maximum(_NOISE_M, _MAX_SPEED_M_S * seconds)
