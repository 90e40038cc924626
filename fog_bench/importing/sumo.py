"""SUMO's floating car data, as XML or as `xml2csv` writes it: a row for each device at each time step."""

import io
import re
from collections.abc import Sequence

from fog_bench.importing.numerals import Cell, Rows
from fog_bench.importing.options import ImportOptions
from fog_bench.importing.typed_files import reading_as, xml_elements
from fog_bench.importing.units import header_name
from fog_env.files import PathLike

HEADER = ["time_s", "device", "x", "y"]
_KINDS, _KEYS = ("vehicle", "person", "container"), ("id", "x", "y")


def xml_rows(path: PathLike, content: bytes) -> Rows:
    with reading_as(path, "XML"):
        found, time, kinds = xml_elements(io.BytesIO(content)), "", dict[Cell, str]()
        if (root := next(found)[1]) != "fcd-export":
            raise ValueError(f"only SUMO's --fcd-output is read, and this is <{root}>")
        for line, tag, attributes in found:
            if tag == "timestep":
                time = attributes.get("time", "")
            elif tag in _KINDS:
                name, x, y = (attributes.get(key, "").strip() for key in _KEYS)
                yield line, [time, _unique(name, tag, kinds), x, y]


def has_several_kinds(header: Sequence[str], options: ImportOptions) -> bool:
    """Whether a table has columns for several kinds of device, and the user's flags choose none of them."""
    flags = header_name(" ".join([*options.listed("columns"), *options.listed("ignore")]))
    chosen = re.search(f"({'|'.join(_KINDS)})_", flags)
    return len(_places(header)) > 1 and not chosen


def csv_rows(header: Sequence[str], rows: Rows) -> Rows:
    places, kinds = _places(header), dict[Cell, str]()
    for line, cells in rows:
        padded = [*cells, *[""] * len(header)]
        for kind, own in places.items():
            time, name, x, y = (padded[place] for place in own)
            if name or x or y:
                yield line, [time, _unique(name, kind, kinds), x, y]


def _places(header: Sequence[str]) -> dict[str, list[int]]:
    """For each kind of device that a table has, the indices of its time, id, x and y."""
    names = list(map(header_name, header))
    wanted = {kind: ["timestep_time", *(f"{kind}_{key}" for key in _KEYS)] for kind in _KINDS}
    return {kind: list(map(names.index, own)) for kind, own in wanted.items() if set(own) <= set(names)}


def _unique(name: Cell, kind: str, kinds: dict[Cell, str]) -> Cell:
    """SUMO lets a person have the id of a vehicle. `kinds` holds the kind that had each id first."""
    return name if kinds.setdefault(name, kind) == kind else f"{kind} {name}"
