"""From a file's bytes to a header and rows of trimmed cells, however the file was saved."""

import csv
import io
import json
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from fog_bench.importing import other_formats, sumo, typed_files
from fog_bench.importing.header import SURE, Header, HeaderScore, find_header, is_comment
from fog_bench.importing.numerals import Rows
from fog_bench.importing.options import ImportOptions, first_few
from fog_env.fields import InstanceError
from fog_env.files import PathLike, read_bytes

# A file with one column goes to the first, so that its decimal commas stay in their cells.
_SEPARATORS = ";\t,|"
_LINES_SEARCHED, _COMMENTS_SEARCHED = 100, 2_000
_SAMPLE_CELLS = 100_000
_LONGEST_HEADER, _LONGEST_LINE = 100_000, 10_000_000
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_INVISIBLE = re.compile("[\0\N{ZERO WIDTH NO-BREAK SPACE}\N{ZERO WIDTH SPACE}]")


class EmptyTableError(InstanceError):
    """A file has no rows."""


class Sheet:
    def __init__(self, path: PathLike, header: Header, rows: Rows, separator: str = "") -> None:
        self.path, self.separator, self.header, self.header_row = path, separator, header.names, header.row
        if not (width := len(self.header)):
            raise InstanceError(f"{path}: expected a header or numbers, but it is empty of both at its top")
        filled = (
            (row, cells if len(cells) >= width else [*cells, *[""] * (width - len(cells))])
            for row, cells in rows
            if cells.count("") < len(cells)
        )
        #: The first rows, by whose values a column is judged before it is read.
        self.sample = list(islice(filled, max(_LINES_SEARCHED, _SAMPLE_CELLS // width)))
        if not self.sample:
            raise EmptyTableError(f"{path}: no rows under the header in row {header.row}")
        #: All the rows that are not empty, each at least as long as the header. They can be read once.
        self.rows = chain(self.sample, filled)
        self.first = self.sample[0][1]

    @property
    def listing(self) -> str:
        """The columns' names for a message or, where there is no header, their first values."""
        pairs = zip(self.header, self.first, strict=False)
        names = [name if self.header_row else f"{name} ({cell})" for name, cell in pairs if name]
        return first_few(names, 30)


def read_sheet(path: PathLike, score: HeaderScore, options: ImportOptions) -> Sheet:
    """Open a table of any format, which is told by its content and not by its suffix."""
    content = read_bytes(path)
    other_formats.refuse_other_format(path, content, other_formats.TABLES)
    if content.startswith(b"PK\x03\x04"):
        return _from_workbook(path, content, score, options)
    if content.startswith(b"PAR1"):
        rows = map(_trim, typed_files.parquet_rows(path, content))
        return Sheet(path, Header(next(rows)), enumerate(rows, 2))
    if re.match(r"\s*<([?!]|fcd-export)", content[:200].decode(json.detect_encoding(content), "replace")):
        return Sheet(path, Header(sumo.HEADER), sumo.xml_rows(path, content))
    return _from_text(path, _lines(path, content, options), score, options)


def _trim(cells: Iterable[Any]) -> list[Any]:
    return [
        " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).split())
        if isinstance(cell, str)
        else cell
        for cell in cells
    ]


def _from_workbook(path: PathLike, content: bytes, score: HeaderScore, options: ImportOptions) -> Sheet:
    sheets = typed_files.workbook_sheets(path, content)
    tops = {title: list(islice(rows, _LINES_SEARCHED)) for title, rows in sheets.items()}
    headers = {title: find_header([_trim(map(str, row)) for row in tops[title]], score) for title in tops}
    title, header = max(headers.items(), key=lambda entry: entry[1].score)
    if len(sheets) > 1:
        options.notes.append(f"{path}: read the sheet {title}, and no other of its {len(sheets)}")
    rows = map(_trim, chain(tops[title][header.skipped :], sheets[title]))
    return Sheet(path, header, enumerate(rows, header.skipped + 1))


def _from_text(path: PathLike, lines: Iterator[str], score: HeaderScore, options: ImportOptions) -> Sheet:
    start = list(islice(lines, _LINES_SEARCHED + _COMMENTS_SEARCHED))
    top = start[: _LINES_SEARCHED + sum(is_comment([line.lstrip()]) for line in start)]
    headers = {mark: find_header([_cells(line, mark) for line in top], score) for mark in _SEPARATORS}
    # Spaces are the last resort, since names and timestamps have them too.
    if all(header.score[0] < SURE for header in headers.values()):
        headers[" "] = find_header([_cells(line, " ") for line in top], score, spaced=True)
    separator, header = max(headers.items(), key=lambda entry: entry[1].score)
    if not header.names and len(start) < _LINES_SEARCHED:
        raise EmptyTableError(f"{path}: expected a header or numbers, but it is empty of both")
    rows = _rows(path, chain(start[header.skipped :], lines), separator, header, options.notes)
    rows = _aligned(path, header.names, rows, separator)
    if sumo.has_several_kinds(header.names, options):
        header, rows = header._replace(names=sumo.HEADER), sumo.csv_rows(header.names, rows)
    return Sheet(path, header, rows, separator)


def _lines(path: PathLike, content: bytes, options: ImportOptions) -> Iterator[str]:
    marked = json.detect_encoding(content)  # This goes by the byte order mark, or by the zero bytes.
    chosen = options.encoding if options.encoding and marked == "utf-8" else marked
    try:
        text = content.decode(chosen)
    except LookupError:
        raise InstanceError(f"encoding: {chosen!r} is unknown; try cp1251, gbk or shift_jis") from None
    except UnicodeError as error:
        if options.encoding or not marked.startswith("utf-8"):
            raise InstanceError(f"{path}: expected text in {chosen}: {error}") from None
        text = content.decode(marked, "surrogateescape").translate(_STRAY_BYTES)
        options.notes.append(f"{path}: not Unicode, so read as Windows-1252; --encoding names another")
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="surrogatepass")), "utf-8", "surrogatepass")
    if max(map(len, lines), default=0) > _LONGEST_LINE:
        raise InstanceError(f"{path}: a line is longer than the limit of {_LONGEST_LINE:,} characters")
    lines.seek(0)
    return lines


