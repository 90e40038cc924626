"""The one reader of tables: it finds the columns, converts their units and checks every cell."""

import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Self

from fog_bench.importing.columns import Column, confuses_bits_and_bytes, header_name
from fog_bench.importing.numerals import MARKS, Numerals
from fog_bench.importing.sheet import Sheet, read_sheet
from fog_env.fields import Choice, InstanceError, Label, Nullable, Text
from fog_env.files import PathLike

_NO_NUMBER = {"", "-", "na", "n/a", "none", "null"}
_TOTALS = {"total", "totals", "grand total", "sum", "average", "mean"}


@dataclass(frozen=True)
class Table:
    path: PathLike
    #: Each row's line in the file.
    rows: list[int]
    #: By key: the cells, in the units of the instance format, with None for an empty one.
    values: dict[str, list[Any]]
    #: By key: the header as it was written.
    headers: dict[str, str]
    #: What was converted, assumed or ignored.
    notes: list[str]

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, index: int, key: str) -> str:
        return f"{self.path}: row {self.rows[index]}, column {self.headers[key]}"

    def select(self, indices: Sequence[int]) -> Self:
        values = {key: [cells[index] for index in indices] for key, cells in self.values.items()}
        return dataclasses.replace(self, rows=[self.rows[index] for index in indices], values=values)


def read_table(
    path: PathLike,
    columns: Sequence[Column],
    most_rows: int,
    required: Sequence[Column] = (),
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    Nullable(Choice(tuple(MARKS))).check(decimal, "decimal")
    columns = [*required, *columns]
    names = {name: column for column in columns for name in column.factors}
    wanted = "columns such as " + ", ".join(column.key for column in required or columns[:5])
    stems = {stem for column in columns for stem in column.stems if stem}
    sheet = read_sheet(path, names.keys() | stems, wanted, most_rows, encoding)
    places, ignored = _match(path, sheet, names)
    for column in required:
        if column not in places:
            raise InstanceError(f"{path}: row {sheet.header_row}: expected a column named {column.key}")
    last, cells = next(reversed(sheet.rows.items()))
    if len(sheet.rows) > 1 and cells[0].casefold().rstrip(":") in _TOTALS:
        raise InstanceError(f"{path}: row {last}: {cells[0]!r} looks like a summary of the rows; delete it")

    numeric = [place for column, place in places.items() if column.kind == "number"]
    numerals = Numerals(
        (row[place] for row in sheet.rows.values() for place in numeric), sheet.separator, decimal
    )
    headers = {column.key: sheet.header[place] for column, place in places.items()}
    table = Table(path, list(sheet.rows), {key: [] for key in headers}, headers, [])
    factors = {column: column.factors[header_name(headers[column.key])] for column in places}
    for index, row in enumerate(sheet.rows.values()):
        for column, place in places.items():
            where = table.where(index, column.key)
            table.values[column.key].append(_read_cell(row[place], column, factors[column], numerals, where))

    if sheet.legacy:
        table.notes.append(
            f"{path}: not Unicode, so read as Windows-1252; if names look wrong, use --encoding"
        )
    for column, factor in factors.items():
        if factor != 1:
            table.notes.append(f"{path}: converted {headers[column.key]} to {column.key}, times {factor:f}")
    if ignored:
        table.notes.append(f"{path}: ignored the columns {', '.join(ignored)}")
    return table


def _match(path: PathLike, sheet: Sheet, names: dict[str, Column]) -> tuple[dict[Column, int], list[str]]:
    """Each known column's place, and the other headers."""
    where = f"{path}: row {sheet.header_row}, column"
    places: dict[Column, int] = {}
    ignored = []
    for place, header in enumerate(sheet.header):
        column = names.get(header_name(header))
        if column is None:
            ignored += [header] if header else []
        elif column in places:
            raise InstanceError(
                f"{where} {header}: {sheet.header[places[column]]} gives {column.key} already"
            )
        elif confuses_bits_and_bytes(header):
            raise InstanceError(f"{where} {header}: ambiguous between bits and bytes; use {column.examples}")
        else:
            places[column] = place
    # To ignore such a column would put drawn numbers in the place of the user's own.
    for column in dict.fromkeys(names.values()):
        for header in ignored:
            if column not in places and column.resembles(header_name(header)):
                fault = (
                    "unknown name"
                    if "" in column.units
                    else "its name or unit is missing, unknown or ambiguous"
                )
                raise InstanceError(f"{where} {header}: {fault}; name it {column.examples}, or remove it")
    return places, ignored


def _read_cell(cell: str, column: Column, factor: Decimal, numerals: Numerals, where: str) -> Any:
    if column.may_be_empty and (not cell or (column.kind == "number" and cell.casefold() in _NO_NUMBER)):
        return None
    if not cell:
        raise InstanceError(f"{where}: the cell is empty; fill it, or delete the row or the column")
    if column.kind == "text":
        return column.rule.check(cell, where)
    if column.kind == "labels":
        parts = (part.strip(" '\"") for part in re.split("[,;|]", cell.strip("[]")))
        return [Label().check(_label(part), where) for part in parts if part]
    if column.kind == "label":
        label = _label(cell)
        return (Text() if isinstance(label, str) else column.rule).check(label, where)
    try:
        number = numerals.read(cell)
    except ValueError as error:
        raise InstanceError(f"{where}: {error}") from None
    # Decimal arithmetic, so that 4100 ms is the very float that 4.1 s is.
    return column.rule.check(float(number * factor), where if factor == 1 else f"{where}, as {column.key}")


def _label(cell: str) -> str | int:
    """A spreadsheet may write the label 3 as 3.0."""
    whole = re.fullmatch(r"(-?\d{1,18})([.,]0{1,2})?", cell)
    return int(whole[1]) if whole else cell
