"""The columns that a table may have, and the headers and units that name them."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any, Literal

from fog_env.fields import NON_NEGATIVE, Field, Integer, Number, Record
from fog_env.network.instance import BACKHAULS, DEVICE_FIELDS, LINKS, NODE_FIELDS, TASK_FIELDS


def _units(**spellings: tuple[str, str]) -> dict[str, Decimal]:
    """From `unit=(factor, other spellings)` to the factor of each spelling."""
    return {
        name: Decimal(factor)
        for unit, (factor, others) in spellings.items()
        for name in (unit, *others.split())
    }


_MBIT = _units(
    mbit=("1", "mbits megabits"),
    mb=("8", "mbyte mbytes megabytes"),
    kb=("8e-3", "kbyte kbytes kilobytes"),
    bytes=("8e-6", "byte"),
    gb=("8e3", "gbyte gbytes gigabytes"),
    bits=("1e-6", "bit"),
    kbit=("1e-3", "kbits kilobits"),
    gbit=("1e3", "gbits gigabits"),
    kib=("0.008192", ""),
    mib=("8.388608", ""),
    gib=("8589.934592", ""),
)
_SECONDS = _units(
    s=("1", "sec secs seconds"),
    ms=("1e-3", "msec milliseconds"),
    us=("1e-6", "μs microseconds"),
    min=("60", "minutes"),
)
_MBPS = _units(mbps=("1", "mbit_s"), kbps=("1e-3", "kbit_s"), gbps=("1e3", "gbit_s"), bps=("1e-6", "bit_s"))
_GHZ = _units(ghz=("1", ""), mhz=("1e-3", ""), hz=("1e-9", ""))
_GCYCLES = _units(
    gcycles=("1", "gigacycles"), mcycles=("1e-3", "megacycles"), kcycles=("1e-6", ""), cycles=("1e-9", "")
)
_DEGREES = _units(deg=("1", "degrees")) | {"": Decimal(1)}


@dataclass(frozen=True, eq=False)
class Column:
    """A header names a column with one of its `stems`, followed by one of its `units`."""

    #: Its name in the instance format, whose unit has the factor 1.
    key: str
    rule: Field
    stems: Sequence[str]
    units: Mapping[str, Decimal] = field(default_factory=lambda: {"": Decimal(1)})
    kind: Literal["number", "text", "label", "labels"] = "number"
    may_be_empty: bool = False

    @cached_property
    def factors(self) -> dict[str, Decimal]:
        """Each header that names this column, and the factor from its unit."""
        pairs = ((stem, unit) for stem in self.stems for unit in self.units)
        return {f"{stem}_{unit}".strip("_"): self.units[unit] for stem, unit in pairs}

    def resembles(self, name: str) -> bool:
        """Whether a header that does not name this column was probably meant to."""
        # The first word of a key with a unit says what is measured: `input`, `deadline`, `backhaul`.
        if "" not in self.units and self.key.partition("_")[0].replace("gcycles", "cycles") in name:
            return True
        return bool(difflib.get_close_matches(name, self.factors, n=1, cutoff=0.85))

    @property
    def examples(self) -> str:
        """A header for each of the commonest units."""
        by_factor: dict[Decimal, str] = {}
        for name, factor in self.factors.items():
            by_factor.setdefault(factor, name)
        return " or ".join(list(by_factor.values())[:4])


def header_name(header: str) -> str:
    """`Input (MB)` and ` INPUT-MB ` are both `input_mb`."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", header).casefold()).strip("_")


def confuses_bits_and_bytes(header: str) -> bool:
    """Letter case is ignored, so `mb` is megabytes and `mbps` megabits. `Mb` and `MBps` say otherwise."""
    if header == header.title() and not re.search(r"[(\[]", header):
        return False
    return bool(re.search(r"(?<![A-Za-z])([KMG]b|[kKMG]?Bps)(?![A-Za-z])", header))


def _of(record: Record, key: str, *stems: str, **details: Any) -> Column:
    rule = {**record.required, **record.optional}[key]
    return Column(key, rule, stems or (key,), **details)


_ID = Integer(high=2**63 - 1)
DEVICE = Column("device", _ID, ("device", "device_id"), kind="label")
TASK_COLUMNS = (
    _of(TASK_FIELDS, "input_mbit", "input", "input_size", units=_MBIT),
    _of(TASK_FIELDS, "output_mbit", "output", "output_size", units=_MBIT),
    _of(TASK_FIELDS, "gcycles", "", "work", "cpu", units=_GCYCLES),
    _of(TASK_FIELDS, "deadline_s", "deadline", units=_SECONDS),
    _of(TASK_FIELDS, "security", may_be_empty=True),
    _of(TASK_FIELDS, "app", kind="label", may_be_empty=True),
)
DEVICE_COLUMNS = (
    _of(DEVICE_FIELDS, "cpu_ghz", "cpu", "device_cpu", units=_GHZ),
    _of(DEVICE_FIELDS, "joules_per_gcycle"),
    _of(DEVICE_FIELDS, "weight"),
)
NODE_COLUMNS = (
    _of(NODE_FIELDS, "name", kind="text", may_be_empty=True),
    _of(NODE_FIELDS, "uplink_mbps", "uplink", units=_MBPS),
    _of(NODE_FIELDS, "downlink_mbps", "downlink", units=_MBPS),
    _of(NODE_FIELDS, "cpu_ghz", "cpu", units=_GHZ),
    *(_of(NODE_FIELDS, key, key.removesuffix("_mbps"), units=_MBPS, may_be_empty=True) for key in BACKHAULS),
    _of(NODE_FIELDS, "security", may_be_empty=True),
    _of(NODE_FIELDS, "apps", kind="labels", may_be_empty=True),
)
LINK_COLUMNS = tuple(Column(key, NON_NEGATIVE, (key,)) for key in LINKS)
SITE_ID = Column("site_id", _ID, ("site_id", "id"), kind="label", may_be_empty=True)
POSITION_COLUMNS = (
    Column("latitude", Number(-90, 90), ("latitude", "lat"), _DEGREES),
    Column("longitude", Number(-180, 360), ("longitude", "lon", "lng", "long"), _DEGREES),
)
