"""The one reader of tables: it converts the columns' units and checks every cell."""

import itertools
import math
import re
import sys
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from fog_bench.importing import times, units
from fog_bench.importing.advice import stated_unit, unit_flag
from fog_bench.importing.columns import TRACE_DEVICE, Column
from fog_bench.importing.matching import RawTable, Source
from fog_bench.importing.numerals import NO_NUMBER, SPREADSHEET_ERROR, Cell, Numerals, Seconds
from fog_bench.importing.options import WARNING
from fog_bench.importing.progress import progress
from fog_bench.importing.typed_files import RECALCULATE, UNCALCULATED
from fog_bench.importing.unread import unread_warning
from fog_env.fields import InstanceError, Label, Text
from fog_env.files import PathLike

_TOTALS = {"total", "totals", "grand total", "sum", "average", "mean"}
_MAX_UNREAD, _FEW_VALUES = 20, 1000

#: The cells of some columns, by their places in the table.
Cells = dict[int, list[Cell]]


@dataclass(frozen=True)
class Table:
    path: PathLike = ""
    #: Each row's line in the file.
    rows: list[int] = field(default_factory=list)
    #: By key: the header as it was written.
    headers: dict[str, str] = field(default_factory=dict)
    #: By key: the cells in the instance format's units, or None where empty. Times are whole nanoseconds.
    values: dict[str, list[Any]] = field(default_factory=dict)
    #: By header: the unread columns that have few enough values to tell runs or devices apart.
    unread: dict[str, list[Any]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, index: int, key: str) -> str:
        return f"{self.path}: row {self.rows[index]}, column {self.headers[key]}"

    def select(self, indices: Sequence[int]) -> Self:
        values, unread = (
            {key: [cells[index] for index in indices] for key, cells in columns.items()}
            for columns in (self.values, self.unread)
        )
        return replace(self, rows=[self.rows[index] for index in indices], values=values, unread=unread)


def read_table(
    raw: RawTable, max_rows: int, required: Sequence[Column] = (), skip: Collection[Column] = ()
) -> Table:
    """Read every column but `skip`, and stop if one of the `required` is absent."""
    if raw.table is not None:
        return raw.table
    sheet, sources = raw.sheet, raw.sources(required, skip)
    used = [(place, column) for column in sources for factor in sources[column].factors for place in factor]
    places = {place for place, _ in used}
    most = max(_FEW_VALUES, len(sheet.sample) / 2)
    few = [place for place, cells in raw.unread(places).items() if len(set(cells)) <= most][:_MAX_UNREAD]
    table = Table(sheet.path, headers={column.key: source.label for column, source in sources.items()})
    cells = _collect(raw, table.rows, places, few, max_rows)
    _drop_incomplete(raw, table, used, cells)
    table.unread.update((sheet.header[place], cells[place]) for place in few)
    numeric = {place for place, column in used if column.kind == "number"}
    numeric |= {place for place, c in used if c.kind == "time" and not times.is_timestamp(cells[place][0])}
    distinct = (cell for place in numeric for cell in set(cells[place]))
    numerals = Numerals(distinct, sheet.separator, raw.options.decimal)
    for column, source in sources.items():
        reader = ColumnReader(raw, column, source, numerals, partial(table.where, key=column.key))
        table.values[column.key] = reader.read(cells, len(table))
    if not sheet.header_row:
        raw.note(f"has no header, and its data starts in row {table.rows[0]}")
    elif unread := [header for place, header in enumerate(sheet.header) if header and place not in places]:
        raw.note(f"ignored the columns {', '.join(unread)}")
    # Each row of a table of users is a device of its own.
    absent = raw.absent(sources, [*skip, TRACE_DEVICE] if raw.role == "users" else skip)
    if warning := unread_warning((raw.unexplained(places), absent)):
        raw.note(warning, WARNING)
    raw.table = table
    return table


