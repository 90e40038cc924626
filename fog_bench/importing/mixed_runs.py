"""Stops an import whose values show that one table mixes several runs, or several devices."""

import itertools
from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from fog_bench.importing.columns import DEVICE, RUN, TIME
from fog_bench.importing.options import WARNING, WARNING_SHARE
from fog_bench.importing.table import Table, group_rows
from fog_bench.importing.unmatched import column_flag, has_word, ignore_flag
from fog_env.fields import InstanceError
from fog_env.jit import Array

_RUN_WORDS = "run episode trial seed replication repetition rep experiment scenario"
_MAX_SPEED_M_S = 70.0
_NOISE_M = 50.0  # A receiver's position drifts by less than this.
_IMPROVEMENT = 4  # A column explains a path if splitting by it makes the path so many times more plausible.


def require_one_clock(table: Table, key: str) -> None:
    """Refuse a table whose times, in the column `key`, start again where an unread column changes."""
    if key not in table.values or RUN.key in table.values:
        return
    devices, found = table.values.get(DEVICE.key), []
    for header, labels in table.unread.items():
        rows = list(zip(labels, table.values[key], strict=True))
        if has_word(header, _RUN_WORDS):
            rows.sort()  # Such a name is evidence enough where the runs are already interleaved.
        elif devices and len(set(zip(devices, labels, strict=True))) == len(set(devices)):
            continue  # The column describes the devices, and the table is sorted by them.
        if _restarts([[time for _, time in run] for _, run in itertools.groupby(rows, itemgetter(0))]):
            found.append(header)
    if found:
        runs = "give one run at a time" if key == TIME.key else f"add {column_flag(RUN.key, *found)}"
        as_devices = "" if devices else f"if they are devices, add {column_flag(DEVICE.key, found[0])}; "
        raise InstanceError(
            f"{table.path}: column {table.headers[key]}: the clock starts again where {' or '.join(found)} "
            f"changes. If its values are separate runs, {runs}; {as_devices}"
            f"if the rows really share one clock, add {ignore_flag(*found)}"
        )


def _restarts(runs: list[list[int]]) -> bool:
    """Whether most runs go back to the first half of the time before them, and then mostly ascend."""
    start, count = min(map(min, runs)), sum(map(len, runs))
    again = sum(2 * min(b) < start + max(a) and max(b) > min(a) for a, b in itertools.pairwise(runs))
    backward = sum(b < a for run in runs for a, b in itertools.pairwise(run))
    return 1 < len(runs) <= min(2 * again + 1, count / 2) and backward <= WARNING_SHARE * count


def check_speeds(table: Table, times_s: Array, coords: Array) -> list[str]:
    """Refuse a track that is really those of several devices, or warn of one that is impossibly fast."""
    devices = table.values.get(DEVICE.key)
    rows, metres, seconds, fast = _steps(devices or [0] * len(table), times_s, coords)
    for header, labels in () if devices else table.unread.items():
        if 2 * len(set(labels)) > len(labels) + 1:
            continue  # Any path is plausible once it is cut into single rows.
        _, own_metres, _, own_fast = _steps(labels, times_s, coords)
        zigzag = metres.sum() > _IMPROVEMENT * own_metres.sum() and (metres > _NOISE_M).mean() > 0.5
        if zigzag or fast.sum() > _IMPROVEMENT * own_fast.sum():
            raise InstanceError(
                f"{table.path}: column {header}: the position jumps by up to {metres.max():.0f} m where it "
                f"changes. If its values are devices, add {column_flag(DEVICE.key, header)}; if the file is "
                f"one device, add {ignore_flag(header)}"
            )
    advice = "if the file has several devices, name their column with --column device=HEADER"
    if not devices and len(clashes := rows[fast & (seconds == 0)]):
        raise InstanceError(f"{table.where(clashes[0], TIME.key)}: a second position at one time; {advice}")
    if fast.sum() <= WARNING_SHARE * len(fast):
        return []
    return [
        f"{WARNING}{table.path}: {fast.sum()} of {len(fast)} moves are faster than {_MAX_SPEED_M_S:g} m/s; "
        f"check the times and the units and, {advice}"
    ]


def _steps(labels: Sequence[object], times_s: Array, coords: Array) -> tuple[Array, Array, Array, Array]:
    """For each move of each label: the row where it ends, its metres, its seconds, and if it is too fast."""
    paths = [np.array(rows)[times_s[rows].argsort(kind="stable")] for rows in group_rows(labels).values()]
    start, end = np.concatenate([path[:-1] for path in paths]), np.concatenate([path[1:] for path in paths])
    metres, seconds = np.linalg.norm(coords[end] - coords[start], axis=1), times_s[end] - times_s[start]
    return end, metres, seconds, metres > np.maximum(_NOISE_M, _MAX_SPEED_M_S * seconds)
