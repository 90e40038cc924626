"""Where each device is at any time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from fog_bench.importing import mixtures, positions
from fog_bench.importing.columns import TIME, TRACE_DEVICE
from fog_bench.importing.matching import RawTable
from fog_bench.importing.request import MAX_ROWS, Request
from fog_bench.importing.suspects import column_flag, ignore_flag
from fog_bench.importing.table import WARNING, Table, read_label
from fog_bench.importing.times import EPOCH_S, NANOSECONDS
from fog_env.fields import InstanceError
from fog_env.jit import Array

DEFAULT_STEP_S = 10.0


class Track(NamedTuple):
    #: Ascending, and counted from the first task's arrival.
    times_s: Array
    coords: Array
    #: Whether the times are the file's own. The device is then present only from the first to the last.
    timed: bool = False

    def at(self, times_s: Array) -> Array:
        """On the straight line between two rows. Before the first and after the last, the device stands."""
        return np.stack([np.interp(times_s, self.times_s, axis) for axis in self.coords.T], axis=1)


def _key(label: Any) -> Any:
    return label.casefold() if isinstance(label, str) else label


def _groups(labels: Sequence[Any]) -> dict[Any, list[int]]:
    rows: dict[Any, list[int]] = {}
    for index, label in enumerate(labels):
        rows.setdefault(_key(label), []).append(index)
    return rows


@dataclass
class Tracks:
    by_device: dict[Any, Track]
    #: Whether a column named the devices.
    labelled: bool
    notes: list[str]

    @classmethod
    def read(cls, files: Sequence[RawTable], frame: positions.Frame, request: Request, start_ns: int) -> Self:
        """A file with no column of devices is one device, known by the file's name."""
        tables = [positions.read_positions(file, frame, request, MAX_ROWS) for file in files]
        notes = [note for table in tables for note in table.notes]
        timed = [table for table in tables if TIME.key in table.values]
        if request.track_step_s and len(timed) == len(tables):
            raise InstanceError("--track-step: the tracks have times of their own; --ignore those to use it")
        step_s = request.track_step_s or DEFAULT_STEP_S
        origin_ns = _origin(timed, start_ns, notes)
        parts: dict[Any, list[Track]] = {}
        for table in tables:
            coords, times_ns = positions.points(table), table.values.get(TIME.key)
            own = _key(read_label(Path(table.path).stem))
            own = f"{table.path} {len(parts)}" if own in parts else own
            mixtures.require_one_clock(table, TIME.key)
            times_s = np.array([(time - origin_ns) / NANOSECONDS for time in times_ns or [0] * len(table)])
            for label, rows in _groups(table.values.get(TRACE_DEVICE.key, [own] * len(table))).items():
                earlier = parts.setdefault(label, [])
                if not times_ns:
                    times_s[rows] = step_s * (
                        sum(len(part.coords) for part in earlier) + np.arange(len(rows))
                    )
                earlier.append(Track(times_s[rows], coords[rows], bool(times_ns)))
            notes += mixtures.check_speeds(table, times_s, coords)
            if not times_ns:
                notes.append(
                    f"{table.path}: has no times, so its rows are {step_s:g} s apart from the first "
                    "arrival on; --track-step sets that"
                )
        labelled = any(TRACE_DEVICE.key in table.values for table in tables)
        return cls({label: _joined(own_parts) for label, own_parts in parts.items()}, labelled, notes)

    @classmethod
    def standing(cls, users: Table) -> Self:
        """Each row is a device that stays where it is."""
        coords, tracks = positions.points(users), {}
        for label, rows in _groups(
            users.values.get(TRACE_DEVICE.key, [f"row {row}" for row in users.rows])
        ).items():
            if len(rows) > 1:
                raise InstanceError(
                    f"{users.where(rows[1], TRACE_DEVICE.key)}: a second position; use --tracks"
                )
            tracks[label] = Track(np.zeros(1), coords[rows])
        return cls(tracks, TRACE_DEVICE.key in users.values, users.notes)

    def require_linked(self, labels: Sequence[Any], opened: dict[str, list[RawTable]]) -> None:
        """Stop if only one side names its devices, while an unread column of the other has those names."""
        known = list(map(_key, labels)) or list(self.by_device)
        if not labels:
            _require_no_link(
                opened["tasks"], lambda own, rows: 1 < len(own) < rows and {*own} <= {*known}, "the positions"
            )
        elif not self.labelled and not {*known} <= self.by_device.keys():  # They would be paired in order.
            _require_no_link(
                opened["tracks"] or opened["users"],
                lambda own, _: {*known} <= {*own} and own[: len(known)] != known,
                "the tasks",
            )

    def of(self, labels: Sequence[Any], tasks: Table) -> list[Track]:
        """The track of each of the tasks' devices, or every track if they name none."""
        tracks = self.by_device
        if not labels:
            order = (
                sorted(tracks, key=lambda label: (isinstance(label, str), label)) if self.labelled else tracks
            )
            return [tracks[label] for label in order]
        absent = [label for label in labels if _key(label) not in tracks]
        if not absent:
            return [tracks[_key(label)] for label in labels]
        if not self.labelled and len(absent) == len(labels) <= len(tracks):
            self.notes.append("the positions name no devices, so they go to the devices in their order")
            return list(tracks.values())[: len(labels)]
        known = ", ".join(map(str, list(tracks)[:5])) + ", ..." * (len(tracks) > 5)
        where = tasks.where(tasks.values[TRACE_DEVICE.key].index(absent[0]), TRACE_DEVICE.key)
        raise InstanceError(f"{where}: the device {absent[0]!r} has no track; there are tracks for {known}")

    def follow(self, tracks: Sequence[Track], owners: Sequence[int], times_s: Array) -> Array:
        """Where each task's device is when the task arrives."""
        coords, outside = np.empty((len(owners), 3)), 0
        for owner, rows in _groups(owners).items():
            track, own = tracks[owner], times_s[rows]
            coords[rows] = track.at(own)
            outside += int(((own < track.times_s[0]) | (own > track.times_s[-1])).sum()) * (
                len(track.coords) > 1
            )
        first_s, last_s = min(t.times_s[0] for t in tracks), max(t.times_s[-1] for t in tracks)
        spans = f"tasks arrive from 0 to {times_s.max():g} s, and tracks run from {first_s:g} to {last_s:g} s"
        if outside == len(owners):
            raise InstanceError(
                f"--tracks: no task arrives during its device's track: {spans}; check the clocks"
            )
        if outside:
            warning = WARNING * (outside >= positions.WARNING_SHARE * len(owners))
            self.notes.append(
                f"{warning}{outside} of {len(owners)} tasks "
                f"arrive before or after their device's track, and find it at the nearer end: {spans}"
            )
        return coords


