"""Which of a table's columns gives what: by the user's formulas first, and then by name."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial

from fog_bench.importing.columns import RUN, Column
from fog_bench.importing.formulas import Formula, differences, operands, places_of
from fog_bench.importing.header import SURE
from fog_bench.importing.numerals import Cell, Seconds
from fog_bench.importing.request import Request
from fog_bench.importing.sheet import Sheet, read_sheet
from fog_bench.importing.suspects import advice, complaint, ignore_flag, may_be, stated_unit, unit_choices
from fog_bench.importing.typed_files import RECALCULATE, UNCALCULATED
from fog_bench.importing.units import SECONDS, compact_name, confuses_bits_and_bytes, spellings
from fog_env.fields import InstanceError, suggestion

_BY_POSITION = re.compile(r"#\d")


@dataclass(frozen=True)
class Source:
    """A column's values are the product of `factors` and `number`, in `unit`."""

    #: Each is the index of one of the table's columns, or those of two that are subtracted.
    factors: tuple[tuple[int, ...], ...]
    unit: str
    #: The header or the product, as it was written.
    label: str
    number: Decimal = Decimal(1)
    formula: Formula | None = None


@dataclass
class RawTable:
    """A table whose header has been read, but not yet its cells. A place is a column's index in it."""

    role: str
    sheet: Sheet
    columns: Sequence[Column]
    mapped: dict[Column, Source] = field(default_factory=dict)
    ignored: set[int] = field(default_factory=set)
    #: The places that `read_table` has read.
    read: set[int] = field(default_factory=set)

    @property
    def where(self) -> str:
        return f"{self.sheet.path}" + f": row {self.sheet.header_row}" * bool(self.sheet.header_row)

    def unread(self, taken: Collection[int] = ()) -> dict[int, list[Cell]]:
        """The first cells of each named column that is neither ignored nor `taken`."""
        return {
            place: [cells[place] for _, cells in self.sheet.sample]
            for place, header in enumerate(self.sheet.header)
            if header and place not in self.ignored and place not in taken
        }

    def has(self, column: Column) -> bool:
        return column in self.mapped or bool(self._named(column))

    def sources(self, skip: Collection[Column] = ()) -> dict[Column, Source]:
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
            if column.alternative in {known.key for known in found}:
                continue
            if source := self.mapped.get(column) or self._by_name(column):
                found[column] = source
        keys = {key for column in found for key in (column.key, column.alternative)}
        absent = [column for column in columns if column.key not in keys]
        # One factor of a product may be another column too, as a size is in `cycles=Size*Density`.
        taken = {
            place for source in found.values() if len(source.factors) == 1 for place in source.factors[0]
        }
        complaints = []
        for place, cells in self.unread(taken).items() if self.sheet.header_row else ():
            header = self.sheet.header[place]
            if meant := [column for column in absent if may_be(column, self.role, header, cells)]:
                complaints.append(complaint(header, meant))
        if complaints:
            raise InstanceError(f"{self.where}, " + ". Also ".join(complaints))
        return found

    def _named(self, column: Column) -> dict[int, str]:
        """The unit at each place whose header names the column best."""
        unread = set(self.ignored)
        if column.kind == "time":  # `deadline_ms=time` says that `time` is no arrival
            unread.update(places[0] for source in self.mapped.values() for places in source.factors)
        matches = {}
        for place, (name, cell) in enumerate(zip(self.sheet.header, self.sheet.sample[0][1], strict=False)):
            match = column.match(name) or (column.match(f"{name}_s") if isinstance(cell, Seconds) else None)
            if match and place not in unread and spellings(name)[0] != column.doubtful:
                matches[place] = match
        best = min((match.rank for match in matches.values()), default=0)
        return {place: match.unit for place, match in matches.items() if match.rank == best}

    def _by_name(self, column: Column) -> Source | None:
        named = self._named(column)
        if not named:
            return None
        header, *others = (self.sheet.header[place] for place in named)
        if others:
            remedy = f"drop one with {ignore_flag(others[0])} or {ignore_flag(header)}"
            raise InstanceError(
                f"{self.where}, column {others[0]}: {header} gives {column.key} already; "
                + (remedy if header != others[0] else "rename one")
            )
        if confuses_bits_and_bytes(header):
            raise InstanceError(
                f"{self.where}, column {header}: ambiguous between bits and bytes; "
                f"read it with {advice(column, header)}"
            )
        ((place, unit),) = named.items()
        return Source(((place,),), unit, header)


