"""Where each device is at any time."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from fog_bench.importing import mixed_runs, movement, positions
from fog_bench.importing.advice import column_flag, ignore_flag
from fog_bench.importing.columns import DEVICE, TIME
from fog_bench.importing.matching import RawTable
from fog_bench.importing.options import MAX_ROWS, WARNING, WARNING_SHARE, ImportOptions, first_few
from fog_bench.importing.table import Table, group_rows, read_label
from fog_bench.importing.times import EPOCH_S, NANOSECONDS
from fog_bench.importing.unmatched import has_word
from fog_env.fields import InstanceError
from fog_env.jit import Array

DEFAULT_STEP_S = 10.0


class Track(NamedTuple):
    #: Ascending, and counted from the first task's arrival.
    times_s: Array
    coords: Array
    #: Whether the times are the file's own. The device is then present only from the first to the last.
    timed: bool = False


def _key(label: Any) -> Any:
    return label.casefold() if isinstance(label, str) else label


@dataclass
class Tracks:
    by_device: dict[Any, Track]
    tables: list[Table]
    options: ImportOptions

    @classmethod
    def read(
        cls, files: Sequence[RawTable], frame: positions.Frame, options: ImportOptions, start_ns: int
    ) -> Self:
        """A file with no column of devices is one device, known by the file's name."""
        tables = [positions.read_positions(file, frame, MAX_ROWS) for file in files]
        starts_ns = [min(table.values[TIME.key]) for table in tables if TIME.key in table.values]
        if options.track_step_s and len(starts_ns) == len(tables):
            raise InstanceError("--track-step: the tracks have times of their own; --ignore those to use it")
        step_s, first_ns = options.track_step_s or DEFAULT_STEP_S, min(starts_ns, default=start_ns)
        if min(first_ns, start_ns) < EPOCH_S[0] * NANOSECONDS <= max(first_ns, start_ns):
            options.notes.append("only one of the tracks and the tasks has dates, so they start together")
            start_ns = first_ns
        parts: dict[Any, list[Track]] = {}
        devices, all_times_s = [], []
        for file, table in zip(files, tables, strict=True):
            coords, times_ns = positions.points(table), table.values.get(TIME.key)
            own = _key(read_label(Path(table.path).stem))
            own = f"{table.path} {len(parts)}" if own in parts else own
            mixed_runs.require_one_clock(table, TIME.key)
            times_s = np.array([(time - start_ns) / NANOSECONDS for time in times_ns or [0] * len(table)])
            labels = list(map(_key, table.values.get(DEVICE.key, [own] * len(table))))
            for label, rows in group_rows(labels).items():
                before = sum(len(part.coords) for part in parts.setdefault(label, []))
                if not times_ns:
                    times_s[rows] = step_s * (before + np.arange(len(rows)))
                parts[label].append(Track(times_s[rows], coords[rows], bool(times_ns)))
            devices += labels
            all_times_s.append(times_s)
            if DEVICE.key not in table.values:
                movement.require_one_device(table, times_s, coords)
            if not times_ns:
                file.note(f"has no times, so its rows are {step_s:g} s apart; --track-step sets that")
        coords = np.concatenate(list(map(positions.points, tables)))
        options.notes += movement.jump_warnings(tables, devices, np.concatenate(all_times_s), coords)
        return cls({label: _joined(own_parts) for label, own_parts in parts.items()}, tables, options)

    @classmethod
    def standing(cls, users: Table, options: ImportOptions) -> Self:
        """Each row is a device that stays where it is."""
        coords, tracks = positions.points(users), {}
        for index, label in enumerate(users.values.get(DEVICE.key, [f"row {row}" for row in users.rows])):
            if _key(label) in tracks:
                raise InstanceError(f"{users.where(index, DEVICE.key)}: a second position; use --tracks")
            tracks[_key(label)] = Track(np.zeros(1), coords[[index]])
        return cls(tracks, [users], options)

    def of(self, labels: Sequence[Any], tasks: Table) -> list[Track]:
        """The track of each of the tasks' devices, or every track if they name none."""
        tracks, keys = self.by_device, list(map(_key, labels))
        labelled = any(DEVICE.key in table.values for table in self.tables)
        if not labels:
            for header, own in _unread_labels([tasks]).items():
                # A few small numbers may be among the devices' by chance.
                telling = isinstance(own[0], str) or 2 * len(own) > len(tracks)
                if telling and 1 < len(own) < len(tasks) and set(own) <= tracks.keys():
                    raise _unlinked(tasks, "tasks", header)
            order = sorted(tracks, key=lambda key: (isinstance(key, str), key)) if labelled else tracks
            return [tracks[key] for key in order]
        if not (absent := [label for label in labels if _key(label) not in tracks]):
            return [tracks[key] for key in keys]
        for header, own in () if labelled else _unread_labels(self.tables).items():
            if set(keys) <= set(own) and own[: len(keys)] != keys:
                raise _unlinked(self.tables[0], "tracks" if self.options.tracks else "users", header)
        if not labelled and len(absent) == len(labels) <= len(tracks):
            self.options.notes.append("the positions name no devices, so they go to the devices in order")
            return list(tracks.values())[: len(labels)]
        known = first_few(list(tracks), 5)
        where = tasks.where(tasks.values[DEVICE.key].index(absent[0]), DEVICE.key)
        raise InstanceError(f"{where}: the device {absent[0]!r} has no track; there are tracks for {known}")

    def follow(self, tracks: Sequence[Track], owners: Sequence[int], times_s: Array) -> Array:
        """Where each task's device is: on the line between two rows or, outside its track, at an end."""
        coords, outside = np.empty((len(owners), 3)), 0
        for owner, rows in group_rows(owners).items():
            track, own = tracks[owner], times_s[rows]
            coords[rows] = np.column_stack([np.interp(own, track.times_s, axis) for axis in track.coords.T])
            if len(track.coords) > 1:
                outside += int(np.sum((own < track.times_s[0]) | (own > track.times_s[-1])))
        first_s, last_s = min(t.times_s[0] for t in tracks), max(t.times_s[-1] for t in tracks)
        spans = f"tasks arrive from 0 to {times_s.max():g} s, and tracks run from {first_s:g} to {last_s:g} s"
        if outside == len(owners):
            raise InstanceError(f"no task arrives during its device's track: {spans}; check the clocks")
        if outside:
            prefix = WARNING if outside >= WARNING_SHARE * len(owners) else ""
            self.options.notes.append(
                f"{prefix}{outside} of {len(owners)} "
                f"tasks arrive before or after their device's track, and find it at the nearer end: {spans}"
            )
        return coords


