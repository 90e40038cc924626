"""Formats that are recognised but not read, each with a way to bring its data in."""

import json
import re
from pathlib import Path

from fog_env.fields import InstanceError
from fog_env.files import PathLike

_AS_TRACKS = "write its device, time and position as the columns of a CSV file"
_WITH_NETWORKX = "load it with networkx.{}, and save it with networkx.write_graphml"
_AS_DOT = "write it as DOT, as in digraph { a [size=CYCLES]; b [size=CYCLES]; a -> b [size=BYTES] }"
_SEARCHED_BYTES = 4_000

#: A pattern for a file's start or else its suffix, the format's name, and the way in.
Formats = tuple[tuple[str, str, str], ...]
_PACKED: Formats = (
    (r"\A(\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf)", "a compressed file", "unpack it first"),
)
TABLES: Formats = (
    *_PACKED,
    (r"\A\xd0\xcf\x11\xe0", "an .xls workbook, or one with a password", "save the sheet as CSV or .xlsx"),
    (r"\APK.*opendocument", "an OpenDocument file", "save the sheet as CSV or .xlsx"),
    (r"\AMATLAB \S+ MAT-file", "MATLAB data", "export CSV; channel gains go with --channels"),
    (r"\A\x89HDF|\A\x93NUMPY", "an HDF5 or NumPy file", "save its data as CSV"),
    (r"^\s*\$(node_\(\d+\) set|ns_ at) ", "ns-2's movement format", f"{_AS_TRACKS}, a row for each waypoint"),
    (r"\A\s*(<.*)?<(gpx|kml)\b", "GPX or KML", f"{_AS_TRACKS}, as gpsbabel can"),
    (r"^\$G[PN](RMC|GGA),", "NMEA", f"{_AS_TRACKS}, as gpsbabel can"),
    (
        r'\A\s*(\[\s*)?\{\s*"(?![^\n]*\n+[a-z])',
        "JSON",
        "save its records as CSV; a task graph goes with --graph",
    ),
    (r"^\s*(strict\s+)?digraph\b[^\n,;]*\s*\{|^<(adag|graphml)\b", "a task graph", "give it with --graph"),
    (r"\0\.movements\Z", "BonnMotion's movement format", f"{_AS_TRACKS}, a row for each waypoint"),
)
GRAPHS: Formats = (
    *_PACKED,
    (r"\APK\x03\x04", "a ZIP archive or a workbook", "unpack it first"),
    (r"<gexf\b", "GEXF", _WITH_NETWORKX.format("read_gexf")),
    (r"^\*vertices\b", "Pajek's format", _WITH_NETWORKX.format("read_pajek")),
    (r'"adjacency"\s*:', "networkx's adjacency JSON", _WITH_NETWORKX.format("adjacency_graph")),
    (r'"elements"\s*:', "Cytoscape's JSON", _WITH_NETWORKX.format("cytoscape_graph")),
    (r'^\s*"?pegasus"?\s*:', "Pegasus 5's YAML", "convert a run of it to WfFormat, with WfCommons"),
    (r'\bcwlVersion"?\s*:', "CWL", _AS_DOT),
    (r"^\s*@(TASK_GRAPH|HYPERPERIOD)\b", "TGFF", _AS_DOT),
    (r"\A\s*\d+\s+0\s+0\s+0\s|\0\.stg\Z", "the Standard Task Graph format, STG", _AS_DOT),
    (r"\0\.ya?ml\Z", "YAML", _AS_DOT),
    (r"\0\.(csv|tsv|edges|edgelist)\Z", "a table or an edge list", _WITH_NETWORKX.format("read_edgelist")),
)


def refuse_other_format(path: PathLike, content: bytes, formats: Formats) -> None:
    """Stop if the file is in one of these formats."""
    encoding = json.detect_encoding(content)
    # Latin-1 keeps each byte of a binary file's signature.
    start = content[:_SEARCHED_BYTES].decode("latin-1" if encoding == "utf-8" else encoding, "replace")
    text = start.replace("\r", "\n") + "\0" + Path(path).suffix
    for pattern, name, way_in in formats:
        if re.search(pattern, text, re.MULTILINE | re.DOTALL | re.IGNORECASE):
            raise InstanceError(f"{path}: this is {name}, which is not read here; {way_in}")