def _collect(raw: RawTable, rows: list[int], read: set[int], few: list[int], limit: int) -> Cells:
    """The cells at the places `read` and `few`. Each row's line is added to `rows`."""
    path, columns = raw.sheet.path, {place: list[Cell]() for place in (*read, *few)}
    for row, cells in progress(raw.sheet.rows, f"reading {Path(path).name}", "rows"):
        if len(rows) == limit:
            cut = raw.role == "tasks" and not raw.options.window
            advice = "; cut it into instances with --window N" if cut else ""
            raise InstanceError(f"{path}: more than the limit of {limit} rows{advice}")
        rows.append(row)
        for place in read:
            columns[place].append(cells[place])
        for place in few:  # These repeat, so one copy of each value saves memory.
            columns[place].append(sys.intern(str(cells[place])))
    if len(rows) > 1 and str(cells[0]).casefold().rstrip(":") in _TOTALS:
        raise InstanceError(f"{path}: row {row}: {cells[0]!r} looks like a summary of the rows; delete it")
    return columns


def _drop_incomplete(raw: RawTable, table: Table, used: list[tuple[int, Column]], cells: Cells) -> None:
    """Remove the rows that lack a value from the table and its `cells`, or stop if that was not asked for."""
    gaps = np.zeros((len(table), len(used)), bool)
    for number, (place, column) in enumerate(used):
        missing = {cell for cell in set(cells[place]) if _is_missing(cell, column)}
        if UNCALCULATED in missing:
            raise InstanceError(f"{table.where(cells[place].index(UNCALCULATED), column.key)}: {RECALCULATE}")
        gaps[:, number] = [cell in missing for cell in cells[place]] if missing else False
    # A simulator writes a row of tracks with only a time for a step that has no device in it.
    steps = (gaps == [column.kind != "time" for _, column in used]).all(axis=1) & (raw.role == "tracks")
    complete = ~gaps.any(axis=1)
    faulty = ~complete & ~(steps & complete.any())
    if faulty.all() or (faulty.any() and not raw.options.skip_incomplete):
        place, column = used[gaps[index := int(faulty.argmax())].argmax()]
        fault = f"expected a {'number' if column.kind == 'number' else 'value'}, got {cells[place][index]!r}"
        raise InstanceError(
            f"{table.where(index, column.key)}: {fault if cells[place][index] else 'the cell is empty'}. "
            f"{faulty.sum()} of {len(table)} rows lack a value: fill them, or "
            + ("--ignore the column" if faulty.all() else "leave them out with --skip-incomplete")
        )
    for rows, what in ((steps, "time steps with no device"), (faulty, "incomplete rows")):
        if rows.any():
            raw.note(f"left out {rows.sum()} {what}, the first being row {table.rows[rows.argmax()]}")
    columns: list[list[Any]] = [table.rows, *cells.values()]
    for values in columns if gaps.any() else ():
        values[:] = itertools.compress(values, np.ravel(complete))


def _is_missing(cell: Cell, column: Column) -> bool:
    blanks = {*NO_NUMBER, "nan"} if column.kind in ("number", "time") else {""}
    blank = not column.may_be_empty and str(cell).casefold() in blanks
    return blank or bool(SPREADSHEET_ERROR.fullmatch(str(cell)))


def group_rows(labels: Iterable[Any]) -> dict[Any, list[int]]:
    """The indices that have each label, in the order of the labels' first appearance."""
    rows: dict[Any, list[int]] = {}
    for index, label in enumerate(labels):
        rows.setdefault(label, []).append(index)
    return rows


def read_label(cell: str) -> str | int:
    """A spreadsheet may write the label 3 as 3.0."""
    whole = re.fullmatch(r"(-?\d{1,18})([.,]0{1,2})?", cell)
    return int(whole[1]) if whole else cell


