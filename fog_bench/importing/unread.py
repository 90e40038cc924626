"""The one rule for unread data: warn if its values could be those of a field that is drawn or defaulted."""

import itertools
import re
from collections.abc import Mapping, Sequence

from fog_bench.importing import times, units
from fog_bench.importing.advice import column_flag, ignore_flag, read_flag, stated_unit
from fog_bench.importing.columns import DEVICE, Column
from fog_bench.importing.numerals import NO_NUMBER, Cell, rough_number
from fog_bench.importing.options import first_few

_MOST_NAMED, _MOST_FIELDS = 12, 4


def unread_warning(*parts: tuple[Mapping[str, Sequence[Cell]], Sequence[Column]]) -> str:
    """What to tell the user about one file, or "". Each part has unread columns, and the absent fields."""
    alike: dict[tuple[Column, ...], list[str]] = {}
    for unread, absent in parts:
        for header, cells in unread.items():
            for fields in _could_be(header, cells, absent):
                alike.setdefault(tuple(fields), []).append(header)
    if not alike:
        return ""
    guesses = [
        f"{first_few(headers, _MOST_NAMED)} could be {first_few([each.key for each in found], _MOST_FIELDS)} "
        f"({_short_flag(found[0], headers[0])})"
        for found, headers in alike.items()
    ]
    named = list(dict.fromkeys(itertools.chain(*alike.values())))
    ignore = ignore_flag(*named) if len(named) <= _MOST_NAMED else "--ignore HEADER for each"
    return f"unread data could replace drawn or default values: {'; '.join(guesses)}. If not, add {ignore}"


def _short_flag(field: Column, header: str) -> str:
    """The flag that reads a column, without the list of units. A time shows its own unit."""
    if field.kind == "time" and not stated_unit(header)[0]:
        return column_flag(field.stems[0], header)
    return read_flag(field, header).partition(" (UNIT is ")[0]


def _could_be(header: str, cells: Sequence[Cell], absent: Sequence[Column]) -> list[list[Column]]:
    """The absent fields that a column could be, with a list for each shape that its values have."""
    cells = [cell for cell in cells if str(cell).casefold() not in NO_NUMBER]
    if not cells or is_row_counter(cells) or is_true_or_false(cells):
        return []
    unit, _ = stated_unit(header)
    found = []
    if _are_times(cells):
        found.append([field for field in absent if field.kind == "time"])
    if _are_labels(cells) and not (unit and _are_sizes(cells)):
        found.append([field for field in absent if field.key == DEVICE.key])
    if _are_sizes(cells):
        found.append([field for field in absent if field.kind == "number" and _may_have(field, unit)])
    return [fields for fields in found if fields]


def _may_have(field: Column, unit: str) -> bool:
    """Whether a field can be given in a header's unit, if it states one. Work may be given as a runtime."""
    return not unit or unit in field.all_units or (field.key == "gcycles" and unit in units.SECONDS)


def is_row_counter(cells: Sequence[Cell]) -> bool:
    """Whether the cells are consecutive whole numbers. The fewer they are, the plainer the count must be."""
    numbers = [number for number in map(rough_number, cells) if number is not None]
    if len(numbers) < len(cells) or not 0 <= (first := min(numbers)) < times.EPOCH_S[0]:
        return False
    count = list(range(int(first), int(first) + len(numbers)))
    if len(numbers) >= 10:
        return sorted(numbers) == count
    return numbers in (count, count[::-1]) and (first <= 1 or len(numbers) >= (3 if first >= 100 else 5))


def is_true_or_false(cells: Sequence[Cell]) -> bool:
    return {str(cell).casefold() for cell in cells} <= {"true", "false"}


def _are_times(cells: Sequence[Cell]) -> bool:
    """Whether they are timestamps, or numbers that rise or fall steadily, but for a few new starts."""
    numbers = [number for number in map(rough_number, cells) if number is not None]
    if len(numbers) < len(cells):
        return bool(times.DATE_OR_CLOCK.search(str(cells[0])))
    rises = [after > before for before, after in itertools.pairwise(numbers) if after != before]
    return bool(rises) and set(numbers) != {0, 1} and not 0.25 < sum(rises) / len(rises) < 0.75


def _are_labels(cells: Sequence[Cell]) -> bool:
    """Whether some repeat, and all are names or whole numbers."""
    distinct = set(cells)
    return len(distinct) < len(cells) and not any((rough_number(cell) or 0) % 1 for cell in distinct)


def _are_sizes(cells: Sequence[Cell]) -> bool:
    """Whether most are numbers of 0 or more, perhaps with a unit. A column of 0 and 1 is a flag."""
    numbers = (rough_number(re.sub(r"(?<=\d) ?[A-Za-z]{1,7}$", "", str(cell))) for cell in cells)
    sizes = [number for number in numbers if number is not None and number >= 0]
    return 2 * len(sizes) > len(cells) and any(sizes) and set(sizes) != {0, 1}
