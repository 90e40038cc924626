"""Task graphs from files in DOT, as daggen writes it, and in WfCommons' WfFormat."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fog_bench.importing.defaults import Imported
from fog_bench.importing.progress import progress
from fog_env import InstanceError, Scenario, load_instance, make_scenario
from fog_env.fields import NON_NEGATIVE, POSITIVE, ListOf, Record, Text, mismatch
from fog_env.files import PathLike, read_bytes, read_json
from fog_env.graph.instance import MAX_EDGES, MAX_TASKS, GraphInstance

MBIT_PER_BYTE = 8e-6
# The parser needs about a minute for this much text, and twice as long for each level of braces.
MAX_DOT_CHARACTERS, MAX_DOT_NESTING = 1_000_000, 4
_QUOTED = r'"(?:\\.|[^"\\])*"'
_BRACE_OR_TEXT = re.compile(rf"[{{}}]|{_QUOTED}?|(?://|#)[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)

#: Each task's sizes by its name, each edge's Mbit by its two tasks' names, and notes.
Contents = tuple[dict[str, dict[str, float]], dict[tuple[str, str], float], list[str]]


def import_graph(path: PathLike, scenario: Scenario | None = None, seed: int = 0) -> Imported:
    """Read a DOT or a WfFormat file. The device, the nodes and the weights are drawn from `scenario`.

    That is a generator of FogOffloadGraph-v0, by default its stock one. Every graph gets the same system
    under one `seed`.
    """
    scenario = scenario or make_scenario(GraphInstance.env_id)
    if not isinstance(system := scenario.generate(seed), GraphInstance):
        raise InstanceError(f"a graph gives an instance of {GraphInstance.env_id}, not of {system.env_id}")
    content = read_bytes(path)
    text = content.decode(json.detect_encoding(content), "backslashreplace")
    workflow = read_json(path) if Path(path).suffix.lower() == ".json" or text.lstrip()[:1] == "{" else None
    try:
        if workflow is None:
            tasks, edges, notes = _from_dot(text, getattr(scenario, "mrlco_sizes", False))
        else:
            tasks, edges, notes = _from_workflow(workflow)
        indices = {name: index for index, name in enumerate(tasks)}
        data = {
            "tasks": [{"name": name[: Text.longest], **sizes} for name, sizes in tasks.items()],
            "edges": [{"from": indices[a], "to": indices[b], "mbit": mbit} for (a, b), mbit in edges.items()],
        }
        instance = load_instance(system.to_dict() | data)
    except InstanceError as error:
        raise InstanceError(f"{path}: {error}") from None
    return Imported(instance, [*notes, "the device, the nodes and the weights are drawn from the generator"])


def save_graphs(paths: list[Path], output: Path, scenario: Scenario, seed: int) -> tuple[list[str], str]:
    """Write no instance until every file is read. Return the notes, and what was written."""
    folder = len(paths) > 1 or output.is_dir()
    if folder and (output.is_file() or output.suffix.lower() == ".json"):
        raise InstanceError(f"{output}: several graphs go to a folder, and this names a file")
    targets = [output / f"{path.stem}.json" if folder else output for path in paths]
    taken = {str(path.resolve()).casefold(): f"the input {path}" for path in paths}
    for path, target in zip(paths, targets, strict=True):
        if (key := str(target.resolve()).casefold()) in taken:
            raise InstanceError(f"{path}: its instance, {target}, would overwrite {taken[key]}")
        taken[key] = f"that of {path}"
    imported = [import_graph(path, scenario, seed) for path in progress(paths, "reading", "graphs")]
    for (instance, _), target in zip(imported, targets, strict=True):
        instance.save(target)
    notes = list(dict.fromkeys(note for each in imported for note in each.notes))
    return notes, f"{len(paths)} to {output}" if folder else f"{output}: {instance.task_count} tasks"


def _from_dot(text: str, mrlco_sizes: bool) -> Contents:
    dot = _Dot()
    dot.read(_parse_dot(text), {"node": {}, "edge": {}})
    sizes: dict[tuple[str, str], float | None] = {}
    for ends, attributes in dot.edges:
        edge = f"edge {' -> '.join(ends)}"
        for name in ends:
            if name not in dot.declared and "size" not in dot.tasks[name]:
                raise InstanceError(f"{edge}: task {name} is unknown; declare it, with its size")
        size = _size(attributes, "size", edge) if "size" in attributes else None
        if sizes.setdefault(ends, size) != size:
            raise InstanceError(f"{edge}: it is stated with two sizes, {sizes[ends]} and {size}")
    notes = []
    if len(sizes) < len(dot.edges):
        notes.append("edges that are stated more than once, with one size, count once")

    tasks = {}
    for name, attributes in (dot.declared | dot.tasks).items():
        size = _size(attributes, "size", f"task {name}")
        tasks[name] = {"gcycles": size / 1e9, "input_mbit": 0.0, "output_mbit": 0.0}
        if mrlco_sizes:
            output_mbit = 8 * _size(attributes, "expect_size", f"task {name}") / 2**20
            tasks[name] = {"gcycles": size / 2**20, "input_mbit": size / 2**17, "output_mbit": output_mbit}
    unsized = [ends for ends, size in sizes.items() if size is None]
    if mrlco_sizes or len(unsized) == len(sizes):
        notes.append("the edges carry no data")
    elif unsized:
        raise InstanceError(f"edge {' -> '.join(unsized[0])}: size is missing; write size=0 for no data")
    if not mrlco_sizes:
        notes.append("a task's size is read as cycles and an edge's as bytes; no task has input or output")
    per_byte = 0.0 if mrlco_sizes else MBIT_PER_BYTE
    return tasks, {ends: (size or 0.0) * per_byte for ends, size in sizes.items()}, notes


def _parse_dot(text: str) -> Mapping[str, Any]:
    """pydot's own function prints its errors, and ignores whatever follows a graph. Its grammar does not."""
    from pydot.dot_parser import graphparser
    from pyparsing import ParseBaseException

    if len(text) > MAX_DOT_CHARACTERS:
        raise InstanceError(f"longer than the limit for DOT, of {MAX_DOT_CHARACTERS:,} characters")
    text, depth = re.sub("\r\n?", "\n", text), 0
    for token in _BRACE_OR_TEXT.findall(text):
        if (depth := depth + (token == "{") - (token == "}")) > MAX_DOT_NESTING:
            raise InstanceError(f"braces are nested past the limit of {MAX_DOT_NESTING} deep")
    try:
        graphs = graphparser.parse_string(text, parse_all=True)
    except ParseBaseException as error:
        raise mismatch(f"line {error.lineno}", "DOT, or WfFormat's JSON", error.line.strip()) from None
    if len(graphs) != 1 or graphs[0].get_type().lower() != "digraph":
        raise InstanceError("expected one digraph, whose edges lead from a task to those that wait for it")
    return graphs[0].obj_dict