def _split(lines: Iterable[str], separator: str) -> Any:
    # Strict, or an unclosed quote would swallow the rows after it. Spaces after a closing one are harmless.
    padding = re.compile(f'" +(?=[{separator}]|$)')
    trimmed = (padding.sub('"', _INVISIBLE.sub("", line)) for line in lines)
    if separator == " ":
        trimmed = (" ".join(line.split()) for line in trimmed)
    return csv.reader(trimmed, delimiter=separator, skipinitialspace=True, strict=True)


def _cells(line: str, separator: str) -> list[str]:
    try:
        return _trim(next(_split([line[:_LONGEST_HEADER]], separator), []))
    except csv.Error:
        return []


def _rows(path: PathLike, lines: Iterable[str], separator: str, head: Header, notes: list[str]) -> Rows:
    reader, row, comments = _split(lines, separator), head.skipped + 1, []
    try:
        for cells in map(_trim, reader):
            if is_comment(cells, len(head.names)):
                comments.append(row)
            elif any(cells) and not cells[0].startswith("```"):
                yield row, cells
            row = head.skipped + 1 + reader.line_num
    except csv.Error as error:
        raise InstanceError(f"{path}: row {row}: expected CSV with its quotes closed: {error}") from None
    if comments:
        notes.append(f"{path}: left out {len(comments)} comments, the first being row {comments[0]}")


def _aligned(path: PathLike, header: list[str], rows: Rows, separator: str) -> Rows:
    """A cell too many, or between spaces one too few, shifts those after it into the wrong columns."""
    named = max(index for index, name in enumerate(header) if name) + 1
    hint = "; a cell with a comma in it, decimal or not, needs quotes" if separator == "," else ""
    # Every row may end in the same spare separators, so a long one is wrong only if another is shorter.
    shortest, longest, longest_row = _LONGEST_LINE, 0, 0
    for row, cells in rows:
        shortest = min(shortest, len(cells))
        if any(cells[named:]) or (separator == " " and len(cells) < named):
            raise InstanceError(f"{path}: row {row}: {len(cells)} cells under {named} column names{hint}")
        if len(cells) > max(len(header), longest) and cells[named - 1]:
            longest, longest_row = len(cells), row
        yield row, cells
    if longest > shortest:
        raise InstanceError(f"{path}: row {longest_row}: {longest} cells under {named} column names{hint}")
