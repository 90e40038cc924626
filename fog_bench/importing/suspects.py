"""Stops an import that would draw a value while an unread column may well hold it."""

import difflib
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from fog_bench.importing import units
from fog_bench.importing.columns import Column
from fog_bench.importing.numerals import Cell
from fog_bench.importing.units import confuses_bits_and_bytes, header_name, header_words, squashed


@dataclass(frozen=True)
class _Clues:
    #: A header with one of these words is suspect, unless it has one of `never` or a unit of another kind.
    words: str
    never: str = ""
    #: Whether the right kind of unit is enough.
    by_unit: bool = False


_NO_AMOUNT = "id idx index type class name flag met missed miss ratio percent pct"
_STORES = "memory mem ram disk storage cache buffer queue"
_RESULTS = "output out result response download down generated completion"
_CPU = "cpu mips processor processing compute computing clock flops gflops tflops"
_NOT_SPEED = "cores core count num util utilisation utilization usage load power cost price energy time delay"
_NOT_RATE = "j energy cost price latency delay backhaul util utilisation utilization usage"
_RUN_TIMES = "duration runtime exec execution burst service processing compute computation cpu"
_MOVERS = "id name node track trip taxi cab car bus agent person"
_CLUES = {
    "input_mbit": _Clues(
        "input size data payload upload volume length len tokens",
        f"{_STORES} {_RESULTS} batch window rate time",
        by_unit=True,
    ),
    "output_mbit": _Clues("output result", "rate time code status"),
    "gcycles": _Clues(
        "cycle cycles work workload instruction instructions instr length tasksize demand cpu comp compute "
        "computation mips flop flops mflop mflops gflop gflops ops operations duration runtime exec "
        "execution",
        f"{_STORES} {_RESULTS} input data cores core util utilisation utilization usage freq frequency "
        "speed joules energy duty bandwidth start end",
        by_unit=True,
    ),
    "gcycles_per_mbit": _Clues("density intensity complexity cpb", "population traffic", by_unit=True),
    "deadline_s": _Clues(
        "deadline ddl dl due latency delay sla slo qos timeout tolerance tolerable ttl expiry tmax maxtime "
        "timelimit timebudget responsetime",
        "arrival start release submit measured observed actual propagation network link access queue "
        "queueing transmission sensitivity sensitive level rate",
    ),
    **dict.fromkeys(
        ("device cpu_ghz", "cpu_max_ghz"), _Clues("cpu mips", f"{_NOT_SPEED} request required demand plan")
    ),
    "node cpu_ghz": _Clues(f"{_CPU} speed capacity freq frequency", f"{_NOT_SPEED} {_STORES} link", True),
    # Here a bare frequency is the carrier's, and a capacity is in users.
    "site cpu_ghz": _Clues(_CPU, _NOT_SPEED),
    "uplink_mbps": _Clues("uplink bandwidth bw throughput bitrate", f"{_NOT_RATE} down downlink", True),
    "downlink_mbps": _Clues("downlink bandwidth bw throughput bitrate", f"{_NOT_RATE} up uplink", True),
    "time_s": _Clues("time timestamp timestep date clock step slot tick frame utc", "", by_unit=True),
    "bandwidth_mhz": _Clues("bandwidth bw", _NOT_RATE),
    **dict.fromkeys(
        ("backhaul_mbps", "backhaul_per_task_mbps", "backhaul_shared_mbps"),
        _Clues("backhaul", "latency delay"),
    ),
}
_OWNERS = {"nodes": "node", "sites": "site"}
_KINDS = (
    units.GCYCLES_PER_MBIT,
    units.MBPS,
    units.MBIT,
    units.GHZ,
    units.MIPS,
    units.GCYCLES,
    units.INSTRUCTIONS,
    units.SECONDS,
)
_UNITS = {squashed(unit): unit for kind in _KINDS for unit in kind}
# With one of these a header's unit is not the whole of its scale, as in `cycles (10^6)`.
_SCALES = re.compile(r".*\d.*|[kmg]|per|kilo|mega|giga|(thousand|million|billion)s?|log|sec|second|s")


