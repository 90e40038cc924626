"""Stops an import that would draw a value while the header of an unread column names it.

The words here only decide between a stop and a warning, so a new header needs no new word: `unread.py` warns
of any column by its values.
"""

import difflib
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from fog_bench.importing import times, units
from fog_bench.importing.advice import ignore_flag, read_flag, stated_unit
from fog_bench.importing.columns import DEVICE, TRACE_DEVICE, Column
from fog_bench.importing.numerals import Cell, rough_number
from fog_bench.importing.units import header_name, header_words
from fog_bench.importing.unread import is_row_counter


class _Clues(NamedTuple):
    #: A header with one of these words fits, unless it has one of `never` or a unit of another kind.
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
_NOT_TIME = "elevation ele altitude alt height z speed heading angle distance accuracy duration delay latency"
_DEVICES = "device dev user uid ue client vehicle veh car taxi cab bus agent person driver uav drone sensor"
_IDENTIFIERS = "id no num number name index idx key code hash mobile iot edge end source"
_DEVICE_CPU = _Clues("cpu mips", f"{_NOT_SPEED} request required demand plan")
#: By the key of a column, which may follow the role of its table.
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
    "cpu_ghz": _DEVICE_CPU,
    "cpu_max_ghz": _DEVICE_CPU,
    "nodes cpu_ghz": _Clues(f"{_CPU} speed capacity freq frequency", f"{_NOT_SPEED} {_STORES} link", True),
    # Here a bare frequency is the carrier's, and a capacity is in users.
    "sites cpu_ghz": _Clues(_CPU, _NOT_SPEED),
    "uplink_mbps": _Clues("uplink bandwidth bw throughput bitrate", f"{_NOT_RATE} down downlink", True),
    "downlink_mbps": _Clues("downlink bandwidth bw throughput bitrate", f"{_NOT_RATE} up uplink", True),
    "time_s": _Clues("t ts time timestamp timestep date clock step slot tick frame utc", _NOT_TIME, True),
    "range_m": _Clues("range radius coverage reach", "frequency freq ip"),
    "security": _Clues("security"),
    "power_max_w": _Clues("txpower transmitpower transmissionpower maxpower"),
    "bandwidth_mhz": _Clues("bandwidth bw", _NOT_RATE),
    **{f"backhaul{kind}_mbps": _Clues("backhaul", "latency delay") for kind in ("", "_per_task", "_shared")},
}


def has_word(header: str, words: str) -> bool:
    """A long word counts inside another too, since a header may have no spacing."""
    own = header_words(header)
    return any(word in own or (len(word) > 5 and word in "".join(own)) for word in words.split())


def may_be(column: Column, role: str, header: str, cells: Sequence[Cell]) -> bool:
    """Whether a header that does not name the column, with these first cells, may well be meant as it."""
    clues, words = _CLUES.get(f"{role} {column.key}") or _CLUES.get(column.key), set(header_words(header))
    if column.key == DEVICE.key and _names_devices(column is TRACE_DEVICE, role, words, cells):
        return True
    if column.key == "priority" and has_word(header, "priority prio importance urgency"):
        return True
    if clues and words.intersection(_NO_AMOUNT.split()):
        return False
    if difflib.get_close_matches(header_name(header), column.own_names, n=1, cutoff=0.85):
        # A trace with no arrivals stops anyway, and runs are found by their clocks.
        return column.key not in ("arrival_s", "run")
    numeric = any(re.match(r"[-+~<]? ?[.,]?\d", str(cell)) for cell in cells)
    if not (clues and numeric) or words.intersection(clues.never.split()):
        return False
    unit, _ = stated_unit(header)
    if column.kind == "time" and not unit and _mostly_ascend(cells) and not is_row_counter(cells):
        return True
    if unit and unit in column.all_units:
        return clues.by_unit or has_word(header, clues.words)
    if column.key == "gcycles" and unit in units.SECONDS:
        return has_word(header, _RUN_TIMES) and not has_word(header, _CLUES["deadline_s"].words)
    return (not unit or unit in units.MIPS) and has_word(header, clues.words)


def _names_devices(trace: bool, role: str, words: set[str], cells: Sequence[Cell]) -> bool:
    """A column in which no value repeats may merely number the rows, unless its name leaves no doubt."""
    distinct, stems = len(set(cells)), {re.sub("(?<=..)id$", "", word) for word in words}
    nouns = set(_DEVICES.split()) | ({"src", "source", "sender"} if trace else set())
    named = bool(stems & nouns) and stems <= {*nouns, *_IDENTIFIERS.split()}
    if role == "tracks":
        return 1 < distinct < len(cells) and (named or bool(words & {"id", "name", "node", "track", "trip"}))
    return named and (distinct < len(cells) or (trace and role == "tasks" and "uid" not in words))


def _mostly_ascend(cells: Sequence[Cell]) -> bool:
    """Timestamps count in any order."""
    numbers = [number for number in map(rough_number, cells) if number is not None]
    if len(numbers) < len(cells) - cells.count(""):
        return bool(times.DATE_OR_CLOCK.search(str(cells[0])))
    return 3 * sum(a < b for a, b in itertools.pairwise(numbers)) >= 2 * max(1, len(numbers) - 1)


def doubt_message(header: str, columns: Sequence[Column]) -> str:
    keys = " or ".join(column.key for column in columns)
    flags = ", or ".join(read_flag(column, header) for column in columns)
    if "deadline_s" in keys:
        flags += " (a deadline counts from the arrival, so for a time on the clock add -ARRIVAL_HEADER)"
    return (
        f"column {header}: may be {keys}, but its name or unit leaves that in doubt; "
        f"read it with {flags}, or, if it is not, pass over it with {ignore_flag(header)}"
    )