@dataclass
class ColumnReader:
    raw: RawTable
    column: Column
    source: Source
    numerals: Numerals
    where: times.Where

    def read(self, cells: Cells, count: int) -> list[Any]:
        column, source, unit = self.column, self.source, self.source.unit
        factors = [self._subtract(cells[a], cells[b[0]]) if b else cells[a] for a, *b in source.factors]
        if column.key.endswith("_s") and any(isinstance(factor[0], Seconds) for factor in factors):
            if source.number != 1 and column.all_units[unit] != 1:
                raise InstanceError(f"{self.where(0)}: a duration is in seconds, so name it {column.key}")
            unit = "s"
        self._note_conversion(unit)
        if column.kind == "time":
            return self._times(factors, unit)
        scale, values = source.number * column.all_units[unit], []
        known: dict[tuple[Cell, ...], Any] = {}
        rows = zip(*factors, strict=True) if factors else [()] * count
        for index, row in enumerate(progress(rows, f"checking {column.key}", "rows")):
            if row not in known:
                if len(known) > 100_000:
                    known.clear()
                known[row] = self._value(row, scale, self.where(index))
            values.append(known[row])
        return values

    def _subtract(self, ends: list[Cell], starts: list[Cell]) -> list[Cell]:
        """The differences of two columns. Those of timestamps are durations."""
        count, dated = len(ends), times.is_timestamp(ends[0])
        where, both = lambda index: self.where(index % count), ends + starts
        if dated:
            found = times.read_timestamps(list(map(str, both)), self.raw.options.dates, where)
            numbers = [Decimal(time) / times.NANOSECONDS for time in found]
        else:
            numbers = [self.numerals.read(cell, where(index)) for index, cell in enumerate(both)]
        kind = Seconds if dated or isinstance(ends[0], Seconds) else float
        return [kind(numbers[index] - numbers[count + index]) for index in range(count)]

    def _note_conversion(self, unit: str) -> None:
        column, source, scale = self.column, self.source, self.column.all_units[unit]
        if source.name:
            self.raw.note(f"read {source.name} from {source.label}")
            own, certain = stated_unit(source.label)
            plain = len(source.factors) == source.number == 1
            if certain and plain and column.all_units.get(own, scale) != scale:
                self.raw.note(f"{source.label} says {own}, and --column reads it as {unit}", WARNING)
        elif scale != 1:
            assumed = ", at a cycle an instruction" if unit in column.other_units else ""
            self.raw.note(f"converted {source.label} to {column.key}, times {scale:f}{assumed}")
        elif units.header_name(source.label) not in column.own_names:
            self.raw.note(f"read {column.key} from {source.label}")

    def _value(self, cells: tuple[Cell, ...], scale: Decimal, where: str) -> Any:
        column, text = self.column, " ".join(map(str, cells))
        blanks = NO_NUMBER if column.kind == "number" else {""}
        if column.may_be_empty and any(str(cell).casefold() in blanks for cell in cells):
            return None
        if column.kind == "number":
            # Decimal arithmetic, so that 4100 ms is the very float that 4.1 s is.
            number = math.prod((self.numerals.read(cell, where) for cell in cells), start=scale)
            return column.rule.check(float(number), where if scale == 1 else f"{where}, as {column.key}")
        if column.kind == "labels":
            parts = (part.strip(" '\"") for part in re.split("[,;|]", text.strip("[]")))
            return [Label().check(read_label(part), where) for part in parts if part]
        label = read_label(text) if column.kind == "label" else text
        return (Text() if isinstance(label, str) else column.rule).check(label, where)

    def _times(self, parts: list[list[Cell]], unit: str) -> list[int]:
        """`parts` is one column, or those of the date and the time of day."""
        scale, label = self.source.number, self.source.label
        if len(parts) > 1 or times.is_timestamp(parts[0][0]):
            rows = zip(*parts, strict=True)  # A workbook's date has a midnight after it.
            stamps = [re.sub(r" 00:00:00(?= \d+:)", "", " ".join(map(str, row))) for row in rows]
            found = times.read_timestamps(stamps, self.raw.options.dates, self.where)
            start = min(found)
            return found if scale == 1 else [round((time - start) * scale) for time in found]
        cells = enumerate(progress(parts[0], f"checking {self.column.key}", "rows"))
        numbers = [self.numerals.read(cell, self.where(index)) * scale for index, cell in cells]
        flag = unit_flag(self.column, label)
        if not unit:
            unit = times.unit_by_size(min(numbers), max(numbers)) if scale == 1 else "s"
            self.raw.note(f"took {label} to be in {unit}; if it is not, use {flag}")
        return times.read_numbers(numbers, unit, self.where, flag)
