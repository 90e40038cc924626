"""The formats that networkx reads: node-link JSON, GraphML and GML."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree.ElementTree import Element, tostring

import networkx as nx

from fog_bench.importing.graphs.dax import tag_of
from fog_bench.importing.graphs.graph import Attributes, Graph
from fog_env.fields import InstanceError
from fog_env.graph.instance import MAX_EDGES, MAX_TASKS

_GRAPHML = "{http://graphml.graphdrawing.org/xmlns}"
_GML_TOKEN = re.compile(
    r'"[^"]*"|#.*|(?<![\w.])(?P<whole>[0-9]++)(?=e[+-]?[0-9])'
    r"|\b(?P<key>graph|node|edge|directed|multigraph|source|target|id|label)\b",
    re.IGNORECASE,
)
_DRAWING = frozenset({"graphics", "labelgraphics", "x", "y"})


def read_node_link(data: dict[str, Any]) -> Graph:
    """`data` is the file's object, with its own keys in lower case. Before 3.6, networkx wrote `links`."""
    if len(keys := data.keys() & {"edges", "links"}) != 1:
        raise InstanceError("expected node-link JSON, which has a list of either edges or links")
    with _reading("node-link JSON"):
        nodes, edges = ([_lower_keys(entry) for entry in data[key]] for key in ("nodes", *keys))
        _require_within_limits(len(nodes), len(edges))
        # As a multigraph with no keys, it keeps an edge that is stated twice, so that the sizes are compared.
        whole = {"nodes": nodes, "edges": [edge | {"key": None} for edge in edges], "multigraph": True}
        graph = nx.node_link_graph(whole, directed=data.get("directed", 1) == 1, edges="edges")
    if len({repr(node.get("id", index)) for index, node in enumerate(nodes)}) < len(nodes):
        raise InstanceError("two tasks have the same id")
    _require_declared(graph, len(nodes))
    return _converted(graph)


def _lower_keys(entry: dict[str, Any]) -> dict[str, Any]:
    return {
        key.lower() if key.lower() in ("id", "source", "target") else key: own for key, own in entry.items()
    }


def read_graphml(root: Element) -> Graph:
    for element in root.iter():  # Files that were written by hand often lack the namespace.
        if "}" not in element.tag or element.tag.startswith(_GRAPHML):
            element.tag = _GRAPHML + tag_of(element)
    counts = Counter(map(tag_of, root.iter()))
    _require_within_limits(counts["node"], counts["edge"])
    with _reading("GraphML"):
        graph = nx.read_graphml(io.BytesIO(tostring(root)), force_multigraph=True)
    # networkx passes over further or nested graphs, and merges the elements that share an id.
    if counts["graph"] > 1 or len(graph) < counts["node"] or graph.number_of_edges() < counts["edge"]:
        raise InstanceError("expected one graph, with no graph nested in it and no id used twice")
    _require_declared(graph, counts["node"])
    converted = _converted(graph)
    records = {"node": list(converted.tasks.values()), "edge": [edge[2] for edge in converted.edges]}
    records["all"] = records["node"] + records["edge"]
    for key in root.iter(f"{_GRAPHML}key"):  # networkx does not apply the defaults.
        if (default := key.findtext(f"{_GRAPHML}default")) is not None:
            for attributes in records.get(key.get("for", "all"), ()):
                attributes.setdefault(key.get("attr.name", ""), default.strip())
    return converted


def read_gml(text: str) -> Graph:
    with _reading("GML"):
        graph = nx.parse_gml(_GML_TOKEN.sub(_standard_gml, text), label=None)
    _require_within_limits(len(graph), graph.number_of_edges())
    labels = {node: str(own.get("label", node)) for node, own in graph.nodes(data=True)}
    if len(set(labels.values())) == len(labels):  # networkx saves each node's name as its label.
        graph = nx.relabel_nodes(graph, labels)
        for _, own in graph.nodes(data=True):
            own.pop("label", None)
    return _converted(graph)


def _standard_gml(token: re.Match[str]) -> str:
    """networkx would read `2e+9` as 2 with an attribute `e`, and would pass over an `Edge`."""
    return f"{token[0]}.0" if token["whole"] else token[0].lower() if token["key"] else token[0]


def _require_declared(graph: Any, count: int) -> None:
    """networkx adds a task for an edge's unknown end, after the `count` that the file declares."""
    if len(graph) > count:
        raise InstanceError(f"an edge's task {list(graph)[count]} is unknown; declare it, with its size")


def _converted(graph: Any) -> Graph:
    if not graph.is_directed():
        raise InstanceError(
            "expected a directed graph, whose edges lead from a task to those that wait for it"
        )
    tasks = {str(node): dict(_flattened(own)) for node, own in graph.nodes(data=True)}
    if len(tasks) < len(graph):
        raise InstanceError("two tasks have the same id, one as a number and one as text")
    edges = [(str(a), str(b), dict(_flattened(own))) for a, b, own in graph.edges(data=True)]
    return Graph(tasks, edges, not_sizes=_DRAWING | {"id", "key"})


def _flattened(attributes: Attributes, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """An attribute within another is named as in `data.size`."""
    for key, value in attributes.items():
        if not isinstance(value, dict):
            yield f"{prefix}{key}", value
        elif key.lower() not in _DRAWING:
            yield from _flattened(value, f"{prefix}{key}.")


def _require_within_limits(tasks: int, edges: int) -> None:
    for what, count, limit in (("tasks", tasks, MAX_TASKS), ("edges", edges, MAX_EDGES)):
        if count > limit:
            raise InstanceError(f"more {what} than the limit of {limit:,}")


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InstanceError:
        raise
    except Exception as error:  # networkx raises many kinds for a damaged file.
        detail = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InstanceError(f"cannot be read as {kind}: {detail}") from error
