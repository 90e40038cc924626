"""Finds the header among a table's first rows, or finds that there is none."""

import re
import statistics
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from fog_bench.importing.numerals import SPREADSHEET_ERROR

#: How sure it is that a cell names a column: 0, 1 for a name without its unit, or SURE.
HeaderScore = Callable[[str], int]
SURE = 2
_COMMENT = re.compile(rf"(?!{SPREADSHEET_ERROR.pattern})([#%;]+|//)")
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")


class Header(NamedTuple):
    #: Where the file has no header, these are #1, #2 and so on.
    names: list[str]
    #: The header's row, counted from 1, or 0 if there is none.
    row: int = 1
    #: How many rows come before the data.
    skipped: int = 1
    #: Of a file's rows, separators and sheets, the one with the most known names is read. Failing those,
    #: it is the one that gives the most numbers.
    score: tuple[int, ...] = ()


def is_comment(cells: Sequence[str], width: int = 0) -> bool:
    """A row that has the table's width needs a space after the mark, since `#7` may be a device's name."""
    mark = _COMMENT.match(cells[0]) if cells else None
    return bool(mark and (len(cells) != width or not cells[0][mark.end() :][:1].strip()))


def find_header(rows: list[list[str]], score: HeaderScore, spaced: bool = False) -> Header:
    """The row with the most known names or, failing that, a row of words that is as wide as the data.

    `spaced` says that the rows were split at spaces, which also splits a title into words.
    """
    # A row's shape says which of its cells start as a number or a date does.
    shapes = [[bool(re.match(r"[-+]?\.?\d", cell)) for cell in cells] for cells in rows]
    plain = [index for index, cells in enumerate(rows) if any(cells) and not is_comment(cells)]
    data = [index for index in plain if any(shapes[index])]
    typical = [index for index in data if sum(shapes[index]) > 1] or data
    width = statistics.mode([len(rows[index]) for index in reversed(typical)] or [0])
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for index in data for cell in rows[index])
    # A preamble that starts with words may have numbers too, so the data starts at its usual width.
    start = next((index for index in data if len(rows[index]) == width or data[0] == plain[0]), len(rows))
    found = [Header([f"#{place + 1}" for place in range(width)], 0, start, (0, numbers, 0, 0))]
    counts = Counter(place for index in data for place, digit in enumerate(shapes[index]) if digit)
    numeric = {place for place, count in counts.items() if 2 * count > len(data)}
    for index, row in enumerate(rows):
        # A row of data may have a known word in it, as in `0.5,user,3`, but not where the numbers are.
        among_numbers = [place for place in numeric if place < len(row)]
        has_numbers = any(shapes[index][place] for place in among_numbers)
        if data and shapes[index] == shapes[data[-1]]:
            continue
        if has_numbers and not any(score(row[place]) for place in among_numbers):
            continue
        comment = is_comment(row)
        cells = row[1:] if spaced and comment and _COMMENT.fullmatch(row[0]) else row
        names = [cell for cell in cells if cell]
        known, fits = sum(map(score, names)), len(cells) == width if spaced else len(cells) >= width
        words = not (comment or any(shapes[index])) and 2 * len(names) >= width  # A title has fewer.
        if known >= SURE and (fits or not (comment or spaced)):
            found.append(Header(cells, index + 1, index + 1, (known, 0, known, len(names), not comment)))
        elif names and fits and index < start and (known or words):
            found.append(Header(cells, index + 1, index + 1, (0, numbers, known, len(names))))
    return max(found, key=lambda header: header.score)
