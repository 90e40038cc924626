"""The one reader of tables: it converts the columns' units and checks every cell."""

import dataclasses
import itertools
import re
import sys
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, Self

from fog_bench.importing import times, units
from fog_bench.importing.columns import Column
from fog_bench.importing.formulas import places_of
from fog_bench.importing.matching import RawTable, Source
from fog_bench.importing.numerals import Cell, Numerals, Seconds
from fog_bench.importing.progress import progress
from fog_bench.importing.request import Request
from fog_bench.importing.sheet import Sheet
from fog_bench.importing.suspects import column_flag, stated_unit, unit_choices
from fog_bench.importing.typed_files import RECALCULATE, UNCALCULATED
from fog_env.fields import InstanceError, Label, Text
from fog_env.files import PathLike

#: Starts a note that the command prints on standard error.
WARNING = "Warning: "
_NO_NUMBER = {"", "-", "na", "n/a", "none", "null"}
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")
_TOTALS = {"total", "totals", "grand total", "sum", "average", "mean"}
_MAX_UNREAD = 20


@dataclass(frozen=True)
class Table:
    path: PathLike
    #: Each row's line in the file.
    rows: list[int]
    #: By key: the cells, in the units of the instance format, with None for an empty one.
    #: Times are whole nanoseconds.
    values: dict[str, list[Any]]
    #: By key: the header as it was written.
    headers: dict[str, str]
    #: What was converted, assumed or ignored.
    notes: list[str]
    #: By header: the unread columns whose values repeat, and so may tell runs or devices apart.
    unread: dict[str, list[Any]] = dataclasses.field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, index: int, key: str) -> str:
        return f"{self.path}: row {self.rows[index]}, column {self.headers[key]}"

    def select(self, indices: Sequence[int]) -> Self:
        values = {key: [cells[index] for index in indices] for key, cells in self.values.items()}
        return dataclasses.replace(
            self, rows=[self.rows[index] for index in indices], values=values, unread={}
        )

    def with_values(self, **values: list[Any]) -> Self:
        return dataclasses.replace(self, values=self.values | values)


def read_table(
    raw: RawTable,
    request: Request,
    max_rows: int,
    beyond: str = "",
    required: Sequence[Column] = (),
    skip: Collection[Column] = (),
) -> Table:
    """Read every column but `skip`. `beyond` is the advice for a table of more than `max_rows`."""
    sheet, sources = raw.sheet, raw.sources(skip)
    for column in required:
        if column not in sources:
            raise InstanceError(f"{raw.where}: {_missing(column, sheet)}")
    dated = {
        column: _clock_places(raw, source) for column, source in sources.items() if column.kind == "time"
    }
    used = {
        column: [place for places in dated.get(column, source.factors) for place in places]
        for column, source in sources.items()
    }
    places = raw.read = {place for own in used.values() for place in own}
    grouping = [place for place, cells in raw.unread(places).items() if 2 * len(set(cells)) <= len(cells) + 1]
    rows, cells = _collect(sheet, places, grouping[:_MAX_UNREAD], max_rows, beyond)
    headers = {column.key: source.label for column, source in sources.items()}
    table = Table(sheet.path, rows, {}, headers, list(sheet.notes))
    _drop_incomplete(table, raw, used, cells, request.skip_incomplete)
    table.unread.update((sheet.header[place], cells[place]) for place in grouping[:_MAX_UNREAD])
    numeric = {
        place
        for column in sources
        for place in used[column]
        if column.kind == "number" or (column.kind == "time" and not times.is_timestamp(cells[place][0]))
    }
    distinct = itertools.chain.from_iterable(set(cells[place]) for place in numeric)
    numerals = Numerals(distinct, sheet.separator, request.decimal)
    for column, source in sources.items():
        where = partial(table.where, key=column.key)
        factors = [
            _subtract(cells[first], cells[rest[0]], numerals, request.dates, where) if rest else cells[first]
            for first, *rest in dated.get(column, source.factors)
        ]
        if column.key.endswith("_s") and any(isinstance(factor[0], Seconds) for factor in factors):
            if source.number != 1 and column.all_units[source.unit] != 1:
                raise InstanceError(f"{where(0)}: a duration is in seconds, so name it {column.key}")
            source = dataclasses.replace(source, unit="s")
        if column.kind == "time":
            table.values[column.key] = _read_times(table, column, source, factors, numerals, request.dates)
        else:
            table.values[column.key] = _read_column(table, column, source, factors, numerals)
        table.notes.extend(_conversion(sheet, column, source))
    if unread := [header for place, header in enumerate(sheet.header) if header and place not in places]:
        table.notes.append(f"{sheet.path}: ignored the columns {', '.join(unread)}")
    return table


def _missing(column: Column, sheet: Sheet) -> str:
    name, unit = column.key, ""
    if column.kind == "time":
        name, unit = f"{column.stems[0]}_UNIT", f" (UNIT is {unit_choices(column)}; s for timestamps)"
    return (
        f"expected a column named {column.key}, but there are only {sheet.listing}; "
        f"choose one with --column {name}=HEADER{unit}"
    )


