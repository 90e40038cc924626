"""Times as whole nanoseconds, in which seconds, epoch times and timestamps all give the same differences."""

import datetime
import itertools
import re
from collections.abc import Callable, Sequence
from decimal import Decimal

from fog_bench.importing.progress import progress
from fog_bench.importing.units import SECONDS
from fog_env.fields import InstanceError

NANOSECONDS = 10**9
DATE_ORDERS = ("dmy", "mdy", "ymd")
#: The seconds since 1970 that are taken for a date: 1979 to 2103.
EPOCH_S = (3 * 10**8, 42 * 10**8)
DATE_OR_CLOCK = re.compile(r"\d:\d\d|\d[-./]\d+[-./]\d")

_DAY = 86_400 * NANOSECONDS
_SPREADSHEET_DAYS = (32_874, 54_789)  # 1990 to 2050
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_CLOCK = re.compile(
    r"(?:^|(?<=\d)t|(?<=\d{4}):|(?<=[ _]))(?P<hour>\d+):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d|60)(?:[.,](?P<fraction>\d+))?)?(?: ?(?P<half>[ap])\.?m\.?)?"
    r"(?: ?(?P<zone>(?:utc|gmt)? ?[+-]\d\d?(?::?[0-5]\d)?|z|utc|gmt))?(?= |$)",
    re.ASCII,
)
_COMPACT = re.compile(r"((?:19|20)\d{6})[t _]?(\d\d)(\d\d)(\d\d)(?=[.z+-]|$)", re.ASCII)
_DOTTED = re.compile(r"(\d+[-./]\d+[-./]\d+)[-. _t](\d\d?)[-._](\d\d)[-._](\d\d)", re.ASCII)
_EXPECTED = "expected seconds, an epoch time, or a timestamp such as 2024-02-01 18:17:03.98"

#: The start of a message about the cell at an index.
Where = Callable[[int], str]


def is_timestamp(cell: object) -> bool:
    """Whether a cell is meant as a date or a time of day, and not as a number."""
    marked = isinstance(cell, str) and re.search(r"\d:\d|\d[-/.]\d+[-/]\d|\d\.\d\d?\.\d|[a-z]{3}|年", cell)
    return bool(marked or _COMPACT.match(str(cell).lower()))


def is_time_of_day(cell: object) -> bool:
    return bool(_CLOCK.fullmatch(str(cell).lower()))


def is_date(cell: object) -> bool:
    return bool(_readings(str(cell).lower().removesuffix(" 00:00:00")))


def read_timestamps(cells: Sequence[str], order: str | None, where: Where) -> list[int]:
    """Since 1970, or since midnight if there are no dates. Without a zone, a time is taken as UTC."""
    first_with: dict[str, int] = {}  # each date's first cell
    dates, clocks, zoned = [], [], []
    for index, cell in enumerate(progress(cells, "checking times", "rows")):
        try:
            date, clock, has_zone = _split(cell)
        except ValueError:
            raise InstanceError(f"{where(index)}: {_EXPECTED}, got {cell[:40]!r}") from None
        dates.append(first_with.setdefault(date, index))
        clocks.append(clock)
        zoned.append(has_zone)
    if len(set(zoned)) > 1:
        index = zoned.index(not zoned[0])
        raise InstanceError(f"{where(index)}: of {cells[0]!r} and {cells[index]!r}, only one has a time zone")
    if list(first_with) == [""]:
        _require_one_day(cells, clocks, where)
        return clocks
    days = _days(first_with, cells, order, where)
    return [days[date] * _DAY + clock for date, clock in zip(dates, clocks, strict=True)]


def _split(cell: str) -> tuple[str, int, bool]:
    """The date's text, the time since its midnight in UTC, and whether there was a zone."""
    text = cell.lower()
    if digits := _COMPACT.match(text) or _DOTTED.match(text):
        text = digits.expand(r"\1 \2:\3:\4") + text[digits.end() :]
    clock = _CLOCK.search(text)
    if not clock:
        if ":" in text or not text:
            raise ValueError
        return text, 0, False
    date = (text[: clock.start()] + text[clock.end() :]).strip()
    hour, zone = int(clock["hour"]), clock["zone"]
    if hour > (12 if clock["half"] else 24 if date else 10**6):
        raise ValueError
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    minutes = 60 * hour + int(clock["minute"])
    if zone and (offset := re.search(r"([+-])(\d\d?):?(\d\d)?$", zone)):
        minutes -= int(f"{offset[1]}1") * (60 * int(offset[2]) + int(offset[3] or 0))
    fraction = int((clock["fraction"] or "")[:9].ljust(9, "0"))
    return date, (60 * minutes + int(clock["second"] or 0)) * NANOSECONDS + fraction, bool(zone)


