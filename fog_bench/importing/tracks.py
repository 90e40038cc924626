"""Where each device is at any time."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from fog_bench.importing import positions
from fog_bench.importing.columns import MOVER, TIME
from fog_bench.importing.matching import Headed
from fog_bench.importing.request import MOST_ROWS, Request
from fog_bench.importing.table import WARNING, Table, read_label
from fog_bench.importing.times import EPOCH_S, NANOSECONDS
from fog_env.fields import InstanceError
from fog_env.jit import Array

DEFAULT_STEP_S = 10.0
_LEAP_M = 50.0  # more than a receiver drifts within one tick of its clock


class Track(NamedTuple):
    #: Ascending, and counted from the first task's arrival.
    times_s: Array
    spots: Array

    def at(self, times_s: Array) -> Array:
        """On the straight line between two rows. Before the first and after the last, the device stands."""
        return np.stack([np.interp(times_s, self.times_s, axis) for axis in self.spots.T], axis=1)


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
    def read(cls, files: Sequence[Headed], frame: positions.Frame, request: Request, start_ns: int) -> Self:
        """A file with no column of devices is one device, known by the file's name."""
        tables = [positions.read_positions(file, frame, request, MOST_ROWS) for file in files]
        notes = [note for table in tables for note in table.notes]
        timed = [table for table in tables if TIME.key in table.values]
        if request.track_step_s and len(timed) == len(tables):
            raise InstanceError("--track-step: the tracks have times of their own; --ignore those to use it")
        step_s = request.track_step_s or DEFAULT_STEP_S
        origin_ns = _origin(timed, start_ns, notes)
        parts: dict[Any, list[Track]] = {}
        for table in tables:
            spots, times_ns = positions.points(table), table.values.get(TIME.key)
            own = _key(read_label(Path(table.path).stem))
            own = f"{table.path} {len(parts)}" if own in parts else own
            for label, rows in _groups(table.values.get(MOVER.key, [own] * len(table))).items():
                earlier = parts.setdefault(label, [])
                if times_ns:
                    times_s = np.array([(times_ns[row] - origin_ns) / NANOSECONDS for row in rows])
                else:
                    times_s = step_s * (sum(len(part.spots) for part in earlier) + np.arange(len(rows)))
                if MOVER.key not in table.values:
                    _require_one_device(table, times_s, spots)
                earlier.append(Track(times_s, spots[rows]))
            if not times_ns:
                notes.append(
                    f"{table.path}: has no times, so its rows are {step_s:g} s apart from the first "
                    "arrival on; --track-step sets that"
                )
        labelled = any(MOVER.key in table.values for table in tables)
        return cls({label: _joined(own_parts) for label, own_parts in parts.items()}, labelled, notes)

    @classmethod
    def standing(cls, users: Table) -> Self:
        """Each row is a device that stays where it is."""
        spots, tracks = positions.points(users), {}
        for label, rows in _groups(users.values.get(MOVER.key, [f"row {row}" for row in users.rows])).items():
            if len(rows) > 1:
                raise InstanceError(f"{users.where(rows[1], MOVER.key)}: a second position; use --tracks")
            tracks[label] = Track(np.zeros(1), spots[rows])
        return cls(tracks, MOVER.key in users.values, users.notes)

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
        where = tasks.where(tasks.values[MOVER.key].index(absent[0]), MOVER.key)
        raise InstanceError(f"{where}: the device {absent[0]!r} has no track; there are tracks for {known}")

    def follow(self, tracks: Sequence[Track], owners: Sequence[int], times_s: Array) -> Array:
        """Where each task's device is when the task arrives."""
        spots, outside = np.empty((len(owners), 3)), 0
        for owner, rows in _groups(owners).items():
            track, own = tracks[owner], times_s[rows]
            spots[rows] = track.at(own)
            outside += int(((own < track.times_s[0]) | (own > track.times_s[-1])).sum()) * (
                len(track.spots) > 1
            )
        first_s, last_s = min(t.times_s[0] for t in tracks), max(t.times_s[-1] for t in tracks)
        spans = f"tasks arrive from 0 to {times_s[-1]:g} s, and tracks run from {first_s:g} to {last_s:g} s"
        if outside == len(owners):
            raise InstanceError(
                f"--tracks: no task arrives during its device's track: {spans}; check the clocks"
            )
        if outside:
            self.notes.append(
                f"{WARNING * (outside >= positions.MANY * len(owners))}{outside} of {len(owners)} tasks "
                f"arrive before or after their device's track, and find it at the nearer end: {spans}"
            )
        return spots


def _require_one_device(table: Table, times_s: Array, spots: Array) -> None:
    order = times_s.argsort(kind="stable")
    leaps = np.linalg.norm(np.diff(spots[order], axis=0), axis=1) > _LEAP_M
    if len(clashes := order[1:][leaps & (np.diff(times_s[order]) == 0)]):
        raise InstanceError(
            f"{table.where(clashes[0], TIME.key)}: a second position at the same time; if the file has "
            "several devices, name their column with --column device=HEADER"
        )


def _origin(timed: list[Table], start_ns: int, notes: list[str]) -> int:
    """The first arrival on the tracks' clock. If only one of the two has dates, they start together."""
    first_ns = min((min(table.values[TIME.key]) for table in timed), default=start_ns)
    if len({time >= EPOCH_S[0] * NANOSECONDS for time in (first_ns, start_ns)}) == 1:
        return start_ns
    notes.append("only one of the tracks and the tasks has dates, so they are taken to start together")
    return first_ns


def _joined(parts: list[Track]) -> Track:
    times_s, spots = (np.concatenate(part) for part in zip(*parts, strict=True))
    order = times_s.argsort(kind="stable")
    return Track(times_s[order], spots[order])