def _clock_places(raw: RawTable, source: Source) -> tuple[tuple[int, ...], ...]:
    """A column of times, after that of the dates if it has none of its own."""
    (place, *subtracted), first = source.factors[0], raw.sheet.sample[0][1]
    if subtracted:
        return source.factors
    if not raw.sheet.header_row:  # The date is then in the column before the time of day.
        for date in (place - 1, place):
            if (
                0 <= date < len(first) - 1
                and times.is_date(first[date])
                and times.is_time_of_day(first[date + 1])
            ):
                return (date,), (date + 1,)
    dates = [date for date in places_of("date", raw.sheet.header) if date not in raw.ignored]
    return ((dates[0],), (place,)) if dates and times.is_time_of_day(first[place]) else source.factors


def _collect(
    sheet: Sheet, places: set[int], grouping: list[int], max_rows: int, beyond: str
) -> tuple[list[int], dict[int, list[Cell]]]:
    rows: list[int] = []
    columns: dict[int, list[Cell]] = {place: [] for place in (*places, *grouping)}
    for row, cells in progress(sheet.rows, f"reading {Path(sheet.path).name}", "rows"):
        if len(rows) == max_rows:
            raise InstanceError(f"{sheet.path}: more than the limit of {max_rows} rows{beyond}")
        rows.append(row)
        for place in places:
            columns[place].append(cells[place])
        for place in grouping:  # These repeat, so one copy of each value saves memory.
            columns[place].append(sys.intern(str(cells[place])))
    if len(rows) > 1 and str(cells[0]).casefold().rstrip(":") in _TOTALS:
        raise InstanceError(
            f"{sheet.path}: row {row}: {cells[0]!r} looks like a summary of the rows; delete it"
        )
    return rows, columns


def _drop_incomplete(
    table: Table, raw: RawTable, used: dict[Column, list[int]], cells: dict[int, list[Cell]], allowed: bool
) -> None:
    """Remove the rows that lack a value from the table and its `cells`, or stop if that is not `allowed`."""
    lacking: dict[int, list[tuple[Column, Cell]]] = {}
    for column, places in used.items():
        for place in places:
            if UNCALCULATED in cells[place]:
                raise InstanceError(
                    f"{table.where(cells[place].index(UNCALCULATED), column.key)}: {RECALCULATE}"
                )
            missing = {cell for cell in set(cells[place]) if _is_missing(cell, column)}
            for index in (index for index, cell in enumerate(cells[place]) if cell in missing):
                lacking.setdefault(index, []).append((column, cells[place][index]))
    if not lacking:
        return
    # A simulator writes a row of tracks with only a time for a step that has no device in it.
    others = sum(len(places) for column, places in used.items() if column.kind != "time")
    steps = {index for index, found in lacking.items() if raw.role == "tracks" and len(found) == others}
    faulty = lacking.keys() - steps
    if len(lacking) == len(table) or (faulty and not allowed):
        column, cell = lacking[index := min(faulty or steps)][0]
        fault = f"expected a {'number' if column.kind == 'number' else 'value'}, got {cell!r}"
        remedy = (
            "--ignore the column" if len(lacking) == len(table) else "leave them out with --skip-incomplete"
        )
        raise InstanceError(
            f"{table.where(index, column.key)}: {fault if cell else 'the cell is empty'}. "
            f"{len(faulty or steps)} of {len(table)} rows lack a value: fill them, or {remedy}"
        )
    for indices, what in ((steps, "time steps with no device"), (faulty, "incomplete rows")):
        if indices:
            first = table.rows[min(indices)]
            table.notes.append(f"{table.path}: left out {len(indices)} {what}, the first being row {first}")
    for values in (table.rows, *cells.values()):
        values[:] = [value for index, value in enumerate(values) if index not in lacking]


def _is_missing(cell: Cell, column: Column) -> bool:
    blanks = (
        () if column.may_be_empty else {*_NO_NUMBER, "nan"} if column.kind in ("number", "time") else {""}
    )
    return isinstance(cell, str) and (cell.casefold() in blanks or bool(_SPREADSHEET_ERROR.fullmatch(cell)))


def _subtract(
    ends: list[Cell], starts: list[Cell], numerals: Numerals, order: str | None, where: times.Where
) -> list[Cell]:
    """The differences of two columns. Those of timestamps are durations."""
    count = len(ends)
    if times.is_timestamp(ends[0]):
        found = times.read_timestamps(
            list(map(str, ends + starts)), order, lambda index: where(index % count)
        )
        return [Seconds((found[index] - found[count + index]) / times.NANOSECONDS) for index in range(count)]
    kind = Seconds if isinstance(ends[0], Seconds) else float
    return [
        kind(_number(end, numerals, where(index)) - _number(start, numerals, where(index)))
        for index, (end, start) in enumerate(zip(ends, starts, strict=True))
    ]


