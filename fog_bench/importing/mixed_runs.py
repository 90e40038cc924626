"""Stops an import whose values show that one table mixes several runs."""

import itertools
from operator import itemgetter

from fog_bench.importing.advice import column_flag, ignore_flag
from fog_bench.importing.columns import DEVICE, RUN, TIME
from fog_bench.importing.options import WARNING_SHARE
from fog_bench.importing.table import Table
from fog_bench.importing.unmatched import has_word
from fog_bench.importing.unread import is_true_or_false
from fog_env.fields import InstanceError

_RUN_WORDS = "run episode trial seed replication repetition rep experiment scenario"
_LONG_RUN = 6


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
        runs = [[time for _, time in run] for _, run in itertools.groupby(rows, itemgetter(0))]
        if _restarts(runs, like_a_flag=len(runs) > len(set(labels)) or is_true_or_false(labels)):
            found.append(header)
    if found:
        as_runs = "give one run at a time" if key == TIME.key else f"add {column_flag(RUN.key, *found)}"
        as_devices = "" if devices else f"if they are devices, add {column_flag(DEVICE.key, found[0])}; "
        raise InstanceError(
            f"{table.path}: column {table.headers[key]}: the clock starts again where {' or '.join(found)} "
            f"changes. If its values are separate runs, {as_runs}; {as_devices}"
            f"if the rows really share one clock, add {ignore_flag(*found)}"
        )


def _restarts(runs: list[list[int]], like_a_flag: bool) -> bool:
    """Whether most runs go back to the first half of the time before them, and then mostly ascend.

    A flag, whose values come back, can cut unsorted rows into such runs by chance. Its runs therefore count
    only if they are long, or all start at one time.
    """
    start, count = min(map(min, runs)), sum(map(len, runs))
    if like_a_flag and count < _LONG_RUN * len(runs) and any(min(run) != start for run in runs):
        return False
    again = sum(2 * min(b) < start + max(a) and max(b) > min(a) for a, b in itertools.pairwise(runs))
    backward = sum(b < a for run in runs for a, b in itertools.pairwise(run))
    return 1 < len(runs) <= min(2 * again + 1, count / 2) and backward <= WARNING_SHARE * count