def open_tables(request: Request, columns: Mapping[str, Sequence[Column]]) -> dict[str, list[RawTable]]:
    """The request's files by their role, each with the `--column` and `--ignore` that are for it."""
    formulas = [Formula.parse(text) for text in request.formulas]
    headers = [*request.ignore, *(header for formula in formulas for header in formula.headers)]
    headers += [name for header in headers for pair in differences(header) for name in pair]
    asked = {name for header in headers if not _BY_POSITION.search(header) for name in spellings(header)}
    tables: dict[str, list[RawTable]] = {}
    for role, own in columns.items():
        stems = {compact_name(stem) for column in own for stem in column.all_stems}
        score = partial(_header_score, own, asked, stems)
        tables[role] = [
            RawTable(role, read_sheet(path, score, request.encoding), own) for path in request.paths(role)
        ]
    everything = [table for group in tables.values() for table in group]
    for formula in formulas:
        _apply(formula, everything)
    for names in request.ignore:
        whole = any(places_of(names, table.sheet.header) for table in everything)
        for name in [names] if whole else names.split(","):
            places = [places_of(name, table.sheet.header) for table in everything]
            if not any(places):
                raise _no_such_header(f"--ignore {names}", name, everything)
            for table, own_places in zip(everything, places, strict=True):
                table.ignored.update(own_places)
    return tables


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
    flag = f"--column {formula.text}"
    tables = [table for table in tables if formula.role in ("", table.role)]
    if not tables:
        raise InstanceError(f"{flag}: there is no --{formula.role}")
    named = [
        (table, column, match)
        for table in tables
        for column in table.columns
        if (match := column.match(formula.name))
    ]
    if not named:
        raise InstanceError(f"{flag}: {_unknown_name(formula.name, tables)}")
    by_position = _BY_POSITION.search(formula.product)
    if by_position:  # Any table has a column #1, but one without a header is the one that is meant.
        named = [entry for entry in named if not entry[0].sheet.header_row] or named
    absent = {
        id(table): [name for name in formula.headers if not all(operands(name, table.sheet.header))]
        for table, _, _ in named
    }
    fitting = [entry for entry in named if not absent[id(entry[0])]]
    if not fitting:
        raise _no_such_header(flag, absent[id(named[0][0])][0], [table for table, _, _ in named])
    best = min(match.rank for _, _, match in fitting)
    fitting = [entry for entry in fitting if entry[2].rank == best]
    roles = dict.fromkeys(table.role for table, _, _ in fitting)
    if len(roles) > 1 and (by_position or not formula.headers):
        choices = " or ".join(f"{role}.{formula.name}" for role in roles)
        raise InstanceError(f"{flag}: fits several tables; write {choices}")
    for table, column, match in fitting:
        factors = tuple(_factor(formula, name, table.sheet) for name in formula.headers)
        single = len(factors) == 1 and (column.kind == "time" or len(factors[0]) == formula.number == 1)
        if column.kind != "number" and not (single or (column is RUN and factors)):
            raise InstanceError(f"{flag}: {column.key} takes one header, and no product of them")
        if column.kind == "time" and formula.number <= 0:
            raise InstanceError(f"{flag}: expected a factor above 0")
        table.mapped[column] = Source(factors, match.unit, formula.product, formula.number, formula)


def _factor(formula: Formula, name: str, sheet: Sheet) -> tuple[int, ...]:
    flag, found = f"--column {formula.text}", operands(name, sheet.header)
    for places in found:
        if len(places) > 1:
            raise InstanceError(
                f"{flag}: {sheet.path} has {len(places)} columns named {sheet.header[places[0]]}"
            )
    if len(found) > 1 and "*" in formula.product and not name.startswith("("):
        raise InstanceError(f"{flag}: a difference within a product needs brackets, as in ({name})*2")
    stated = {SECONDS.get(unit, unit) for (place,) in found if (unit := stated_unit(sheet.header[place])[0])}
    if len(stated) > 1:
        raise InstanceError(f"{flag}: the two columns of {name} have different units")
    return tuple(place for (place,) in found)


def _unknown_name(name: str, tables: list[RawTable]) -> str:
    columns = [column for table in tables for column in table.columns]
    stem = spellings(name)[0].removesuffix("unit")
    for column in columns:
        stems = [known for known in column.all_stems if known and compact_name(known) == stem]
        if stems and len(column.units) > 1:
            return f"the name needs a unit: write {stems[0]}_UNIT, where UNIT is {unit_choices(column)}"
    keys = ", ".join(dict.fromkeys(column.key for column in columns))
    return f"{name} is no column of these tables; they have {keys}, in these units or others"


def _no_such_header(flag: str, name: str, tables: list[RawTable]) -> InstanceError:
    paths = " or ".join(dict.fromkeys(str(table.sheet.path) for table in tables))
    hint = suggestion(name, (header for table in tables for header in table.sheet.header if header))
    if flag.startswith("--column") and set(name) & set("/+^("):
        hint += ". Only a product or a difference is possible: for /1000 write *1e-3"
    return InstanceError(f"{flag}: no column {name!r} in {paths}; {hint}")
