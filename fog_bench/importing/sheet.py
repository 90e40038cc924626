"""From a file's bytes to a header and rows of trimmed cells, however the file was saved."""

import csv
import io
import itertools
import json
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from fog_bench.importing.header import SURE, Header, HeaderScore, find_header, is_comment
from fog_bench.importing.numerals import Cell
from fog_bench.importing.typed_files import parquet_rows, workbook_sheets
from fog_bench.importing.xml_files import FCD_HEADER, fcd_rows
from fog_env.fields import InstanceError
from fog_env.files import PathLike, read_bytes

#: The number of a line in the file, and its cells.
Row = tuple[int, Sequence[Cell]]

# A file with one column goes to the first, so that its decimal commas stay in their cells.
_SEPARATORS = ";\t,| "
_LINES_SEARCHED = 100
_SAMPLE_CELLS = 100_000
_LONGEST_LINE = 100_000
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password; save the sheet as CSV or .xlsx",
    b"\x1f\x8b": "compressed; unpack it first",
}
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_INVISIBLE = re.compile("[\0\N{ZERO WIDTH NO-BREAK SPACE}\N{ZERO WIDTH SPACE}]")


@dataclass(frozen=True)
class Sheet:
    path: PathLike
    header: list[str]
    #: Counted from 1. It is 0 if the file has no header, and the columns are then named #1, #2 and so on.
    header_row: int
    #: Those under the header, each at least as long as it. Empty ones are left out. They can be read once.
    rows: Iterator[Row]
    #: The first rows, by whose values a column is judged before it is read.
    sample: list[Row]
    separator: str
    notes: list[str]

    @property
    def listing(self) -> str:
        """The columns' names for a message or, where there is no header, their first values."""
        pairs = zip(self.header, self.sample[0][1], strict=False)
        names = [name if self.header_row else f"{name} ({cell})" for name, cell in pairs if name]
        return ", ".join(names[:30]) + ", ..." * (len(names) > 30)


def read_sheet(path: PathLike, score: HeaderScore, encoding: str | None) -> Sheet:
    """Open a table of any format, which is told by its content and not by its suffix."""
    content = read_bytes(path)
    for start, fault in _UNREADABLE.items():
        if content.startswith(start):
            raise InstanceError(f"{path}: this is {fault}")
    if content.startswith(b"PK\x03\x04"):
        return _from_workbook(path, content, score)
    if content.startswith(b"PAR1"):
        rows = parquet_rows(path, content)
        return _sheet(path, Header((), _names(next(rows)), 1, 1), enumerate(map(_trim, rows), 2), "", [])
    if re.match(r"\s*<([?!]|fcd-export)", content[:200].decode(json.detect_encoding(content), "replace")):
        return _sheet(path, Header((), FCD_HEADER, 1, 1), fcd_rows(path, io.BytesIO(content)), "", [])
    return _from_text(path, content, score, encoding)


def _sheet(path: PathLike, header: Header, rows: Iterable[Row], separator: str, notes: list[str]) -> Sheet:
    width = len(header.names)
    if not width:
        raise InstanceError(f"{path}: expected a header or rows of numbers, but it is empty of both")
    filled = (
        (row, cells if len(cells) >= width else [*cells, *[""] * (width - len(cells))])
        for row, cells in rows
        if cells.count("") < len(cells)
    )
    sample = list(itertools.islice(filled, max(_LINES_SEARCHED, _SAMPLE_CELLS // width)))
    if not sample:
        raise InstanceError(f"{path}: no rows under the header in row {header.row}")
    if not header.row:
        notes.append(f"{path}: has no header, so its data starts in row {sample[0][0]}")
    return Sheet(path, header.names, header.row, itertools.chain(sample, filled), sample, separator, notes)


def _trim(cells: Iterable[Any]) -> list[Any]:
    return [
        " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).split())
        if isinstance(cell, str)
        else cell
        for cell in cells
    ]


def _names(cells: Iterable[Cell]) -> list[str]:
    return _trim(map(str, cells))


def _from_workbook(path: PathLike, content: bytes, score: HeaderScore) -> Sheet:
    sheets = workbook_sheets(path, content)
    tops = {title: list(itertools.islice(rows, _LINES_SEARCHED)) for title, rows in sheets.items()}
    headers = {title: find_header(list(map(_names, top)), score) for title, top in tops.items()}
    title, header = max(headers.items(), key=lambda entry: entry[1].score)
    rows = itertools.islice(
        enumerate(map(_trim, itertools.chain(tops[title], sheets[title])), 1), header.skipped, None
    )
    notes = [f"{path}: read the sheet {title}, and no other of its {len(sheets)}"] * (len(sheets) > 1)
    return _sheet(path, header, rows, "", notes)


def _from_text(path: PathLike, content: bytes, score: HeaderScore, encoding: str | None) -> Sheet:
    text, legacy = _decode(path, content, encoding)
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="surrogatepass")), "utf-8", "surrogatepass")
    top = list(itertools.islice(lines, _LINES_SEARCHED))
    headers: dict[str, Header] = {}
    for separator in _SEPARATORS:
        # Spaces are the last resort, since names and timestamps have them too.
        if separator != " " or all(header.score[0] < SURE for header in headers.values()):
            headers[separator] = find_header(
                [_cells(line, separator) for line in top], score, separator == " "
            )
    separator, header = max(headers.items(), key=lambda entry: entry[1].score)
    notes = [f"{path}: not Unicode, so read as Windows-1252; if names look wrong, use --encoding"] * legacy
    rows = _rows(path, itertools.chain(top[header.skipped :], lines), separator, header, notes)
    return _sheet(path, header, _aligned(path, header.names, rows, separator), separator, notes)


