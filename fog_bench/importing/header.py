"""Finds the header among a table's first rows, or finds that there is none."""

import re
import statistics
from collections.abc import Callable, Sequence
from typing import NamedTuple

#: How sure it is that a cell names a column: 0, 1 for a name without its unit, or SURE.
HeaderScore = Callable[[str], int]
SURE = 2

_COMMENT = re.compile(r"[#%;]+|//")
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")


class Header(NamedTuple):
    #: Of a file's separators or sheets, the one whose header has the highest score is read.
    score: tuple[int, ...]
    #: Where the file has no header, these are #1, #2 and so on.
    names: list[str]
    #: The header's row, counted from 1, or 0 if there is none.
    row: int
    #: How many rows come before the data.
    skipped: int


def is_comment(cells: Sequence[str], width: int) -> bool:
    """A row that has the table's width needs a space after the mark, since `#7` may be a device's name."""
    mark = _COMMENT.match(cells[0]) if cells else None
    return bool(mark and (len(cells) != width or not cells[0][mark.end() :][:1].strip()))


def _numeric(cells: Sequence[str]) -> list[bool]:
    """Which cells start as a number or a date does."""
    return [bool(re.match(r"[-+]?\.?\d", cell)) for cell in cells]


def find_header(rows: list[list[str]], score: HeaderScore, spaced: bool = False) -> Header:
    """The row with the most known names or, failing that, a row of words that is as wide as the data.

    `spaced` says that the rows were split at spaces, which also splits a title into words.
    """
    plain = [(index, cells) for index, cells in enumerate(rows) if any(cells) and not is_comment(cells, 0)]
    data = [(index, cells) for index, cells in plain if any(_numeric(cells))]
    widths = [len(cells) for _, cells in reversed(data) if sum(_numeric(cells)) > 1]
    width = statistics.mode(widths or [len(cells) for _, cells in reversed(data)] or [0])
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for _, cells in data for cell in cells)
    # A preamble that starts with words may have numbers too, so the data starts at its usual width.
    start = next((index for index, cells in data if len(cells) == width or data[0] == plain[0]), len(rows))
    best = Header((0, numbers, 0, 0), [f"#{place + 1}" for place in range(width)], 0, start)
    for index, row in enumerate(rows):
        comment = is_comment(row, 0)
        cells = row[1:] if spaced and comment and _COMMENT.fullmatch(row[0]) else row
        names, numeric = [cell for cell in cells if cell], _numeric(cells)
        known, fits = sum(map(score, names)), len(cells) == width if spaced else len(cells) >= width
        if data and numeric == _numeric(data[-1][1]) and not any(map(score, filter(_NUMBER.match, names))):
            continue  # A row of data may have a known word in it, as in `0.5,user,3`.
        if known >= SURE and (fits or not (comment or spaced)):
            rank = (known, 0, known, len(names), not comment)
        elif names and fits and index < start and (known or not (comment or any(numeric))):
            rank = (0, numbers, known, len(names))
        else:
            continue
        best = max(best, Header(rank, cells, index + 1, index + 1), key=lambda header: header.score)
    return best
