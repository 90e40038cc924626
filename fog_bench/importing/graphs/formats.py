"""Tells a graph file's format by its content, and reads it."""

import io
import json
import re
from collections import deque
from xml.etree import ElementTree

from fog_bench.importing import other_formats
from fog_bench.importing.graphs.dax import read_dax, tag_of
from fog_bench.importing.graphs.dot import read_dot
from fog_bench.importing.graphs.graph import Graph
from fog_bench.importing.graphs.wfformat import read_wfformat
from fog_bench.importing.typed_files import reading_as, xml_elements
from fog_env.fields import InstanceError
from fog_env.files import PathLike, read_bytes, read_json

_COMMENTS = r"(?:\s++|(?://|#)[^\n]*+|/\*.*?\*/)*+"
_DOT = re.compile(rf"{_COMMENTS}(strict\b|digraph\b|graph\b(?!{_COMMENTS}\[))", re.DOTALL | re.IGNORECASE)
_GML = re.compile(r"^[ \t]*+graph\s*+\[|\A[^\n]{0,200}\bgraph\s*+\[", re.MULTILINE | re.IGNORECASE)


def read_graph(path: PathLike, speed_ghz: float | None) -> Graph:
    """`speed_ghz` is the speed at which a workflow's runtimes were measured, if the user gave one."""
    content = read_bytes(path)
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeError:  # Graphviz too falls back on Latin-1, which keeps different names apart.
        text = content.decode("latin-1")
    text = re.sub("\r\n?", "\n", text)
    start = text.lstrip()[:1]
    data = read_json(path) if start == "{" else {}
    data = {key.lower(): value for key, value in data.items()}
    root = _xml_root(path, content) if start == "<" else ElementTree.Element("")
    try:
        if _DOT.match(text):
            return read_dot(text)
        if "workflow" in data:
            return read_wfformat(data, speed_ghz)
        if tag_of(root) == "adag":
            return read_dax(root, speed_ghz)
        from fog_bench.importing.graphs import networkx_formats  # networkx is slow to import.

        if "nodes" in data and "adjacency" not in data:
            return networkx_formats.read_node_link(data)
        if tag_of(root) == "graphml":
            return networkx_formats.read_graphml(root)
        if start not in "{<" and _GML.search(text):
            return networkx_formats.read_gml(text)
    except InstanceError as error:
        raise InstanceError(f"{path}: {error}") from None
    other_formats.refuse_other_format(path, content, other_formats.GRAPHS)
    raise InstanceError(
        f"{path}: expected WfFormat 1.5, DAX, DOT, GraphML, GML or node-link JSON, but it "
        f"starts with {text.lstrip()[:30]!r}; networkx converts many other formats"
    )


def _xml_root(path: PathLike, content: bytes) -> ElementTree.Element:
    with reading_as(path, "XML"):
        deque(xml_elements(io.BytesIO(content)), maxlen=0)  # This refuses entities before any tree is built.
        return ElementTree.fromstring(content)
