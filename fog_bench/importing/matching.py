"""Which of a table's columns gives what: by the user's formulas first, and then by name."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

from fog_bench.importing import advice, times, unmatched
from fog_bench.importing.columns import RUN, TIME, Column
from fog_bench.importing.formulas import Formula, differences, places_of
from fog_bench.importing.header import SURE
from fog_bench.importing.numerals import Cell, Seconds
from fog_bench.importing.options import ImportOptions
from fog_bench.importing.sheet import EmptyTableError, Sheet, read_sheet
from fog_bench.importing.typed_files import RECALCULATE, UNCALCULATED
from fog_bench.importing.units import compact_name, confuses_bits_and_bytes, spellings
from fog_env.fields import InstanceError, suggestion

_BY_POSITION = re.compile(r"#\d")


class Source(NamedTuple):
    """A column's values are the product of `factors` and `number`, in `unit`."""

    #: Each is the index of one of the table's columns, or those of two that are subtracted.
    factors: list[list[int]]
    unit: str
    #: The header or the product, as it was written.
    label: str
    number: Decimal = Decimal(1)
    #: The name that `--column` gave it, if any.
    name: str = ""


@dataclass(eq=False)
class RawTable:
    """A table whose header has been read, but not yet its cells. A place is a column's index in it."""

    options: ImportOptions
    role: str
    sheet: Sheet
    columns: Sequence[Column]
    mapped: dict[Column, Source] = field(default_factory=dict)
    ignored: set[int] = field(default_factory=set)
    #: The `Table` of its cells, once they have been read.
    table: Any = None

    @property
    def where(self) -> str:
        path, row = self.sheet.path, self.sheet.header_row
        return f"{path}: row {row}" if row else str(path)

    def note(self, text: str, prefix: str = "") -> None:
        self.options.notes.append(f"{prefix}{self.sheet.path}: {text}")

    def lacks(self, what: str, flag: str) -> InstanceError:
        return InstanceError(f"{self.where}: expected {what}, but it has {self.sheet.listing}; use {flag}")

    def unread(self, taken: Collection[int]) -> dict[int, list[Cell]]:
        """The first cells of each named column that is neither ignored nor `taken`."""
        return {
            place: [cells[place] for _, cells in self.sheet.sample]
            for place, header in enumerate(self.sheet.header)
            if header and place not in self.ignored and place not in taken
        }

    def unexplained(self, taken: Collection[int]) -> dict[str, list[Cell]]:
        """By header or position, the first cells of each column that is not read, ignored or known."""
        found = {}
        for place, header in enumerate(self.sheet.header):
            known = any((match := column.match(header)) and match.rank == 0 for column in self.columns)
            if not (known or place in self.ignored or place in taken):
                cells = [cells[place] for _, cells in self.sheet.sample]
                # A file of tracks is one device anyway, so a column with one value changes nothing.
                if self.role != "tracks" or len(set(cells)) > 1:
                    found[header or f"#{place + 1}"] = cells
        return found

    def absent(self, found: Collection[Column], skip: Collection[Column]) -> list[Column]:
        """The columns that are drawn or defaulted, if these are `found`."""
        keys = {key for column in found for key in (column.key, column.alternative)}
        return [column for column in self.columns if column.key not in keys and column not in skip]

    def has(self, column: Column) -> bool:
        return column in self.mapped or bool(self._named(column))

    def sources(self, required: Sequence[Column], skip: Collection[Column]) -> dict[Column, Source]:
        """Where each column comes from. Stops if one is absent while an unread header may well be it."""
        if UNCALCULATED in self.sheet.header:
            raise InstanceError(f"{self.where}: {RECALCULATE}")
        if not (self.sheet.header_row or self.mapped):
            raise InstanceError(
                f"{self.where}: expected a header, but there is no header; name the columns by position, "
                f"with --column NAME=#N. They are {self.sheet.listing}"
            )
        columns = [column for column in self.columns if column not in skip]
        found: dict[Column, Source] = {}
        for column in sorted(columns, key=lambda column: column not in self.mapped):
            needless = column.alternative in {known.key for known in found}
            if not needless and (source := self.source_of(column)):
                found[column] = self._with_date(source) if column.kind == "time" else source
        # With a step, the user says that there are no times.
        absent = self.absent(found, [*skip, TIME] if self.options.track_step_s else skip)
        # One factor of a product may be another column too, as a size is in `cycles=Size*Density`.
        taken = {place for each in found.values() if len(each.factors) == 1 for place in each.factors[0]}
        doubts = []
        for place, cells in self.unread(taken).items() if self.sheet.header_row else ():
            header = self.sheet.header[place]
            if meant := [column for column in absent if unmatched.may_be(column, self.role, header, cells)]:
                doubts.append(unmatched.doubt_message(header, meant))
        if doubts:
            raise InstanceError(f"{self.where}, " + ". Also ".join(doubts))
        for column in required:
            if column not in found:
                raise self.lacks(f"a column named {column.key}", advice.read_flag(column, "HEADER"))
        return found

    def _named(self, column: Column) -> dict[int, str]:
        """The unit at each place whose header names the column best."""
        unread = set(self.ignored)
        if column.kind == "time":  # `deadline_ms=time` says that `time` is no arrival.
            unread.update(places[0] for source in self.mapped.values() for places in source.factors)
        matches = {}
        for place, (name, cell) in enumerate(zip(self.sheet.header, self.sheet.first, strict=False)):
            match = column.match(name) or (column.match(f"{name}_s") if isinstance(cell, Seconds) else None)
            if match and place not in unread and spellings(name)[0] != column.doubtful:
                matches[place] = match
        best = min((match.rank for match in matches.values()), default=0)
        return {place: match.unit for place, match in matches.items() if match.rank == best}

    def source_of(self, column: Column) -> Source | None:
        """Where a column comes from: its `--column`, or else the header that names it."""
        if column in self.mapped:
            return self.mapped[column]
        if not (named := self._named(column)):
            return None
        header, *others = (self.sheet.header[place] for place in named)
        where = f"{self.where}, column"
        if others:
            drop = " or ".join(map(advice.ignore_flag, (others[0], header)))
            remedy = "rename one" if header == others[0] else f"drop one with {drop}"
            raise InstanceError(f"{where} {others[0]}: {header} gives {column.key} already; {remedy}")
        if confuses_bits_and_bytes(header):
            flag = advice.read_flag(column, header)
            raise InstanceError(f"{where} {header}: ambiguous between bits and bytes; read it with {flag}")
        ((place, unit),) = named.items()
        return Source([[place]], unit, header)

    def _with_date(self, source: Source) -> Source:
        """Times of day take the dates of the column `date` or, with no header, of the one before them."""
        (place, *subtracted), first = source.factors[0], self.sheet.first
        pairs = [(date, place) for date in places_of("date", self.sheet.header) if date not in self.ignored]
        if not self.sheet.header_row:
            dates = (date for date in (place - 1, place) if 0 <= date < len(first) - 1)
            pairs = [(date, date + 1) for date in dates if times.is_date(first[date])]
        for date, time in pairs:
            if not subtracted and times.is_time_of_day(first[time]):
                return source._replace(factors=[[date], [time]])
        return source


