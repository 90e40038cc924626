"""Which attribute gives each size of a graph: by `--column` first, then by its name, and then as `size`."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from fog_bench.importing import advice, units
from fog_bench.importing.columns import INPUT, OUTPUT, WORK, Column
from fog_bench.importing.formulas import Formula, places_of
from fog_bench.importing.graphs.graph import MBIT_PER_BYTE, Attributes, read_amount
from fog_bench.importing.matching import unknown_name
from fog_bench.importing.numerals import Cell
from fog_env.fields import NON_NEGATIVE, InstanceError, suggestion

TASK_SIZES = (WORK, INPUT, OUTPUT)
EDGE_DATA = Column("mbit", NON_NEGATIVE, ("", "edge"), units.MBIT, synonyms="size data data_size volume")

#: By the key of each size, the attribute that gives it and the conversion of its value.
Convention = dict[str, tuple[str, Callable[[float], float]]]
DAGGEN: Convention = {
    "gcycles": ("size", lambda cycles: cycles / 1e9),
    "mbit": ("size", lambda size: size * MBIT_PER_BYTE),
}
MRLCO: Convention = {
    "gcycles": ("size", lambda size: size / 2**20),
    "input_mbit": ("size", lambda size: size / 2**17),
    "output_mbit": ("expect_size", lambda size: size / 2**17),
}


class Source(NamedTuple):
    """A size is `convert` of the values of `attributes`."""

    attributes: list[str]
    convert: Callable[[list[float]], float]


@dataclass
class Records:
    """A graph's tasks or its edges. They are read as a table is, with an attribute for a column."""

    role: str
    columns: Sequence[Column]
    #: Each one's name in a message, and its attributes.
    entries: list[tuple[str, Attributes]]
    mapped: dict[Column, Source] = field(default_factory=dict)
    ignored: set[str] = field(default_factory=set)

    @cached_property
    def header(self) -> list[str]:
        """The attributes that have a value anywhere."""
        pairs = (pair for _, attributes in self.entries for pair in attributes.items())
        return list(dict.fromkeys(name for name, value in pairs if value not in ("", None)))

    def source(self, column: Column, convention: Convention) -> Source | None:
        if column in self.mapped:
            return self.mapped[column]
        header = [name for name in self.header if name not in self.ignored]
        matches = {name: match for name in header if (match := column.match(name))}
        usual, convert = convention.get(column.key, ("", float))
        best = min((match.rank for match in matches.values()), default=0)
        # Names that differ in letter case all count here, so that no value is passed over in silence.
        conventional = [name for name in header if usual and units.header_name(name) == usual]
        named = [name for name, match in matches.items() if match.rank == best] or conventional
        if len(named) > 1:
            remedy = f"use one name, or drop one with {advice.ignore_flag(named[1])}"
            raise InstanceError(f"{self.role}: {' and '.join(named)} both give {column.key}; {remedy}")
        if not matches:
            return Source(named, lambda values: convert(values[0])) if named else None
        if units.confuses_bits_and_bytes(named[0]):
            flag = advice.read_flag(column, named[0])
            raise InstanceError(f"{named[0]}: ambiguous between bits and bytes; read it with {flag}")
        return _product([named], column.all_units[matches[named[0]].unit])

    def values(self, source: Source, optional: bool) -> list[float]:
        """The size of each entry. If it is `optional`, an entry that has none of the attributes gets 0."""
        found = []
        for owner, own in self.entries:
            if (
                optional
                and source.attributes
                and all(own.get(name) in ("", None) for name in source.attributes)
            ):
                found.append(0.0)
            else:
                size = source.convert(
                    [read_amount(own.get(name), f"{owner}: {name}") for name in source.attributes]
                )
                found.append(NON_NEGATIVE.check(size, owner))
        return found

    def unread(self, sources: Iterable[Source], not_sizes: frozenset[str]) -> dict[str, list[Cell]]:
        """The values of each attribute that is neither read nor ignored."""
        taken = self.ignored.union(*(source.attributes for source in sources))
        names = [name for name in self.header if name not in taken and name.lower() not in not_sizes]
        return {name: [str(own.get(name, "")) for _, own in self.entries] for name in names}


def apply_flags(parts: Sequence[Records], formulas: Iterable[str], ignore: Iterable[str]) -> list[str]:
    """Give each `--column` and `--ignore` to the tasks or to the edges, and return notes on them."""
    notes = []
    for formula in map(Formula, formulas):
        columns = [
            (part, column) for part in parts if formula.role in ("", part.role) for column in part.columns
        ]
        named = [(part, column, match) for part, column in columns if (match := column.match(formula.name))]
        if not named:
            fault = unknown_name(formula.name, [column for _, column in columns])
            raise InstanceError(
                f"{formula.flag}: {fault if columns else 'a graph has tasks and edges alone'}"
            )
        # A graph with no edges takes the same flags as the others of its set.
        fitting = [
            entry for entry in named if not (entry[0].entries and formula.absent_from(entry[0].header))
        ]
        if not fitting:
            raise _no_such_attribute(formula.flag, formula.absent_from(named[0][0].header)[0], [named[0][0]])
        best = min(match.rank for *_, match in fitting)
        (part, column, match), *others = (entry for entry in fitting if entry[2].rank == best)
        if others:
            raise InstanceError(f"{formula.flag}: write tasks.{formula.name} or edges.{formula.name}")
        if part.entries:
            factors = [_factor(formula, name, part.header) for name in formula.headers]
            part.mapped[column] = _product(factors, formula.number * column.all_units[match.unit])
            notes.append(f"read the {part.role}' {formula.name} from {formula.product}")
    for names in ignore:
        for name in names.split(","):
            if not any(places_of(name, part.header) for part in parts):
                raise _no_such_attribute(f"--ignore {names}", name, parts)
            for part in parts:
                part.ignored.update(part.header[place] for place in places_of(name, part.header))
    return notes


def _factor(formula: Formula, name: str, header: list[str]) -> list[str]:
    """A factor's one attribute, or the two that it subtracts."""
    names = [header[place] for place in formula.places(name, header, "the graph")]
    for own in names:
        if alike := [other for other in header if other != own and other.lower() == own.lower()]:
            raise InstanceError(f"{formula.flag}: the graph has both {own} and {alike[0]}; use one name")
    return names


def _product(factors: list[list[str]], scale: Decimal) -> Source:
    def convert(values: list[float]) -> float:
        # Decimal arithmetic, so that 3e9 cycles are exactly 3 Gcycles.
        numbers = (Decimal(repr(value)) for value in values)
        terms = [next(numbers) - next(numbers) if len(factor) == 2 else next(numbers) for factor in factors]
        return float(math.prod(terms, start=scale))

    return Source([name for factor in factors for name in factor], convert)


def _no_such_attribute(flag: str, name: str, parts: Sequence[Records]) -> InstanceError:
    known = [known for part in parts for known in part.header]
    hint = suggestion(name, known) if known else "they have none"
    return InstanceError(
        f"{flag}: the {' and '.join(part.role for part in parts)} have no attribute {name!r}; {hint}"
    )
