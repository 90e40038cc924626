"""Numbers as spreadsheets write them, with either decimal mark and with separators between thousands."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from fog_env.fields import InstanceError

#: Text or, from a file that has types, a finite number.
Cell = str | int | float
#: Each row's line in the file, and its cells.
Rows = Iterator[tuple[int, Sequence[Cell]]]


class Seconds(float):
    """A duration that the file types as one, so that its unit is known. As text, it is a time of day."""

    def __str__(self) -> str:
        return f"{self // 3600:.0f}:{self % 3600 // 60:02.0f}:{self % 60:09.6f}"


MARKS = {".": ",", ",": "."}  # Each decimal mark, and what then separates thousands.
NO_NUMBER = {"", "-", "na", "n/a", "none", "null"}
SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")
_EXPONENT = r"(?:[eE][+-]?\d{1,3})?"
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}",
        re.ASCII,
    )
    for mark, other in MARKS.items()
}
# Most cells: no point that might separate thousands.
_PLAIN = re.compile(r"-?(?:\d+|\d*\.(?:\d\d?|\d{4,})|(?:0|\d{4,})\.\d{3})", re.ASCII)
_TYPOGRAPHY = str.maketrans("\N{MINUS SIGN}\N{RIGHT SINGLE QUOTATION MARK}", "-'")


def _readings(cell: str) -> dict[str, Decimal]:
    """The cell's value under each decimal mark that makes it a number."""
    if _PLAIN.fullmatch(cell):
        return dict.fromkeys("." if "." in cell else MARKS, Decimal(cell))
    if re.search("[⁰¹²³⁴-⁹]", cell):  # Normalising would turn a power into further digits.
        return {}
    text = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)
    return {
        mark: Decimal(re.sub(f"[{MARKS[mark]} ']", "", text).replace(mark, "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }


def rough_number(cell: Cell) -> float | None:
    """A cell's value under either decimal mark, which is enough to judge a column by, or None for text."""
    return next(map(float, _readings(cell).values()), None) if isinstance(cell, str) else cell


class Numerals:
    """Reads `1,234` and `1.234` only where the rest of the file shows which number is meant."""

    def __init__(self, cells: Iterable[Cell], separator: str, decimal: str | None) -> None:
        self._decimal = decimal
        self._marks: set[str] = set()
        self._thousands: set[str] = set()
        for cell in cells:
            if isinstance(cell, str) and len(found := _readings(cell)) == 1:
                (mark,) = found
                self._marks.add(mark)
                self._thousands.update({MARKS[mark]} & set(cell))
        if not self._marks and separator != ";":  # Where semicolons are usual, a point may mark thousands.
            self._marks = {"."}

    def read(self, cell: Cell, where: str) -> Decimal:
        """The cell's number. `where` starts the message if it has none."""
        if not isinstance(cell, str):
            return Decimal(repr(cell))
        found = _readings(cell)
        if self._decimal in found:
            return found[self._decimal]
        if self._decimal or not found:
            mark = f" with the decimal mark {self._decimal!r}" if found else ""
            hint = "; a unit belongs in the header" if re.fullmatch(r"[\d.,]+ ?[A-Za-z/]+", cell) else ""
            raise InstanceError(f"{where}: expected a number{mark}, got {cell[:40]!r}{hint}")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        used = "," if "," in unicodedata.normalize("NFKC", cell) else "."
        if self._marks == {used} or (self._marks == {MARKS[used]} and used in self._thousands):
            return found[min(self._marks)]
        raise InstanceError(
            f"{where}: {cell!r} is ambiguous: {found[used]} or {found[MARKS[used]]}; "
            "name the decimal mark with --decimal . or --decimal ,"
        )
