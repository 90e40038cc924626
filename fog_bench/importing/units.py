"""The units that a header may end in, and how headers are compared."""

import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal

#: Each spelling, and the factor from it to the unit of the instance format.
Units = Mapping[str, Decimal]


def _units(**spellings: tuple[str, str]) -> dict[str, Decimal]:
    """From `unit=(factor, other spellings)` to the factor of each spelling."""
    return {
        name: Decimal(factor)
        for unit, (factor, others) in spellings.items()
        for name in (unit, *others.split())
    }


NO_UNIT = {"": Decimal(1)}
MBIT = _units(
    mbit=("1", "mbits megabit megabits"),
    mb=("8", "mbyte mbytes megabyte megabytes"),
    kb=("8e-3", "kbyte kbytes kilobyte kilobytes"),
    bytes=("8e-6", "byte"),
    bits=("1e-6", "bit"),
    kbit=("1e-3", "kbits kilobit kilobits"),
    gb=("8e3", "gbyte gbytes gigabyte gigabytes"),
    gbit=("1e3", "gbits gigabit gigabits"),
    kib=("0.008192", ""),
    mib=("8.388608", ""),
    gib=("8589.934592", ""),
)
SECONDS = _units(
    s=("1", "sec secs second seconds"),
    ms=("1e-3", "msec millis milliseconds"),
    us=("1e-6", "μs microseconds"),
    ns=("1e-9", "nanoseconds"),
    min=("60", "minutes"),
    h=("3600", "hours"),
    days=("86400", ""),
)
MBPS = _units(
    mbps=("1", "mbit_s mbit_per_s"),
    kbps=("1e-3", "kbit_s kbit_per_s"),
    gbps=("1e3", "gbit_s gbit_per_s"),
    bps=("1e-6", "bit_s bits_s bits_per_s bits_per_second"),
    mbyte_s=("8", "mbytes_s"),
    kbyte_s=("8e-3", "kbytes_s"),
    byte_s=("8e-6", "bytes_s bytes_per_s bytes_per_second"),
    gbyte_s=("8e3", "gbytes_s"),
)
GHZ = _units(ghz=("1", ""), mhz=("1e-3", ""), hz=("1e-9", ""), khz=("1e-6", ""))
MHZ = {unit: (factor * 1000).normalize() for unit, factor in GHZ.items()}
GCYCLES = _units(
    gcycles=("1", "gigacycles"), mcycles=("1e-3", "megacycles"), kcycles=("1e-6", ""), cycles=("1e-9", "")
)
# An instruction is taken to be one cycle.
INSTRUCTIONS = _units(mi=("1e-3", "million_instructions"), instructions=("1e-9", ""))
MIPS = _units(mips=("1e-3", ""), gips=("1", ""))
GCYCLES_PER_MBIT = {
    f"{work}{per}{size}": cycles / MBIT[size]
    for per in ("_per_", "_")
    for work, cycles in (*reversed(GCYCLES.items()), *INSTRUCTIONS.items())
    for size in ("bit", "byte", "kbit", "mbit", "kb", "mb", "kbyte", "mbyte")
}
#: The units that say what kind of amount a column holds, whatever its name.
AMOUNTS = GCYCLES_PER_MBIT | MBPS | MBIT | GHZ | MIPS | GCYCLES | INSTRUCTIONS | SECONDS
WATTS = _units(w=("1", "watts"), mw=("1e-3", ""))
DEGREES = NO_UNIT | _units(deg=("1", "degrees"))
METRES = NO_UNIT | _units(m=("1", "metres meters"), km=("1e3", ""))


def header_name(header: str) -> str:
    """`Input (MB)` and ` INPUT-MB ` are both `input_mb`."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", header).casefold()).strip("_")


def header_words(header: str) -> list[str]:
    """`CPUCyclesPerBit` has the words cpu, cycles, per and bit."""
    header = re.sub(r"[kKMG](?:i?B|Hz|Bps)(?![a-z])", lambda unit: f"_{unit[0].lower()}", header)
    return header_name(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", "_", header)).split("_")


def compact_name(name: str) -> str:
    """A name without its spacing. A last letter stays apart, since `deadlines` is not `deadline_s`."""
    return re.sub("_(?![smh]$)", "", name)


def spellings(header: str) -> tuple[str, str]:
    """What a header is looked up by."""
    return compact_name(header_name(header)), compact_name("_".join(header_words(header)))


def confuses_bits_and_bytes(header: str) -> bool:
    """Letter case is ignored, so `mb` is megabytes and `mbps` megabits. `Mb` and `MBps` say otherwise."""
    if header == header.title() and not re.search(r"[(\[]", header):
        return False
    return bool(re.search(r"((?<![A-Za-z])([KMG]b|[kKMG]?Bps)|[kKMG]Bps)(?![A-Za-z])", header))