class _Dot:
    """The attributes of a DOT graph's tasks and edges, with its defaults applied and subgraphs flattened."""

    def __init__(self) -> None:
        self.tasks: dict[str, dict[str, Any]] = {}
        #: The tasks that have a statement of their own, in that order.
        self.declared: dict[str, dict[str, Any]] = {}
        self.edges: list[tuple[tuple[str, str], dict[str, Any]]] = []

    def read(self, part: str | Mapping[str, Any], defaults: dict[str, dict[str, Any]]) -> list[str]:
        """Take in a task's name or a whole graph, and return the tasks that it mentions."""
        if isinstance(part, str):  # A port may follow the name.
            name = _unquoted(re.findall(f"{_QUOTED}|<.*>|[^:]+", part)[0])
            self.tasks.setdefault(name, dict(defaults["node"]))
            return [name]
        groups = (group for kind in ("nodes", "edges", "subgraphs") for group in part[kind].values())
        mentioned: list[str] = []
        for entry in sorted((entry for group in groups for entry in group), key=lambda e: e["sequence"]):
            own = {_unquoted(key): value for key, value in entry["attributes"].items()}
            if entry["type"] == "edge":
                parents, children = (self.read(point, defaults) for point in entry["points"])
                if len(self.edges) + len(parents) * len(children) > MAX_EDGES:
                    raise InstanceError(f"more edges than the limit of {MAX_EDGES:,}")
                self.edges += [((a, b), defaults["edge"] | own) for a in parents for b in children]
                mentioned += parents + children
            elif entry["type"] != "node":
                mentioned += self.read(entry, defaults)
            elif (kind := entry["name"].lower()) in ("node", "edge", "graph"):
                defaults = defaults | {kind: defaults.get(kind, {}) | own}
            else:
                mentioned += self.read(entry["name"], defaults)
                self.tasks[mentioned[-1]] |= own
                if own:
                    self.declared[mentioned[-1]] = self.tasks[mentioned[-1]]
        return list(dict.fromkeys(mentioned))


def _unquoted(text: str) -> str:
    return text[1:-1].replace('\\"', '"') if text.startswith('"') else text


