"""The rows of workbooks and Parquet files, and XML's elements. Numbers stay numbers."""

import io
import math
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from decimal import Decimal
from itertools import pairwise
from typing import IO, Any
from xml.parsers import expat

from fog_bench.importing.numerals import Cell, Seconds
from fog_env.fields import InstanceError
from fog_env.files import MAX_FILE_BYTES, PathLike

#: Stands for a formula that no spreadsheet has calculated. It is refused only in a column that is read.
UNCALCULATED = "#UNCALCULATED!"
RECALCULATE = "a formula has no calculated value; open the workbook, recalculate, and save it"
_WORKBOOK = "an .xlsx workbook; save the sheet as CSV"
_MAX_UNPACKED = 4 * MAX_FILE_BYTES
_MAX_DEPTH = 100


def workbook_sheets(path: PathLike, content: bytes) -> dict[str, Iterator[list[Cell]]]:
    """The rows of each visible sheet, by its title. A formula gives the value that was saved with it."""
    with reading_as(path, _WORKBOOK), warnings.catch_warnings(action="ignore"):
        from openpyxl.reader.excel import ExcelReader

        archive = zipfile.ZipFile(io.BytesIO(content))
        _require_small(path, sum(part.file_size for part in archive.infolist()))
        for name in archive.namelist():
            if name.endswith((".xml", ".rels")):  # This refuses entities before openpyxl expands them.
                next(xml_elements(archive.open(name)))
        reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True)
        reader.read()
        # A writer that cannot calculate saves each formula as 0, and asks for a calculation on loading.
        settings = xml_elements(archive.open(reader.parser.workbook_part_name))
        stale = any(attributes.get("fullCalcOnLoad") in ("1", "true") for *_, attributes in settings)
        parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
    visible = (sheet for sheet in reader.wb if sheet.sheet_state == "visible")
    return {each.title: _sheet_rows(path, each, archive.open(parts[each.title]), stale) for each in visible}


def _sheet_rows(path: PathLike, sheet: Any, xml: IO[bytes], stale: bool) -> Iterator[list[Cell]]:
    """As it streams, openpyxl shows neither formulas nor merged cells, so the `xml` is searched for those."""
    from openpyxl.utils import coordinate_to_tuple, range_boundaries

    with reading_as(path, _WORKBOOK):
        formulas, merges = defaultdict(list), defaultdict(list)  # Both are by row.
        for (_, before, cell), (_, tag, attributes) in pairwise(xml_elements(xml)):
            # A formula is its cell's first element. Drop-down lists and sparklines have an `f` too.
            if (before, tag) == ("c", "f") and (stale or cell.get("t") != "str"):  # Text may be empty.
                row, column = coordinate_to_tuple(cell["r"])
                formulas[row].append(column - 1)
            elif tag == "mergeCell":
                left, top, right, bottom = range_boundaries(attributes["ref"])
                merges[top].append((left - 1, right, bottom))
        sheet.reset_dimensions()  # Some writers state them wrongly, which would cut rows off.
        merged: list[tuple[int, list[Cell], int]] = []  # The first column, the values, and the last row.
        for row, values in enumerate(_quietly(sheet.iter_rows(values_only=True)), 1):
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


def _quietly(rows: Iterator[Any]) -> Iterator[Any]:
    """openpyxl warns of what it would lose on saving, such as drop-down lists, but nothing is saved here."""
    while True:
        with warnings.catch_warnings(action="ignore"):
            row = next(rows, None)
        if row is None:
            return
        yield row


def parquet_rows(path: PathLike, content: bytes) -> Iterator[list[Cell]]:
    """The names of the columns, and then each row."""
    with reading_as(path, "a Parquet file"):
        import pyarrow.parquet

        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        _require_small(path, sum(group.total_byte_size for group in groups))
        yield file.schema_arrow.names
        for batch in file.iter_batches(10_000, use_threads=False):
            columns = [map(_cell, _values(pyarrow, column)) for column in batch.columns]
            yield from map(list, zip(*columns, strict=True))


def _values(arrow: Any, column: Any) -> Any:
    if arrow.types.is_timestamp(column.type):  # As text in UTC, it keeps its nanoseconds.
        return column.cast(arrow.timestamp(column.type.unit)).cast("string").to_pylist()
    if arrow.types.is_duration(column.type):
        per_second = 1000 ** ("s", "ms", "us", "ns").index(column.type.unit)
        return [n if n is None else Seconds(n / per_second) for n in column.cast("int64").to_pylist()]
    if arrow.types.is_float32(column.type):  # Converted directly, 0.1 would become 0.10000000149.
        return column.cast("string").cast("float64").to_pylist()
    return column.to_pylist()


def _cell(value: Any) -> Cell:
    if isinstance(value, Decimal):
        value = float(value)
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if type(value) is int or (isinstance(value, float) and math.isfinite(value)):
        return value
    return Seconds(value.total_seconds()) if isinstance(value, timedelta) else str(value)


def xml_elements(xml: IO[bytes]) -> Iterator[tuple[int, str, dict[str, str]]]:
    """Each element's line, tag and attributes, read as a stream. No tree is built, and no entity expanded."""
    parser, open_tags, found = expat.ParserCreate(), [], []

    def start(tag: str, attributes: dict[str, str]) -> None:
        open_tags.append(tag)
        if len(open_tags) > _MAX_DEPTH:
            raise ValueError(f"elements are nested more than {_MAX_DEPTH} deep")
        found.append((parser.CurrentLineNumber, tag.rpartition(":")[2], attributes))

    def refuse(*_: object) -> None:
        raise ValueError("its <!DOCTYPE> may declare entities, which are never expanded; delete it")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: open_tags.pop()
    parser.StartDoctypeDeclHandler, ended = refuse, False
    while not ended:
        chunk = xml.read(2**20)
        parser.Parse(chunk, ended := not chunk)
        yield from found
        found.clear()


def _require_small(path: PathLike, unpacked: int) -> None:
    if unpacked > _MAX_UNPACKED:
        raise InstanceError(f"{path}: unpacks to more than the limit of {_MAX_UNPACKED >> 20} MiB")


@contextmanager
def reading_as(path: PathLike, kind: str) -> Iterator[None]:
    try:
        yield
    except InstanceError:
        raise
    except ImportError as error:
        remedy = 'pip install "fog-offload[tables]", or save the sheet as CSV'
        raise InstanceError(f"{path}: reading it needs {error.name}: {remedy}") from None
    except Exception as error:  # The libraries raise many kinds for a damaged file.
        raise InstanceError(f"{path}: cannot be read as {kind} ({str(error) or repr(error)})") from error