#: The files of each role: tasks, nodes, sites, users or tracks.
Opened = dict[str, list[RawTable]]


def open_tables(options: ImportOptions, columns: Mapping[str, Sequence[Column]]) -> Opened:
    """The import's files by their role, each with the `--column` and `--ignore` that are for it."""
    formulas = list(map(Formula, options.listed("columns")))
    headers = [*options.listed("ignore"), *(header for formula in formulas for header in formula.headers)]
    headers += [name for header in headers for pair in differences(header) for name in pair]
    asked = {name for header in headers if not _BY_POSITION.search(header) for name in spellings(header)}
    tables = []
    for role, own in columns.items():
        stems = {compact_name(stem) for column in own for stem in column.all_stems}
        score = partial(_header_score, own, asked, stems)
        for path in options.listed(role):
            try:
                tables.append(RawTable(options, role, read_sheet(path, score, options), own))
            except EmptyTableError:
                # Sets of tracks have a file for each device, and some devices recorded nothing.
                last_chance = path == options.listed(role)[-1] and not (tables and tables[-1].role == role)
                if role != "tracks" or last_chance:
                    raise
                options.notes.append(f"{path}: left out, since it is empty")
    apply_flags(options, tables)
    return {role: [table for table in tables if table.role == role] for role in columns}