def _conversion(sheet: Sheet, column: Column, source: Source) -> Iterable[str]:
    factor = column.all_units[source.unit]
    how = f", times {factor:f}" + ", at a cycle an instruction" * (source.unit in column.other_units)
    if source.formula:
        yield f"{sheet.path}: read {source.formula.name} from {source.label}"
        own, certain = stated_unit(source.label)
        if (
            certain
            and len(source.factors) == source.number == 1
            and column.all_units.get(own, factor) != factor
        ):
            yield f"{WARNING}{sheet.path}: {source.label} says {own}, and --column reads it as {source.unit}"
    elif factor != 1:
        yield f"{sheet.path}: converted {source.label} to {column.key}{how}"
    elif units.header_name(source.label) not in column.own_names:
        yield f"{sheet.path}: read {column.key} from {source.label}"


def _read_column(
    table: Table, column: Column, source: Source, factors: list[list[Cell]], numerals: Numerals
) -> list[Any]:
    factor = source.number * column.all_units[source.unit]
    known: dict[tuple[Cell, ...], Any] = {}
    values = []
    rows = zip(*factors, strict=True) if factors else [()] * len(table)
    for index, cells in enumerate(progress(rows, f"checking {column.key}", "rows")):
        if cells not in known:
            if len(known) > 100_000:
                known.clear()
            known[cells] = _read_cells(cells, column, factor, numerals, table.where(index, column.key))
        values.append(known[cells])
    return values


def _read_cells(
    cells: tuple[Cell, ...], column: Column, factor: Decimal, numerals: Numerals, where: str
) -> Any:
    blanks = _NO_NUMBER if column.kind == "number" else {""}
    if column.may_be_empty and any(str(cell).casefold() in blanks for cell in cells):
        return None
    if column.kind == "number":
        # Decimal arithmetic, so that 4100 ms is the very float that 4.1 s is.
        number = factor
        for cell in cells:
            number *= _number(cell, numerals, where)
        return column.rule.check(float(number), where if factor == 1 else f"{where}, as {column.key}")
    text = " ".join(map(str, cells))
    if column.kind == "text":
        return column.rule.check(text, where)
    if column.kind == "labels":
        parts = (part.strip(" '\"") for part in re.split("[,;|]", text.strip("[]")))
        return [Label().check(read_label(part), where) for part in parts if part]
    label = read_label(text)
    return (Text() if isinstance(label, str) else column.rule).check(label, where)


def _number(cell: Cell, numerals: Numerals, where: str) -> Decimal:
    try:
        return numerals.read(cell)
    except ValueError as error:
        raise InstanceError(f"{where}: {error}") from None


def read_label(cell: str) -> str | int:
    """A spreadsheet may write the label 3 as 3.0."""
    whole = re.fullmatch(r"(-?\d{1,18})([.,]0{1,2})?", cell)
    return int(whole[1]) if whole else cell


def _read_times(
    table: Table,
    column: Column,
    source: Source,
    parts: list[list[Cell]],
    numerals: Numerals,
    order: str | None,
) -> list[int]:
    where = partial(table.where, key=column.key)
    if len(parts) > 1 or times.is_timestamp(parts[0][0]):
        # A workbook's date has a midnight after it.
        dates = [[re.sub(" 00:00:00$", "", str(cell)) for cell in part] for part in parts[:-1]]
        cells = [" ".join(map(str, row)) for row in zip(*dates, parts[-1], strict=True)]
        found = times.read_timestamps(cells, order, where)
        if source.number == 1:
            return found
        start = min(found)
        return [round((time - start) * source.number) for time in found]

    rows = enumerate(progress(parts[0], f"checking {column.key}", "rows"))
    numbers = [_number(cell, numerals, where(index)) * source.number for index, cell in rows]
    least, most = min(numbers), max(numbers)
    unit = source.unit or ("s" if source.number != 1 else times.unit_by_size(least, most))
    flag = f"{column_flag(f'{column.stems[0]}_UNIT', source.label)} (UNIT is {unit_choices(column)})"
    if not unit or max(most, -least) * units.SECONDS[unit] > 2 * times.EPOCH_S[1]:
        index = numbers.index(max(numbers, key=abs))
        fault = f"is too large for a time in {unit}" if unit else "is ambiguous without a unit"
        fault += " (a spreadsheet's dates are in days)" * times.like_spreadsheet_days(least, most)
        raise InstanceError(f"{where(index)}: {parts[0][index]} {fault}; read it with {flag}")
    if not source.unit and source.number == 1:
        table.notes.append(f"{table.path}: took {source.label} to be in {unit}; if it is not, use {flag}")
    elif unit == "s" and 0 < most - least < 1 and times.like_spreadsheet_days(least, most):
        raise InstanceError(f"{where(0)}: {parts[0][0]} looks like a spreadsheet's date, in days; use {flag}")
    if unit == "days" and times.like_spreadsheet_days(least, most):
        return list(map(times.from_spreadsheet_days, numbers))
    factor = units.SECONDS[unit] * times.NANOSECONDS
    return [round(number * factor) for number in numbers]