def _size(attributes: Mapping[str, Any], key: str, owner: str) -> float:
    if not attributes.get(key):
        raise InstanceError(f"{owner}: {key} is missing")
    try:
        return NON_NEGATIVE.check(float(_unquoted(attributes[key])), key)
    except ValueError:
        raise mismatch(f"{owner}: {key}", "a number from 0 to 1e18", _unquoted(attributes[key])) from None


class _Excerpt(Record):
    """The keys of an object that are read here. It may have others."""

    def check(self, value: Any, path: str) -> dict[str, Any]:
        if isinstance(value, Mapping):
            value = {
                key: value[key] for key in (*self.required, *self.optional) if value.get(key) is not None
            }
        return super().check(value, path)


_ID, _MOST_FILES = Text(10_000), 1_000_000
_IDS = ListOf(_ID, 0, _MOST_FILES)
_TASK = _Excerpt({"id": _ID}, dict.fromkeys(("parents", "children", "inputFiles", "outputFiles"), _IDS))
_FILE = _Excerpt({"id": _ID, "sizeInBytes": NON_NEGATIVE})
_RUN = _Excerpt({"id": _ID, "runtimeInSeconds": NON_NEGATIVE}, {"machines": _IDS})
_MACHINE = _Excerpt({"nodeName": _ID}, {"cpu": _Excerpt({}, {"speedInMHz": POSITIVE})})
_SPECIFICATION = _Excerpt({"tasks": ListOf(_TASK, 1, MAX_TASKS)}, {"files": ListOf(_FILE, 0, _MOST_FILES)})
_EXECUTION = _Excerpt({"tasks": ListOf(_RUN, 1, MAX_TASKS)}, {"machines": ListOf(_MACHINE, 0, _MOST_FILES)})
_WORKFLOW = _Excerpt({"specification": _SPECIFICATION, "execution": _EXECUTION})


def _from_workflow(data: Any) -> Contents:
    if not isinstance(data, dict) or "workflow" not in data:
        raise InstanceError("expected WfFormat 1.5, which has the key 'workflow'")
    if (version := str(data.get("schemaVersion", "1.5"))) < "1.5":
        raise mismatch("schemaVersion", "1.5 or later; WfFormat has a tool that migrates files", version)
    stated, executed = _WORKFLOW.check(data["workflow"], "workflow").values()
    tasks, runs = _by_id(stated["tasks"], "task"), _by_id(executed["tasks"], "executed task")
    files = _by_id(stated.get("files", []), "file")
    speeds = {own["nodeName"]: own.get("cpu", {}).get("speedInMHz") for own in executed.get("machines", [])}
    only_mhz = next(iter(speeds.values())) if len(speeds) == 1 else None
    reads = {name: set(task.get("inputFiles", ())) for name, task in tasks.items()}
    writes = {name: set(task.get("outputFiles", ())) for name, task in tasks.items()}
    read, written = set[str]().union(*reads.values()), set[str]().union(*writes.values())
    if unsized := (read | written) - files.keys():
        raise InstanceError(f"file {min(unsized)}: its size is missing from workflow.specification.files")

    def mbit(names: set[str]) -> float:
        return MBIT_PER_BYTE * sum(files[name]["sizeInBytes"] for name in sorted(names))

    sizes, edges, unknown_speeds = {}, {}, 0
    for name, task in tasks.items():
        if name not in runs:
            raise InstanceError(f"task {name}: its runtimeInSeconds is missing from workflow.execution.tasks")
        mhz = speeds.get((runs[name].get("machines") or [None])[0]) or only_mhz
        unknown_speeds += mhz is None
        sizes[name] = {
            "gcycles": runs[name]["runtimeInSeconds"] * (mhz or 1000) / 1000,
            "input_mbit": mbit(reads[name] - written),
            "output_mbit": mbit(writes[name] - read),
        }
        pairs = [(other, name) for other in task.get("parents", ())]
        for parent, child in pairs + [(name, other) for other in task.get("children", ())]:
            if unknown := [end for end in (parent, child) if end not in tasks]:
                raise InstanceError(f"edge {parent} -> {child}: task {unknown[0]} is unknown")
            edges[parent, child] = mbit(writes[parent] & reads[child])
    notes = ["a task's work is its runtime at its machine's speed"]
    if unknown_speeds:
        notes.append(f"{unknown_speeds} tasks have no speed, and take 1 GHz")
    return sizes, edges, notes


def _by_id(entries: list[dict[str, Any]], kind: str) -> dict[str, dict[str, Any]]:
    known: dict[str, dict[str, Any]] = {}
    for entry in entries:
        if known.setdefault(entry["id"], entry) != entry:
            raise InstanceError(f"{kind} {entry['id']}: it is stated twice, in different ways")
    return known