def stated_unit(header: str) -> tuple[str, bool]:
    """The unit among a header's words, or "", and whether nothing else in the header alters it."""
    words = header_words(header)
    for length in (4, 3, 2, 1):
        for start in range(len(words) - length, -1, -1):
            unit = _UNITS.get(squashed("_".join(words[start : start + length])), "")
            # `min` starts a header in another sense.
            if unit and (unit not in units.SECONDS or start + length == len(words)):
                others = words[:start] + words[start + length :]
                altered = any(_SCALES.fullmatch(word) or word in _UNITS for word in others if word != "min")
                return unit, not (altered or confuses_bits_and_bytes(header) or "/" in header * (length == 1))
    return "", False


def _has(header: str, words: str) -> bool:
    """A long word counts inside another too, since a header may have no spacing."""
    own = header_words(header)
    return any(word in own or (len(word) > 5 and word in "".join(own)) for word in words.split())


def may_be(column: Column, role: str, header: str, cells: Sequence[Cell]) -> bool:
    """Whether a header that does not name the column, with these first cells, may well be meant as it."""
    clues = _CLUES.get(column.key) or _CLUES.get(f"{_OWNERS.get(role, 'device')} {column.key}")
    words = set(header_words(header))
    if (role, column.key) == ("tracks", "device") and words.intersection(_MOVERS.split()):
        return len(set(cells)) < len(cells)  # or it numbers the rows
    if clues and words.intersection(_NO_AMOUNT.split()):
        return False
    if difflib.get_close_matches(header_name(header), column.own_names, n=1, cutoff=0.85):
        return column.key != "arrival_s"  # a trace without it stops anyway, and a batch has no need of it
    if not clues or not any(re.match(r"[-+~<]? ?[.,]?\d", str(cell)) for cell in cells):
        return False
    if words.intersection(clues.never.split()):
        return False
    unit, _ = stated_unit(header)
    if unit in column.all_units:
        return clues.by_unit or _has(header, clues.words)
    if column.key == "gcycles" and unit in units.SECONDS:
        return _has(header, _RUN_TIMES) and not _has(header, _CLUES["deadline_s"].words)
    return (not unit or unit in units.MIPS) and _has(header, clues.words)


def column_flag(name: str, header: str, factor: str = "") -> str:
    quoted = f'"{header}"' if re.search(r"\*|^[\d.+-]", header) else header
    return "--column " + shlex.quote(f"{name}={quoted}{factor}")


def advice(column: Column, header: str) -> str:
    """The flag that reads a header as the column. It names a unit only where the header leaves no doubt."""
    if "" in column.units and column.key[-2:] not in ("_m", "_s"):
        return column_flag(column.key, header)
    stem = next(stem for stem in column.stems if stem)
    found = column.match(header)
    unit, certain = (found.unit, not confuses_bits_and_bytes(header)) if found else stated_unit(header)
    if certain and unit in column.all_units:
        return column_flag(f"{stem}_{unit}".strip("_"), header)
    if certain and unit in units.SECONDS and column.key == "gcycles":
        flag = column_flag("gcycles", header, f"*{units.SECONDS[unit]:f}*GHZ")
        return f"{flag} (GHZ is the speed that it was timed at)"
    flag = column_flag(f"{stem}_UNIT", header)
    return f"{flag} (UNIT is {unit_choices(column)}; for another, add a factor such as *0.01)"


def unit_choices(column: Column) -> str:
    by_factor: dict[Decimal, str] = {}
    for unit, factor in column.units.items():
        by_factor.setdefault(factor, unit)
    *first, last = [*filter(None, list(by_factor.values())[:7]), *list(column.other_units)[:1]]
    return f"{', '.join(first)} or {last}"


def complaint(header: str, columns: Sequence[Column]) -> str:
    keys = " or ".join(column.key for column in columns)
    flags = ", or ".join(advice(column, header) for column in columns)
    return (
        f"column {header}: may be {keys}, but its name or unit leaves that in doubt; "
        f"read it with {flags}, or, if it is not, pass over it with --ignore {shlex.quote(header)}"
    )
