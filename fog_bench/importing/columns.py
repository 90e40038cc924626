"""The columns that a table may have, and the headers that name them."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

from fog_bench.importing import units
from fog_bench.importing.units import Units, compact_name, header_name, spellings
from fog_env.fields import NON_NEGATIVE, Field, Integer, Number, Record
from fog_env.network.instance import BACKHAULS, DEVICE_FIELDS, LINKS, NODE_FIELDS, TASK_FIELDS


class Match(NamedTuple):
    #: Of several headers, that with the lowest rank is read.
    rank: int
    unit: str


@dataclass(frozen=True, eq=False)
class Column:
    """A header names a column with one of its `stems`, followed by one of its `units`."""

    #: Its name in the instance format, whose unit has the factor 1.
    key: str
    rule: Field
    stems: Sequence[str]
    units: Units = field(default_factory=lambda: units.NO_UNIT)
    kind: Literal["number", "time", "text", "label", "labels"] = "number"
    may_be_empty: bool = False
    #: Other usual stems and units. They are read where no header has one of the column's own names.
    synonyms: str = ""
    other_units: Units = field(default_factory=dict)
    #: Stems that may mean something else too, and so are read only where there is no synonym either.
    vague_stems: str = ""
    #: Further headers, each with its unit.
    whole_names: Mapping[str, str] = field(default_factory=dict)
    #: A header, without spacing, that fits but may as well mean something else. Only `--column` reads it.
    doubtful: str = ""
    #: The key of a column that makes this one needless.
    alternative: str = ""

    @cached_property
    def all_units(self) -> Units:
        return {**self.units, **self.other_units}

    @cached_property
    def own_names(self) -> list[str]:
        return [f"{stem}_{unit}".strip("_") for stem in self.stems for unit in self.units]

    @cached_property
    def all_stems(self) -> list[str]:
        return [*self.stems, *self.synonyms.split(), *self.vague_stems.split()]

    @cached_property
    def _names(self) -> dict[str, Match]:
        names = {name: Match(1, unit) for name, unit in self.whole_names.items()}
        for rank, stems in ((2, self.vague_stems.split()), (1, [*self.stems, *self.synonyms.split()])):
            for stem, unit in itertools.product(stems, self.all_units):
                for name in (f"{stem}_{unit}", f"{stem}_in_{unit}") if unit else (stem,):
                    names[compact_name(name.strip("_"))] = Match(rank, unit)
        return names

    def match(self, header: str) -> Match | None:
        """How a header names this column, if it does."""
        found = next((self._names[name] for name in spellings(header) if name in self._names), None)
        return found._replace(rank=0) if found and header_name(header) in self.own_names else found


def column_of(record: Record, key: str, *stems: str, **details: Any) -> Column:
    rule = {**record.required, **record.optional}[key]
    return Column(key, rule, stems or (key,), **details)


_ID = Integer(high=2**63 - 1)
_ANY = Number(-1e9, 1e9)

INPUT = column_of(
    TASK_FIELDS,
    "input_mbit",
    "input",
    "input_size",
    units=units.MBIT,
    synonyms="task_size data_size size data input_data input_data_size data_in task_data task_data_size "
    "task_input task_input_size file_size input_file_size upload upload_size payload payload_size "
    "request_size",
)
OUTPUT = column_of(
    TASK_FIELDS,
    "output_mbit",
    "output",
    "output_size",
    units=units.MBIT,
    synonyms="output_data output_data_size data_out task_output task_output_size output_file_size result "
    "result_size response_size download download_size",
)
WORK = column_of(
    TASK_FIELDS,
    "gcycles",
    "",
    "work",
    "cpu",
    units=units.GCYCLES,
    other_units=units.INSTRUCTIONS,
    synonyms="required required_cpu cpu_required task task_cpu total total_cpu num workload length "
    "task_length cloudlet_length size task_size compute computation cpu_demand instructions",
    alternative="gcycles_per_mbit",
)
DENSITY = Column(
    "gcycles_per_mbit",
    NON_NEGATIVE,
    ("", "work", "cpu"),
    units.GCYCLES_PER_MBIT,
    synonyms="required required_cpu density processing_density computation_density complexity intensity",
    alternative="gcycles",
)
DEADLINE = column_of(
    TASK_FIELDS,
    "deadline_s",
    "deadline",
    units=units.SECONDS,
    synonyms="ddl task_deadline relative_deadline max_latency maximum_latency max_delay maximum_delay "
    "max_tolerable_delay tolerable_delay delay_tolerance latency_requirement delay_requirement "
    "latency_constraint delay_constraint latency_budget delay_budget latency_limit time_limit",
)
SIZES = (INPUT, OUTPUT, WORK, DEADLINE)
DEVICE = Column("device", _ID, ("device", "device_id"), kind="label")
#: Separate runs in one table. It is read only with `--column`, since a header may number parts of one run.
RUN = Column("run", _ID, ("run",), kind="label", doubtful="run")
TRACE_DEVICE = replace(
    DEVICE,
    synonyms="device_name user user_id ue ue_id client client_id vehicle vehicle_id src_name",
    vague_stems="person_id",
)
ARRIVAL = Column(
    "arrival_s",
    _ANY,
    ("arrival", "arrival_time"),
    units.SECONDS | units.NO_UNIT,
    "time",
    synonyms="arrival_timestamp arrived_at generation_time release_time submit_time submission_time "
    "timestamp datetime",
    vague_stems="time ts epoch unix_time epoch_time created_at",
)
TIME = replace(
    ARRIVAL, key="time_s", stems=("time",), synonyms="timestamp datetime t", whole_names={"timesteptime": "s"}
)

TASK_COLUMNS = (
    *SIZES,
    column_of(TASK_FIELDS, "security", may_be_empty=True),
    column_of(TASK_FIELDS, "app", kind="label", may_be_empty=True),
)
DEVICE_CPU = column_of(
    DEVICE_FIELDS,
    "cpu_ghz",
    "cpu",
    "device_cpu",
    units=units.GHZ,
    other_units=units.MIPS,
    synonyms="device local local_cpu cpu_freq cpu_frequency cpu_speed",
    doubtful="cpumips",
)
DEVICE_COLUMNS = (
    DEVICE_CPU,
    column_of(DEVICE_FIELDS, "joules_per_gcycle"),
    column_of(DEVICE_FIELDS, "weight"),
)
NAME = column_of(NODE_FIELDS, "name", kind="text", may_be_empty=True)
NODE_CPU = column_of(
    NODE_FIELDS,
    "cpu_ghz",
    "cpu",
    units=units.GHZ,
    other_units=units.MIPS,
    whole_names={"mips": "mips"},
    synonyms="cpu_freq cpu_frequency max_cpu_freq cpu_speed cpu_capacity cpu_clock clock_speed "
    "processing_speed processing_power compute compute_capacity computing_capacity capacity speed total",
)
UPLINK, DOWNLINK = (
    column_of(
        NODE_FIELDS,
        f"{way}link_mbps",
        f"{way}link",
        units=units.MBPS,
        synonyms=f"{way}link_bandwidth {way}link_bw {way}link_rate {way}_bw {way}load {way}load_bandwidth",
        vague_stems="bandwidth bw link_rate link_speed link_bandwidth data_rate network_bandwidth",
    )
    for way in ("up", "down")
)
NODE_COLUMNS = (
    NAME,
    UPLINK,
    DOWNLINK,
    NODE_CPU,
    *(
        column_of(NODE_FIELDS, key, key.removesuffix("_mbps"), units=units.MBPS, may_be_empty=True)
        for key in BACKHAULS
    ),
    column_of(NODE_FIELDS, "security", may_be_empty=True),
    column_of(NODE_FIELDS, "apps", kind="labels", may_be_empty=True),
)
LINK_COLUMNS = tuple(Column(key, NON_NEGATIVE, (key,)) for key in LINKS)
SITE_ID = Column("site_id", _ID, ("site_id", "id"), kind="label", may_be_empty=True)
RANGE = Column(
    "range_m",
    NON_NEGATIVE,
    ("range", "radius"),
    units.METRES,
    may_be_empty=True,
    synonyms="coverage_radius coverage_range cell_radius communication_range transmission_range",
)
IN_DEGREES = (
    Column("latitude", Number(-90, 90), ("latitude", "lat"), units.DEGREES),
    Column("longitude", Number(-180, 360), ("longitude", "lon", "lng", "long"), units.DEGREES),
)
IN_METRES = tuple(
    Column(
        f"{axis}_m",
        _ANY,
        (axis,),
        units.METRES,
        synonyms=f"{other} pos_{axis} {axis}_pos position_{axis} loc_{axis} location_{axis} {axis}_coord",
        vague_stems=f"vehicle_{axis} person_{axis}",  # These are SUMO's.
    )
    for axis, other in (("x", "easting"), ("y", "northing"))
)
POSITION_COLUMNS = (*IN_DEGREES, *IN_METRES)