def pick_present(tracks: Sequence[Track], times_s: Array, draws: Array) -> Array:
    """For each time, one of the devices that are then present, chosen by a draw from 0 to 1.

    While none is, the choice is among the next to enter or, after all have left, the last to leave.
    """
    moving = any(len(track.times_s) > 1 for track in tracks)  # If none moves, all are always there.
    spans = [track.times_s[[0, -1]] if track.timed and moving else (-np.inf, np.inf) for track in tracks]
    (starts, ends), owners = np.array(spans).T, np.empty(len(times_s), int)
    # Between two entries or exits, the same devices are present.
    periods = np.sort(starts).searchsorted(times_s, "right") + np.sort(ends).searchsorted(times_s)
    for rows in group_rows(periods.tolist()).values():
        time_s = min(times_s[rows[0]], ends.max())
        time_s = max(time_s, starts[ends >= time_s].min())
        present = np.flatnonzero((starts <= time_s) & (time_s <= ends))
        owners[rows] = present[(len(present) * draws[rows]).astype(int)]
    return owners


def _unread_labels(tables: Sequence[Table]) -> dict[str, list[Any]]:
    """The distinct values of each unread column that may name devices, in order."""
    headers = (name for name in tables[0].unread if not has_word(name, "type class status app level flag"))
    cells = {name: [cell for table in tables for cell in table.unread.get(name, ())] for name in headers}
    return {name: [_key(read_label(cell)) for cell in dict.fromkeys(own)] for name, own in cells.items()}


def _unlinked(table: Table, role: str, header: str) -> InstanceError:
    return InstanceError(
        f"{table.path}: column {header}: its values are the names of another table's devices; read it with "
        f"{column_flag(f'{role}.device', header)}, or, if that is chance, add {ignore_flag(header)}"
    )


def _joined(parts: list[Track]) -> Track:
    times_s, coords = np.concatenate([p.times_s for p in parts]), np.concatenate([p.coords for p in parts])
    order = times_s.argsort(kind="stable")
    return Track(times_s[order], coords[order], all(part.timed for part in parts))