def pick_present(tracks: Sequence[Track], times_s: Array, draws: Array) -> list[int]:
    """For each time, one of the devices that are then present, chosen by a draw from 0 to 1.

    While none is, the choice is among the next to enter or, after all have left, the last to leave.
    """
    timed = any(len(track.times_s) > 1 for track in tracks)  # Otherwise, all the devices stand still.
    starts, ends = np.array(
        [t.times_s[[0, -1]] if t.timed and timed else (-np.inf, np.inf) for t in tracks]
    ).T
    # Between two entries or exits, the same devices are present.
    periods = np.sort(starts).searchsorted(times_s, "right") + np.sort(ends).searchsorted(times_s)
    owners = np.empty(len(times_s), int)
    for rows in _groups(periods.tolist()).values():
        time_s = min(times_s[rows[0]], ends.max())
        time_s = max(time_s, starts[ends >= time_s].min())
        present = np.flatnonzero((starts <= time_s) & (time_s <= ends))
        owners[rows] = present[(len(present) * draws[rows]).astype(int)]
    return owners.tolist()


def _require_no_link(
    files: Sequence[RawTable], is_link: Callable[[list[Any], int], bool], others: str
) -> None:
    """Refuse files with an unread column for whose distinct labels, and number of rows, `is_link` holds."""
    columns: dict[str, list[Any]] = {}
    for file in files:
        for place, cells in file.unread(file.read).items():
            columns.setdefault(file.sheet.header[place], []).extend(_key(read_label(str(c))) for c in cells)
    for header, labels in columns.items():
        if is_link(list(dict.fromkeys(labels)), len(labels)):
            raise InstanceError(
                f"{files[0].where}, column {header}: its values are the devices of {others}; read it with "
                f"{column_flag(f'{files[0].role}.device', header)}, or add {ignore_flag(header)}"
            )


def _origin(timed: list[Table], start_ns: int, notes: list[str]) -> int:
    """The first arrival on the tracks' clock. If only one of the two has dates, they start together."""
    first_ns = min((min(table.values[TIME.key]) for table in timed), default=start_ns)
    if len({time >= EPOCH_S[0] * NANOSECONDS for time in (first_ns, start_ns)}) == 1:
        return start_ns
    notes.append("only one of the tracks and the tasks has dates, so they are taken to start together")
    return first_ns


def _joined(parts: list[Track]) -> Track:
    times_s, coords = np.concatenate([p.times_s for p in parts]), np.concatenate([p.coords for p in parts])
    order = times_s.argsort(kind="stable")
    return Track(times_s[order], coords[order], all(part.timed for part in parts))
