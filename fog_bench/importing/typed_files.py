"""The rows of workbooks and Parquet files. Numbers stay numbers, and all else becomes text."""

import importlib
import io
import math
import posixpath
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from decimal import Decimal
from typing import IO, Any

from fog_bench.importing.numerals import Cell, Seconds
from fog_bench.importing.xml_files import elements
from fog_env.fields import InstanceError
from fog_env.files import MAX_FILE_BYTES, PathLike

#: Stands for a formula that no spreadsheet has calculated. It is refused only in a column that is read.
UNCALCULATED = "#UNCALCULATED!"
RECALCULATE = (
    "a formula has no calculated value; open the workbook in a spreadsheet, recalculate, and save it"
)
_MAX_UNPACKED = 4 * MAX_FILE_BYTES


def workbook_sheets(path: PathLike, content: bytes) -> dict[str, Iterator[list[Cell]]]:
    """The rows of each visible sheet, by its title. A formula gives the value that was saved with it."""
    openpyxl = _library("openpyxl", path)
    with _reading(path, "an .xlsx workbook"), warnings.catch_warnings(action="ignore"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        _require_small(path, sum(part.file_size for part in archive.infolist()))
        for name in archive.namelist():
            if name.endswith((".xml", ".rels")):  # This refuses entities before openpyxl expands them.
                next(elements(path, archive.open(name)))
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        # As it streams, openpyxl shows neither merged cells nor formulas, so the XML is read for those.
        parts, stale = _sheet_parts(path, archive)
    visible = (sheet for sheet in book if sheet.sheet_state == "visible")
    return {
        sheet.title: _sheet_rows(path, sheet, archive.open(parts[sheet.title]), stale) for sheet in visible
    }


def _sheet_parts(path: PathLike, archive: zipfile.ZipFile) -> tuple[dict[str, str], bool]:
    """Each sheet's file in the archive, and whether the workbook's writer left its formulas uncalculated."""
    links = elements(path, archive.open("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): posixpath.join("xl", link.get("Target", "")).lstrip("/") for *_, link in links}
    parts, stale = {}, False
    for _, tag, attributes in elements(path, archive.open("xl/workbook.xml")):
        stale |= attributes.get("fullCalcOnLoad") in ("1", "true")
        if tag == "sheet":
            parts[attributes["name"]] = next(
                targets[link] for key, link in attributes.items() if ":id" in key
            )
    return parts, stale


def _sheet_rows(path: PathLike, sheet: Any, part: IO[bytes], stale: bool) -> Iterator[list[Cell]]:
    from openpyxl.utils import coordinate_to_tuple, range_boundaries

    with _reading(path, "an .xlsx workbook"):
        formulas, merges, cell = defaultdict(list), defaultdict(list), {}  # Both are by row.
        for _, tag, attributes in elements(path, part):
            if tag == "c":
                cell = attributes
            elif tag == "f" and (stale or cell.get("t") != "str"):  # A calculated text may be empty.
                row, column = coordinate_to_tuple(cell["r"])
                formulas[row].append(column - 1)
            elif tag == "mergeCell":
                left, top, right, bottom = range_boundaries(attributes["ref"])
                merges[top].append((left - 1, right, bottom))
        sheet.reset_dimensions()  # Some writers state them wrongly, which would cut rows off.
        merged: list[tuple[int, list[Cell], int]] = []  # The first column, the values, and the last row.
        for row, values in enumerate(sheet.iter_rows(values_only=True), 1):
            cells = list(map(_cell, values))
            for place in formulas.pop(row, ()):
                if cells[place] == "" or (stale and not values[place]):
                    cells[place] = UNCALCULATED
            for left, right, bottom in merges.pop(row, ()):
                value = cells[left] if left < len(cells) else ""
                # Text that is merged across columns is a title, and counts once.
                merged.append((left, [value] * (1 if isinstance(value, str) else right - left), bottom))
            merged = [entry for entry in merged if entry[2] >= row]
            for left, copies, _ in merged if cells.count("") < len(cells) else ():
                cells += [""] * (left - len(cells))
                cells[left : left + len(copies)] = copies
            yield cells


def parquet_rows(path: PathLike, content: bytes) -> Iterator[list[Cell]]:
    """The names of the columns, and then each row."""
    arrow, parquet = _library("pyarrow", path), _library("pyarrow.parquet", path)
    with _reading(path, "a Parquet file"):
        file = parquet.ParquetFile(arrow.BufferReader(content))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        _require_small(path, sum(group.total_byte_size for group in groups))
        yield file.schema_arrow.names
        for batch in file.iter_batches(10_000, use_threads=False):
            columns = [map(_cell, _values(arrow, column)) for column in batch.columns]
            yield from map(list, zip(*columns, strict=True))


def _values(arrow: Any, column: Any) -> Any:
    if arrow.types.is_timestamp(column.type):  # in UTC, and as text, which keeps the nanoseconds
        return column.cast(arrow.timestamp(column.type.unit)).cast("string").to_pylist()
    if arrow.types.is_duration(column.type):
        per_second = 1000 ** ("s", "ms", "us", "ns").index(column.type.unit)
        return [n if n is None else Seconds(n / per_second) for n in column.cast("int64").to_pylist()]
    if arrow.types.is_float32(column.type):  # or 0.1 would become 0.10000000149
        return column.cast("string").cast("float64").to_pylist()
    return column.to_pylist()


def _cell(value: Any) -> Cell:
    if isinstance(value, Decimal):
        value = float(value)
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if type(value) is int or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, timedelta):
        return Seconds(value.total_seconds())
    return str(value)


def _library(name: str, path: PathLike) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InstanceError(
            f'{path}: reading it needs {name}: pip install "fog-offload[tables]", or save the sheet as CSV'
        ) from None


def _require_small(path: PathLike, unpacked: int) -> None:
    if unpacked > _MAX_UNPACKED:
        raise InstanceError(f"{path}: unpacks to more than the limit of {_MAX_UNPACKED >> 20} MiB")


@contextmanager
def _reading(path: PathLike, kind: str) -> Iterator[None]:
    try:
        yield
    except InstanceError:
        raise
    except Exception as error:  # the libraries raise many kinds for a damaged file
        raise InstanceError(f"{path}: cannot be read as {kind} ({error}); save the sheet as CSV") from error
