"""The rows of workbooks and Parquet files. Numbers stay numbers, and all else becomes text."""

import importlib
import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from decimal import Decimal
from typing import Any

from fog_bench.importing.numerals import Cell
from fog_env.fields import InstanceError
from fog_env.files import MAX_FILE_BYTES, PathLike

_MOST_UNPACKED = 4 * MAX_FILE_BYTES


def workbook_sheets(path: PathLike, content: bytes) -> dict[str, Iterator[list[Cell]]]:
    """The rows of each visible sheet, by its title. A formula gives the value that was saved with it."""
    openpyxl = _library("openpyxl", path)
    with _reading(path, "an .xlsx workbook"), warnings.catch_warnings(action="ignore"):
        _require_small(path, sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()))
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    return {sheet.title: _sheet_rows(path, sheet) for sheet in book if sheet.sheet_state == "visible"}


def _sheet_rows(path: PathLike, sheet: Any) -> Iterator[list[Cell]]:
    with _reading(path, "an .xlsx workbook"):
        sheet.reset_dimensions()  # some writers state them wrongly, which would cut rows off
        for row in sheet.iter_rows(values_only=True):
            yield list(map(_cell, row))


def parquet_rows(path: PathLike, content: bytes) -> Iterator[list[Cell]]:
    """The names of the columns, and then each row."""
    arrow, parquet = _library("pyarrow", path), _library("pyarrow.parquet", path)
    with _reading(path, "a Parquet file"):
        file = parquet.ParquetFile(arrow.BufferReader(content))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        _require_small(path, sum(group.total_byte_size for group in groups))
        yield file.schema_arrow.names
        for batch in file.iter_batches(10_000, use_threads=False):
            columns = [map(_cell, _plain(arrow, column).to_pylist()) for column in batch.columns]
            yield from map(list, zip(*columns, strict=True))


def _plain(arrow: Any, column: Any) -> Any:
    if arrow.types.is_timestamp(column.type):  # in UTC, and as text, which keeps the nanoseconds
        return column.cast(arrow.timestamp(column.type.unit)).cast("string")
    if arrow.types.is_float32(column.type):  # or 0.1 would become 0.10000000149
        return column.cast("string").cast("float64")
    return column


def _cell(value: Any) -> Cell:
    if isinstance(value, Decimal):
        value = float(value)
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if type(value) is int or (type(value) is float and math.isfinite(value)):
        return value
    if isinstance(value, timedelta):
        hours, rest = divmod(value, timedelta(hours=1))
        return f"{hours}:{str(rest).partition(':')[2]}"
    return str(value)


def _library(name: str, path: PathLike) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InstanceError(
            f'{path}: reading it needs {name}: pip install "fog-offload[tables]", or save the sheet as CSV'
        ) from None


def _require_small(path: PathLike, unpacked: int) -> None:
    if unpacked > _MOST_UNPACKED:
        raise InstanceError(f"{path}: unpacks to more than the limit of {_MOST_UNPACKED >> 20} MiB")


@contextmanager
def _reading(path: PathLike, kind: str) -> Iterator[None]:
    try:
        yield
    except InstanceError:
        raise
    except Exception as error:  # the libraries raise many kinds for a damaged file
        raise InstanceError(f"{path}: cannot be read as {kind} ({error}); save the sheet as CSV") from error
