"""From a file's bytes to a header and rows of trimmed cells, however the file was saved."""

import csv
import io
import itertools
import json
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from fog_bench.importing.numerals import Cell
from fog_bench.importing.typed_files import parquet_rows, workbook_sheets
from fog_env.fields import InstanceError
from fog_env.files import PathLike, read_bytes

#: The number of a line in the file, and its cells.
Row = tuple[int, Sequence[Cell]]
#: How sure it is that a cell is a header, from 0.
Knows = Callable[[str], int]

# A file with one column goes to the first, so that its decimal commas stay in their cells.
_SEPARATORS = ";\t,|"
_LINES_SEARCHED = 100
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
    header_row: int
    #: Those under the header, each at least as long as it. Empty ones are left out. They can be read once.
    rows: Iterator[Row]
    #: The first of them, to look at beforehand.
    sample: list[Row]
    separator: str
    notes: list[str]

    @property
    def listing(self) -> str:
        names = [name for name in self.header if name]
        return ", ".join(names[:30]) + ", ..." * (len(names) > 30)


def read_sheet(path: PathLike, knows: Knows, encoding: str | None) -> Sheet:
    """The header is the row near the top with the most cells that are known."""
    content = read_bytes(path)
    for start, fault in _UNREADABLE.items():
        if content.startswith(start):
            raise InstanceError(f"{path}: this is {fault}")
    if content.startswith(b"PK\x03\x04"):
        return _from_workbook(path, content, knows)
    if content.startswith(b"PAR1"):
        rows = parquet_rows(path, content)
        return _sheet(path, _names(next(rows)), 1, enumerate(map(_trim, rows), start=2), "", [])
    return _from_text(path, content, knows, encoding)


def _sheet(
    path: PathLike, header: list[str], header_row: int, rows: Iterable[Row], separator: str, notes: list[str]
) -> Sheet:
    width = len(header)
    filled = (
        (row, cells if len(cells) >= width else [*cells, *[""] * (width - len(cells))])
        for row, cells in rows
        if cells.count("") < len(cells)
    )
    sample = list(itertools.islice(filled, _LINES_SEARCHED))
    if not sample:
        raise InstanceError(f"{path}: no rows under the header in row {header_row}")
    return Sheet(path, header, header_row, itertools.chain(sample, filled), sample, separator, notes)


def _trim(cells: Iterable[Any]) -> list[Any]:
    return [
        " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).split())
        if isinstance(cell, str)
        else cell
        for cell in cells
    ]


def _names(cells: Iterable[Cell]) -> list[str]:
    return _trim(map(str, cells))


def _score(cells: list[str], knows: Knows) -> tuple[int, int]:
    """With no known cell, the longest row of words will do: the error can then list its columns."""
    names = [cell for cell in cells if cell]
    known = sum(map(knows, names))
    return known, len(names) * bool(known or not any(re.match(r"[-+.]?\d", name) for name in names))


def _no_header(path: PathLike, lines: Iterable[str]) -> InstanceError:
    first = next((f"it starts with {line.strip()[:80]!r}" for line in lines if line.strip()), "it is empty")
    return InstanceError(f"{path}: expected a header that names the columns, but {first}")


def _from_workbook(path: PathLike, content: bytes, knows: Knows) -> Sheet:
    sheets = workbook_sheets(path, content)
    tops = {title: list(itertools.islice(rows, _LINES_SEARCHED)) for title, rows in sheets.items()}
    scores = {
        (title, index): _score(_names(cells), knows)
        for title, top in tops.items()
        for index, cells in enumerate(top)
    }
    if not any(map(any, scores.values())):
        raise _no_header(path, (" ".join(_names(cells)) for top in tops.values() for cells in top))
    title, start = max(scores, key=scores.__getitem__)
    rows = enumerate(map(_trim, itertools.chain(tops[title][start + 1 :], sheets[title])), start + 2)
    notes = [f"{path}: read the sheet {title}, and no other of its {len(sheets)}"] * (len(sheets) > 1)
    return _sheet(path, _names(tops[title][start]), start + 1, rows, "", notes)


def _from_text(path: PathLike, content: bytes, knows: Knows, encoding: str | None) -> Sheet:
    text, legacy = _decode(path, content, encoding)
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="surrogatepass")), "utf-8", "surrogatepass")
    top = list(itertools.islice(lines, _LINES_SEARCHED))
    start, separator, header = _find_header(top, knows)
    if not header:
        raise _no_header(path, top)
    rows = _rows(path, itertools.chain(top[start + 1 :], lines), separator, start + 2)
    notes = [f"{path}: not Unicode, so read as Windows-1252; if names look wrong, use --encoding"] * legacy
    return _sheet(path, header, start + 1, _aligned(path, header, rows, separator), separator, notes)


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
    return csv.reader(trimmed, delimiter=separator, skipinitialspace=True, strict=True)


def _find_header(lines: list[str], knows: Knows) -> tuple[int, str, list[str]]:
    best: tuple[int, str, list[str]] = 0, "", []
    best_score = (0, 0)
    for (index, line), separator in itertools.product(enumerate(lines), _SEPARATORS):
        try:
            cells = _trim(next(_split([line[:_LONGEST_LINE]], separator), []))
        except csv.Error:
            continue
        if (score := _score(cells, knows)) > best_score:
            best, best_score = (index, separator, cells), score
    return best


def _rows(path: PathLike, lines: Iterable[str], separator: str, first: int) -> Iterator[Row]:
    reader, row = _split(lines, separator), first
    try:
        for raw in reader:
            cells = _trim(raw)
            if any(cells) and not cells[0].startswith("```"):
                yield row, cells
            row = first + reader.line_num
    except csv.Error as error:
        raise InstanceError(f"{path}: row {row}: expected CSV with its quotes closed: {error}") from None


def _aligned(path: PathLike, header: list[str], rows: Iterable[Row], separator: str) -> Iterator[Row]:
    """A cell too many shifts those after it into the wrong columns."""
    named = max(index for index, name in enumerate(header) if name) + 1

    def misaligned(row: int, length: int) -> InstanceError:
        hint = "; a cell with a comma in it, decimal or not, needs quotes" if separator == "," else ""
        return InstanceError(f"{path}: row {row}: {length} cells under {named} column names{hint}")

    lengths: set[int] = set()
    first_long: dict[int, int] = {}  # by length. Every row may end in the same spare separators.
    for row, cells in rows:
        if any(cells[named:]):
            raise misaligned(row, len(cells))
        lengths.add(len(cells))
        if len(cells) > len(header) and cells[named - 1]:
            first_long.setdefault(len(cells), row)
        yield row, cells
    for length, row in first_long.items():
        if length > min(lengths):
            raise misaligned(row, length)
