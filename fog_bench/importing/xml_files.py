"""XML, read as a stream, and the rows of SUMO's floating car data."""

from collections.abc import Iterator
from typing import IO
from xml.parsers import expat

from fog_env.fields import InstanceError
from fog_env.files import PathLike

FCD_HEADER = ["time_s", "device", "x", "y"]
_MAX_DEPTH = 100

#: An element's line, its tag without a prefix, and its attributes.
Element = tuple[int, str, dict[str, str]]


def elements(path: PathLike, stream: IO[bytes]) -> Iterator[Element]:
    """Each element as it starts. A document type is refused, since its entities may expand without limit."""
    parser, open_tags = expat.ParserCreate(), []
    found: list[Element] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        open_tags.append(tag)
        if len(open_tags) > _MAX_DEPTH:
            raise ValueError(f"elements are nested more than {_MAX_DEPTH} deep")
        found.append((parser.CurrentLineNumber, tag.rpartition(":")[2], attributes))

    def refuse(*_: object) -> None:
        raise ValueError("its <!DOCTYPE> may declare entities, which are never expanded; delete it")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: open_tags.pop()
    parser.StartDoctypeDeclHandler = refuse
    try:
        while chunk := stream.read(2**20):
            parser.Parse(chunk)
            yield from found
            found.clear()
        parser.Parse(b"", True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise InstanceError(f"{path}: cannot be read as XML: {error}") from None
    yield from found


def fcd_rows(path: PathLike, stream: IO[bytes]) -> Iterator[tuple[int, list[str]]]:
    """The line and the cells of each vehicle and person, at each time step."""
    found, time = elements(path, stream), ""
    if (root := next(found)[1]) != "fcd-export":
        raise InstanceError(f"{path}: the only XML that is read is SUMO's --fcd-output, and this is <{root}>")
    kinds: dict[str, str] = {}  # SUMO lets a person have the id of a vehicle.
    for line, tag, attributes in found:
        if tag == "timestep":
            time = attributes.get("time", "")
        elif tag in ("vehicle", "person", "container"):
            name, x, y = (attributes.get(key, "").strip() for key in ("id", "x", "y"))
            yield line, [time, name if kinds.setdefault(name, tag) == tag else f"{tag} {name}", x, y]
