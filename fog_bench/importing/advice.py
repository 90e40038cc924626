"""The flags that a message suggests, to read a column or to ignore it."""

import re
from decimal import Decimal

from fog_bench.arguments.shell import quote_command
from fog_bench.importing import units
from fog_bench.importing.columns import Column
from fog_bench.importing.units import compact_name, confuses_bits_and_bytes, header_words

_UNITS = {compact_name(unit): unit for unit in units.AMOUNTS}
# With one of these a header's unit is not the whole of its scale, as in `cycles (10^6)`.
_SCALES = re.compile(r".*\d.*|[kmg]|per|kilo|mega|giga|(thousand|million|billion)s?|log|sec|second|s")


def stated_unit(header: str) -> tuple[str, bool]:
    """The unit among a header's words, or "", and whether nothing else in the header alters it."""
    words = header_words(header)
    for length in (4, 3, 2, 1):
        for start in range(len(words) - length, -1, -1):
            unit = _UNITS.get(compact_name("_".join(words[start : start + length])), "")
            # `min` starts a header in another sense.
            if unit and (unit not in units.SECONDS or start + length == len(words)):
                others = words[:start] + words[start + length :]
                altered = any(_SCALES.fullmatch(word) or word in _UNITS for word in others if word != "min")
                is_ratio = length == 1 and "/" in header
                return unit, not (altered or is_ratio or confuses_bits_and_bytes(header))
    return "", False


def column_flag(name: str, *headers: str, factor: str = "") -> str:
    """The `--column` that reads the product of some headers, quoted for the user's shell."""
    quoted = (f'"{header}"' if re.search(r"\*|^[\d.+-]", header) else header for header in headers)
    return quote_command(["--column", f"{name}={'*'.join(quoted)}{factor}"])


def ignore_flag(*headers: str) -> str:
    return quote_command(word for header in headers for word in ("--ignore", header))


def unit_flag(column: Column, header: str) -> str:
    """The `--column` that leaves the unit to the user, with the usual ones to choose from."""
    by_factor: dict[Decimal, str] = {}
    for unit, factor in column.units.items():
        by_factor[factor] = by_factor.get(factor) or unit
    *first, last = [*list(by_factor.values())[:7], *list(column.other_units)[:1]]
    other = "s for timestamps" if column.kind == "time" else "for another, add a factor such as *0.01"
    flag = column_flag(f"{next(filter(None, column.stems))}_UNIT", header)
    return f"{flag} (UNIT is {', '.join(first)} or {last}; {other})"


def read_flag(column: Column, header: str) -> str:
    """The flag that reads a header as the column. It names a unit only where the header leaves no doubt."""
    if "" in column.units and column.key[-2:] not in ("_m", "_s"):
        return column_flag(column.key, header)
    found = column.match(header)
    unit, certain = (found.unit, not confuses_bits_and_bytes(header)) if found else stated_unit(header)
    if certain and unit in column.all_units:
        return column_flag(f"{next(filter(None, column.stems))}_{unit}".strip("_"), header)
    if certain and unit in units.SECONDS and column.key == "gcycles":
        flag = column_flag("gcycles", header, factor=f"*{units.SECONDS[unit]:f}*GHZ")
        return f"{flag} (GHZ is the speed that it was timed at)"
    return unit_flag(column, header)