def apply_flags(options: ImportOptions, tables: Sequence[RawTable]) -> None:
    """Give each `--column` and `--ignore` to the tables that it is for."""
    for formula in map(Formula, options.listed("columns")):
        _apply(formula, [table for table in tables if formula.role in ("", table.role)])
    for names in options.listed("ignore"):
        whole = any(places_of(names, table.sheet.header) for table in tables)
        for name in [names] if whole else names.split(","):
            if not (having := [table for table in tables if places_of(name, table.sheet.header)]):
                raise _no_such_header(f"--ignore {names}", name, tables)
            # Any table has a #1, but one with no header is the one that is meant.
            for table in [table for table in having if not table.sheet.header_row] or having:
                table.ignored.update(places_of(name, table.sheet.header))


def _header_score(columns: Sequence[Column], asked: set[str], stems: set[str], cell: str) -> int:
    """A stem with no unit counts for less, since it may be a title, as `Data` is."""
    names = spellings(cell)
    if not names[0]:
        return 0
    if not asked.isdisjoint(names) or (names[0][0].isalpha() and any(c.match(cell) for c in columns)):
        return SURE
    return int(not stems.isdisjoint(names))


def _apply(formula: Formula, tables: list[RawTable]) -> None:
    """Give a formula to every table that has its name and its headers. A later one replaces an earlier."""
    if not tables:
        raise InstanceError(f"{formula.flag}: there is no --{formula.role}")
    named = []
    for table in tables:
        named += [(table, column, found) for column in table.columns if (found := column.match(formula.name))]
    if not named:
        raise InstanceError(f"{formula.flag}: {_unknown_name(formula.name, tables)}")
    if by_position := _BY_POSITION.search(formula.product):  # As with --ignore, one with no header wins.
        named = [entry for entry in named if not entry[0].sheet.header_row] or named
    absent = {table: formula.absent_from(table.sheet.header) for table, _, _ in named}
    if not (fitting := [entry for entry in named if not absent[entry[0]]]):
        raise _no_such_header(formula.flag, absent[named[0][0]][0], list(absent))
    best = min(match.rank for _, _, match in fitting)
    fitting = [entry for entry in fitting if entry[2].rank == best]
    choices = dict.fromkeys(f"{table.role}.{formula.name}" for table, _, _ in fitting)
    if len(choices) > 1 and (by_position or not formula.headers):
        raise InstanceError(f"{formula.flag}: fits several tables; write {' or '.join(choices)}")
    for table, column, match in fitting:
        factors = [formula.places(name, table.sheet.header, table.sheet.path) for name in formula.headers]
        single = len(factors) == 1 and (column.kind == "time" or len(factors[0]) == formula.number == 1)
        if column.kind != "number" and not (single or (column is RUN and factors)):
            raise InstanceError(f"{formula.flag}: {column.key} takes one header, and no product of them")
        if column.kind == "time" and formula.number <= 0:
            raise InstanceError(f"{formula.flag}: expected a factor above 0")
        table.mapped[column] = Source(factors, match.unit, formula.product, formula.number, formula.name)


def _unknown_name(name: str, tables: list[RawTable]) -> str:
    columns = [column for table in tables for column in table.columns]
    stem = spellings(name)[0].removesuffix("unit")
    for column in columns:
        if stem and stem in map(compact_name, column.all_stems) and len(column.units) > 1:
            return f"the name needs a unit: write {advice.unit_flag(column, 'HEADER')}"
    keys = ", ".join(dict.fromkeys(column.key for column in columns))
    return f"{name} is no column of these files; they have {keys}, in these units or others"


def _no_such_header(flag: str, name: str, tables: Sequence[RawTable]) -> InstanceError:
    paths = " or ".join(dict.fromkeys(str(table.sheet.path) for table in tables))
    known = [header for table in tables for header in table.sheet.header if header]
    hint = suggestion(name, known) if known else "it has none"
    if flag.startswith("--column") and set(name) & set("/+^("):
        hint += ". Only a product or a difference is possible: for /1000 write *1e-3"
    return InstanceError(f"{flag}: no column {name!r} in {paths}; {hint}")
