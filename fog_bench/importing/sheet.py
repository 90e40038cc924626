"""From a file's bytes to a header and rows of trimmed cells, however the file was saved."""

import csv
import io
import itertools
import json
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from fog_bench.importing.columns import header_name
from fog_env.fields import InstanceError
from fog_env.files import PathLike, read_bytes

# A file with one column goes to the first, so that its decimal commas stay in their cells.
_SEPARATORS = ";\t,|"
_LINES_SEARCHED = 100
_LONGEST_LINE = 100_000
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_INVISIBLE = dict.fromkeys(map(ord, "\0\N{ZERO WIDTH NO-BREAK SPACE}\N{ZERO WIDTH SPACE}"))


@dataclass(frozen=True)
class Sheet:
    header: list[str]
    header_row: int
    #: The cells under the header, by the number of their line in the file. Empty rows are left out.
    rows: dict[int, list[str]]
    separator: str
    #: Bytes that were not Unicode were read as Windows-1252.
    legacy: bool


def read_sheet(
    path: PathLike, names: Collection[str], wanted: str, most_rows: int, encoding: str | None
) -> Sheet:
    """The header is the line near the top with the most cells in `names`. `wanted` describes it."""
    text, legacy = _decode(path, encoding)
    lines = io.StringIO(text, newline=None)
    top = list(itertools.islice(lines, _LINES_SEARCHED))
    start, separator, header = _find_header(top, names)
    if not header:
        first = next((f"it starts with {line.strip()[:80]!r}" for line in top if line.strip()), "it is empty")
        raise InstanceError(f"{path}: expected a header with {wanted}, but {first}")
    rows: dict[int, list[str]] = {}
    for row, cells in _rows(path, itertools.chain(top[start + 1 :], lines), separator, start + 2):
        if len(rows) == most_rows:
            raise InstanceError(f"{path}: more than the limit of {most_rows} rows")
        rows[row] = cells
    if not rows:
        raise InstanceError(f"{path}: no rows under the header in row {start + 1}")
    _require_aligned(path, header, rows, separator)
    padded = {row: cells + [""] * (len(header) - len(cells)) for row, cells in rows.items()}
    return Sheet(header, start + 1, padded, separator, legacy)


def _decode(path: PathLike, encoding: str | None) -> tuple[str, bool]:
    content = read_bytes(path)
    if content.startswith(_WORKBOOKS):
        raise InstanceError(f"{path}: this is a workbook or an archive; save the sheet as CSV")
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
    trimmed = (padding.sub('"', line.translate(_INVISIBLE)) for line in lines)
    return csv.reader(trimmed, delimiter=separator, skipinitialspace=True, strict=True)


def _trim(cells: list[str]) -> list[str]:
    return [" ".join(unicodedata.normalize("NFC", cell).split()) for cell in cells]


def _find_header(lines: list[str], names: Collection[str]) -> tuple[int, str, list[str]]:
    best: tuple[int, str, list[str]] = 0, "", []
    best_score = (0, 0)
    for (index, line), separator in itertools.product(enumerate(lines), _SEPARATORS):
        try:
            cells = _trim(next(_split([line[:_LONGEST_LINE]], separator), []))
        except csv.Error:
            continue
        score = sum(header_name(cell) in names for cell in cells), sum(map(bool, cells))
        if score[0] and score > best_score:
            best, best_score = (index, separator, cells), score
    return best


def _rows(
    path: PathLike, lines: Iterable[str], separator: str, first: int
) -> Iterator[tuple[int, list[str]]]:
    reader, row = _split(lines, separator), first
    try:
        for raw in reader:
            cells = _trim(raw)
            if any(cells) and not cells[0].startswith("```"):
                yield row, cells
            row = first + reader.line_num
    except csv.Error as error:
        raise InstanceError(f"{path}: row {row}: expected CSV with its quotes closed: {error}") from None


def _require_aligned(path: PathLike, header: list[str], rows: dict[int, list[str]], separator: str) -> None:
    """A cell too many shifts those after it into the wrong columns."""
    named = max(index for index, name in enumerate(header) if name) + 1
    usual = max(len(header), min(map(len, rows.values())))
    for row, cells in rows.items():
        if any(cells[named:]) or (len(cells) > usual and cells[named - 1]):
            hint = "; a cell with a comma in it, decimal or not, needs quotes" if separator == "," else ""
            raise InstanceError(f"{path}: row {row}: {len(cells)} cells under {named} column names{hint}")