def _require_one_day(cells: Sequence[str], clocks: list[int], where: Where) -> None:
    """Times with no date that fall either side of midnight would be sorted the wrong way round."""
    if cells[0].count(":") == 1 and not re.search("[ap]", cells[0].lower()):
        readings = "hours and minutes, or minutes and seconds"
        raise InstanceError(f"{where(0)}: {cells[0]!r} is ambiguous: {readings}; write all three")
    ordered = sorted(clocks)
    for early, late in itertools.pairwise(ordered):
        if late - early > _DAY // 2 and ordered[-1] < _DAY:
            index, readings = clocks.index(early), f"before {cells[clocks.index(late)]!r}, or on the next day"
            raise InstanceError(f"{where(index)}: {cells[index]!r} is ambiguous: {readings}; add dates")


def _days(first: dict[str, int], cells: Sequence[str], order: str | None, where: Where) -> dict[int, int]:
    """The days since 1970 of each date, by its `first` cell, in the one order that suits them all."""
    readings = {index: _readings(date) for date, index in first.items()}
    orders = [order] if order else list(DATE_ORDERS)
    for index, found in readings.items():
        if not (suitable := [order for order in orders if order in found]):
            fault = f"expected a date in the order {' or '.join(orders)}" if found else _EXPECTED
            raise InstanceError(f"{where(index)}: {fault}, got {cells[index][:40]!r}")
        orders = suitable
    for index, found in readings.items():
        if len({found[order] for order in orders}) > 1:
            choices = ", or ".join(f"--dates {order} for {found[order]:%d %B %Y}" for order in orders)
            raise InstanceError(f"{where(index)}: the date in {cells[index]!r} is ambiguous; give {choices}")
    start = datetime.date(1970, 1, 1)
    return {index: (found[orders[0]] - start).days for index, found in readings.items()}


def _readings(text: str) -> dict[str, datetime.date]:
    """The date under each order that makes it one. One that is plain, as 2024-02-01 is, suits every order."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text))
    parts = re.findall(r"[^-/.,_ 年月日]+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    if len(parts) != 3:
        return {}
    found = {}
    for order in DATE_ORDERS:
        day, month, year = (parts[order.index(letter)] for letter in "dmy")
        named = [number for number, name in enumerate(_MONTHS.split(), 1) if name.startswith(month)]
        # 16-Nov-23 is how spreadsheets write a date, with the year last.
        if len(year) not in (2, 4) or len(day) > 2 or (named and order == "ymd" and len(year) == 2):
            continue
        try:
            century = 0 if len(year) == 4 else 1900 if int(year) > 68 else 2000
            number = named[0] if named and len(month) > 2 else int(month)
            found[order] = datetime.date(century + int(year), number, int(day))
        except (ValueError, OverflowError):
            continue
    if len(found) == 1 and (len(parts[0]) == 4 or not "".join(parts).isdigit()):
        return dict.fromkeys(DATE_ORDERS, *found.values())
    return found


def unit_by_size(least: Decimal, most: Decimal) -> str:
    """The unit of times whose header has none: that which makes them epoch times, or else seconds.

    It is empty if they may as well be something else: a spreadsheet's days, or too many seconds.
    """
    for power, unit in enumerate(("s", "ms", "us", "ns")):
        if EPOCH_S[0] <= least / 1000**power and most / 1000**power <= EPOCH_S[1]:
            return unit
    return "" if most > 10**7 or _like_spreadsheet_days(least, most) else "s"


def read_numbers(numbers: list[Decimal], unit: str, where: Where, flag: str) -> list[int]:
    """Times that are given as numbers. `flag` is the advice where their unit is unknown or implausible."""
    least, most = min(numbers), max(numbers)
    days = _like_spreadsheet_days(least, most)
    if not unit or max(most, -least) * SECONDS[unit] > 2 * EPOCH_S[1]:
        fault = f"is too large for a time in {unit}" if unit else "is ambiguous without a unit"
        if days:
            fault += " (a spreadsheet's dates are in days)"
        index = numbers.index(max(numbers, key=abs))
        raise InstanceError(f"{where(index)}: {numbers[index]} {fault}; read it with {flag}")
    if days and unit == "s" and 0 < most - least < 1:
        raise InstanceError(f"{where(0)}: {numbers[0]} looks like a spreadsheet's date, in days; use {flag}")
    if days and unit == "days":  # A spreadsheet counts from 1900, and its 15 digits hold only milliseconds.
        return [round((number - 25_569) * 86_400_000) * 10**6 for number in numbers]
    return [round(number * SECONDS[unit] * NANOSECONDS) for number in numbers]


def _like_spreadsheet_days(least: Decimal, most: Decimal) -> bool:
    return _SPREADSHEET_DAYS[0] <= least and most <= _SPREADSHEET_DAYS[1] and most - least < 400
