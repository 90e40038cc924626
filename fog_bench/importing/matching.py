"""Which of a table's columns gives what: by the user's formulas first, and then by name."""

import dataclasses
import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial

from fog_bench.importing.columns import Column
from fog_bench.importing.formulas import Formula, places_of
from fog_bench.importing.request import Request
from fog_bench.importing.sheet import Sheet, read_sheet
from fog_bench.importing.suspects import advice, complaint, may_be, unit_choices
from fog_bench.importing.units import confuses_bits_and_bytes, spellings, squashed
from fog_env.fields import InstanceError, suggestion


@dataclass(frozen=True)
class Source:
    """A column's values are the product of the cells at `places` and of `number`, in `unit`."""

    places: tuple[int, ...]
    unit: str
    #: The header or the product, as it was written.
    label: str
    number: Decimal = Decimal(1)
    formula: Formula | None = None


@dataclass
class Headed:
    """A table of which the header has been read."""

    role: str
    sheet: Sheet
    columns: Sequence[Column]
    mapped: dict[Column, Source] = field(default_factory=dict)
    ignored: set[int] = field(default_factory=set)

    @property
    def where(self) -> str:
        return f"{self.sheet.path}: row {self.sheet.header_row}"

    def has(self, column: Column) -> bool:
        return column in self.mapped or bool(self._named(column))

    def sources(self, skip: Collection[Column] = ()) -> dict[Column, Source]:
        """Where each column comes from. Stops if one is absent while an unread header may well be it."""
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
        settled = self.ignored | {source.places[0] for source in found.values() if len(source.places) == 1}
        complaints = []
        for place, header in enumerate(self.sheet.header):
            if header and place not in settled:
                cells = [row[place] for _, row in self.sheet.sample]
                if meant := [column for column in absent if may_be(column, self.role, header, cells)]:
                    complaints.append(complaint(header, meant))
        if complaints:
            raise InstanceError(f"{self.where}, " + ". Also ".join(complaints))
        return found

    def _named(self, column: Column) -> dict[int, str]:
        """The unit at each place whose header names the column best."""
        unread = set(self.ignored)
        if column.kind == "time":  # `deadline_ms=time` says that `time` is no arrival
            unread.update(*(source.places for source in self.mapped.values()))
        headers = (pair for pair in enumerate(self.sheet.header) if spellings(pair[1])[0] != column.doubtful)
        matches = {
            place: match for place, name in headers if place not in unread and (match := column.match(name))
        }
        best = min((match.rank for match in matches.values()), default=0)
        return {place: match.unit for place, match in matches.items() if match.rank == best}

    def _by_name(self, column: Column) -> Source | None:
        named = self._named(column)
        if not named:
            return None
        header, *others = (self.sheet.header[place] for place in named)
        if others:
            remedy = f"drop one with --ignore {shlex.quote(others[0])} or --ignore {shlex.quote(header)}"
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
        return Source((place,), unit, header)


def open_tables(request: Request, columns: Mapping[str, Sequence[Column]]) -> dict[str, list[Headed]]:
    """The request's files by their role, each with the `--column` and `--ignore` that are for it."""
    formulas = [Formula.parse(text) for text in request.formulas]
    headers = [*request.ignore, *(header for formula in formulas for header in formula.headers)]
    asked = {name for header in headers for name in spellings(header)}
    tables: dict[str, list[Headed]] = {}
    for role, own in columns.items():
        stems = {squashed(stem) for column in own for stem in column.all_stems}
        knows = partial(_knows, own, asked, stems)
        tables[role] = [
            Headed(role, read_sheet(path, knows, request.encoding), own) for path in request.paths(role)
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


def _knows(columns: Sequence[Column], asked: set[str], stems: set[str], cell: str) -> int:
    """A stem with no unit counts for less, since it may be a title, as `Data` is."""
    names = spellings(cell)
    if not names[0]:
        return 0
    if not asked.isdisjoint(names) or (names[0][0].isalpha() and any(c.match(cell) for c in columns)):
        return 2
    return int(not stems.isdisjoint(names))


def _apply(formula: Formula, tables: list[Headed]) -> None:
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
    fitting = [
        (table, column, match)
        for table, column, match in named
        if all(places_of(header, table.sheet.header) for header in formula.headers)
    ]
    if not fitting:
        homes = list({id(table): table for table, _, _ in named}.values())
        absent = (
            name for table in homes for name in formula.headers if not places_of(name, table.sheet.header)
        )
        raise _no_such_header(flag, next(absent), homes)
    best = min(match.rank for _, _, match in fitting)
    fitting = [entry for entry in fitting if entry[2].rank == best]
    if not formula.headers and len(roles := dict.fromkeys(table.role for table, _, _ in fitting)) > 1:
        choices = " or ".join(f"{role}.{formula.name}" for role in roles)
        raise InstanceError(f"{flag}: fits several tables; write {choices}")
    for table, column, match in fitting:
        table.mapped[column] = dataclasses.replace(_source(formula, table, column), unit=match.unit)


def _source(formula: Formula, table: Headed, column: Column) -> Source:
    flag = f"--column {formula.text}"
    places = [places_of(header, table.sheet.header) for header in formula.headers]
    for header, found in zip(formula.headers, places, strict=True):
        if len(found) > 1:
            raise InstanceError(f"{flag}: {table.sheet.path} has {len(found)} columns named {header}")
    if column.kind != "number" and (len(places) != 1 or (formula.number != 1 and column.kind != "time")):
        raise InstanceError(f"{flag}: {column.key} takes one header, and no product of them")
    if column.kind == "time" and formula.number <= 0:
        raise InstanceError(f"{flag}: expected a factor above 0")
    return Source(tuple(found[0] for found in places), "", formula.product, formula.number, formula)


def _unknown_name(name: str, tables: list[Headed]) -> str:
    columns = [column for table in tables for column in table.columns]
    stem = spellings(name)[0].removesuffix("unit")
    for column in columns:
        stems = [known for known in column.all_stems if known and squashed(known) == stem]
        if stems and len(column.units) > 1:
            return f"the name needs a unit: write {stems[0]}_UNIT, where UNIT is {unit_choices(column)}"
    keys = ", ".join(dict.fromkeys(column.key for column in columns))
    return f"{name} is no column of these tables; they have {keys}, in these units or others"


def _no_such_header(flag: str, name: str, tables: list[Headed]) -> InstanceError:
    paths = " or ".join(str(table.sheet.path) for table in tables)
    hint = suggestion(name, (header for table in tables for header in table.sheet.header if header))
    if flag.startswith("--column") and set(name) & set("/+^("):
        hint += ". Only a product is possible: for /1000 write *1e-3"
    return InstanceError(f"{flag}: no column {name!r} in {paths}; {hint}")