def _decode(path: PathLike, content: bytes, encoding: str | None) -> tuple[str, bool]:
    marked = json.detect_encoding(content)  # by the byte order mark, or by where the zero bytes are
    chosen = encoding if encoding and marked == "utf-8" else marked
    try:
        return content.decode(chosen), False
    except LookupError:
        raise InstanceError(f"encoding: {encoding!r} is unknown; try cp1251, gbk or shift_jis") from None
    except UnicodeError as error:
        if encoding or not marked.startswith("utf-8"):
            raise InstanceError(f"{path}: expected text in {chosen}: {error}") from None
    return content.decode(marked, "surrogateescape").translate(_STRAY_BYTES), True


def _split(lines: Iterable[str], separator: str) -> Any:
    # Strict, or an unclosed quote would swallow the rows after it. Spaces after a closing one are harmless.
    padding = re.compile(f'" +(?=[{separator}]|$)')
    trimmed = (padding.sub('"', _INVISIBLE.sub("", line)) for line in lines)
    if separator == " ":
        trimmed = (" ".join(line.split()) for line in trimmed)
    return csv.reader(trimmed, delimiter=separator, skipinitialspace=True, strict=True)


def _cells(line: str, separator: str) -> list[str]:
    try:
        return _trim(next(_split([line[:_LONGEST_LINE]], separator), []))
    except csv.Error:
        return []


def _rows(
    path: PathLike, lines: Iterable[str], separator: str, header: Header, notes: list[str]
) -> Iterator[Row]:
    reader, row, comments = _split(lines, separator), header.skipped + 1, []
    try:
        for cells in map(_trim, reader):
            if is_comment(cells, len(header.names)):
                comments.append(row)
            elif any(cells) and not cells[0].startswith("```"):
                yield row, cells
            row = header.skipped + 1 + reader.line_num
    except csv.Error as error:
        raise InstanceError(f"{path}: row {row}: expected CSV with its quotes closed: {error}") from None
    if comments:
        notes.append(f"{path}: took {len(comments)} rows for comments, the first being row {comments[0]}")


def _aligned(path: PathLike, header: list[str], rows: Iterable[Row], separator: str) -> Iterator[Row]:
    """A cell too many, or between spaces one too few, shifts those after it into the wrong columns."""
    named = max(index for index, name in enumerate(header) if name) + 1

    def misaligned(row: int, length: int) -> InstanceError:
        hint = "; a cell with a comma in it, decimal or not, needs quotes" if separator == "," else ""
        return InstanceError(f"{path}: row {row}: {length} cells under {named} column names{hint}")

    lengths: set[int] = set()
    first_long: dict[int, int] = {}  # by length. Every row may end in the same spare separators.
    for row, cells in rows:
        if any(cells[named:]) or (separator == " " and len(cells) < named):
            raise misaligned(row, len(cells))
        lengths.add(len(cells))
        if len(cells) > len(header) and cells[named - 1]:
            first_long.setdefault(len(cells), row)
        yield row, cells
    for length, row in first_long.items():
        if length > min(lengths):
            raise misaligned(row, length)
