"""Turns a file's graph into an instance, on a system that is drawn from a generator."""

from typing import Any

import numpy as np

from fog_bench.importing.advice import read_flag
from fog_bench.importing.columns import INPUT, OUTPUT, WORK, Column
from fog_bench.importing.defaults import Imported, has_preset_value
from fog_bench.importing.graphs.graph import Graph
from fog_bench.importing.graphs.sizes import DAGGEN, EDGE_DATA, MRLCO, TASK_SIZES, Records, apply_flags
from fog_bench.importing.options import WARNING, ImportOptions, first_few
from fog_bench.importing.unread import unread_warning
from fog_env import InstanceError, load_instance
from fog_env.fields import Text
from fog_env.files import PathLike
from fog_env.graph.instance import GraphInstance
from fog_env.jit import Array

#: By the key of each size, the generator's parameter that draws it, and the one that adds to it by the work.
_PARAMETERS = {
    "gcycles": ("gcycles", ""),
    "input_mbit": ("input_mbit", "input_mbit_per_gcycle"),
    "output_mbit": ("output_mbit", "output_mbit_per_gcycle"),
    "mbit": ("edge_mbit", ""),
}


class GraphBuilder:
    """Gives each of a graph's sizes its values: those of an attribute, or else drawn ones, or else 0."""

    def __init__(self, graph: Graph, scenario: Any, options: ImportOptions) -> None:
        self.graph, self.scenario, self.options = graph, scenario, options
        self.tasks = Records(
            "tasks", TASK_SIZES, [(f"task {name}", own) for name, own in graph.tasks.items()]
        )
        self.edges = Records("edges", [EDGE_DATA], [(f"edge {a} -> {b}", own) for a, b, own in graph.edges])
        parts = (self.tasks, self.edges)
        self.notes = graph.notes + apply_flags(parts, options.listed("columns"), options.listed("ignore"))
        self.mrlco = getattr(scenario, "mrlco_sizes", False)
        convention = MRLCO if self.mrlco else DAGGEN
        found = {column: part.source(column, convention) for part in parts for column in part.columns}
        self.sources = {column: source for column, source in found.items() if source}

    def build(self, path: PathLike) -> Imported:
        self._require_work()
        self._note_sources()
        sizes: dict[str, list[float]] = {}
        for part in (self.tasks, self.edges):
            for column in part.columns:
                sizes[column.key] = self._values(part, column, sizes.get(WORK.key, []))
        edges = self._distinct_edges(sizes.pop(EDGE_DATA.key))
        tasks = [
            {"name": name[: Text.longest]} | {key: values[index] for key, values in sizes.items()}
            for index, name in enumerate(self.graph.tasks)
        ]
        system = self.scenario.generate(self.options.seed).to_dict()
        instance = load_instance(system | {"tasks": tasks, "edges": edges})
        self.notes.append("the device, the nodes and the weights are drawn from the generator")
        if warning := self._unread_warning():
            self.notes.append(f"{WARNING}{path}: {warning}")
        if not any(sizes[INPUT.key]):
            self.notes.append(
                f"{WARNING}{path}: no task has an input, so with nothing to upload the whole graph is "
                "offloaded for free; add --set input_mbit=LOW,HIGH and --set output_mbit=LOW,HIGH"
            )
        return Imported(instance, self.notes)

    def _require_work(self) -> None:
        if not self.graph.tasks:
            raise InstanceError("the graph has no tasks")
        if WORK in self.sources:
            for parent, child, _ in self.graph.edges if self.sources[WORK].attributes else ():
                if unknown := [name for name in (parent, child) if not self.graph.tasks[name]]:
                    edge = f"edge {parent} -> {child}"
                    raise InstanceError(f"{edge}: task {unknown[0]} is unknown; declare it, with its size")
        elif not self._is_set("gcycles"):
            unread = self.tasks.unread(self.sources.values(), self.graph.not_sizes)
            numeric = [
                name for name, cells in unread.items() if any(str(cell)[:1].isdigit() for cell in cells)
            ]
            found = f"{first_few(numeric, 12)} could be the work: " if numeric else ""
            raise InstanceError(
                f"{self.tasks.entries[0][0]}: size is missing; {found}read it with "
                f"{read_flag(WORK, numeric[0] if numeric else 'ATTRIBUTE')}, or draw it with "
                "--set gcycles=LOW,HIGH"
            )

    def _note_sources(self) -> None:
        mapped = self.tasks.mapped | self.edges.mapped
        by_name = {column: own.attributes[0] for column, own in self.sources.items() if column not in mapped}
        if self.graph.speed_note:  # A workflow's sizes are those of its files, and not attributes.
            if WORK in by_name:
                self.notes.append(self.graph.speed_note)
            return
        for column, name in by_name.items():
            owner, unit = ("edge", "bytes") if column is EDGE_DATA else ("task", "cycles")
            how = "" if column.match(name) else ", as MRLCO does" if self.mrlco else f", in {unit}"
            self.notes.append(f"read each {owner}'s {column.key} from {name}{how}")

    def _values(self, part: Records, column: Column, gcycles: list[float]) -> list[float]:
        values = [0.0] * len(part.entries)
        if column in self.sources:
            values = part.values(self.sources[column], optional=column in (INPUT, OUTPUT) and not self.mrlco)
        elif column is OUTPUT and self.mrlco and "size" in map(str.lower, part.header):
            raise InstanceError(f"{part.entries[0][0]}: expect_size is missing, which the preset mrlco reads")
        base, per_gcycle = _PARAMETERS[column.key]
        if any(values) or not (self._is_set(base) or self._is_set(per_gcycle)):
            if values and column not in self.sources:
                self.notes.append(
                    "the edges carry no data" if column is EDGE_DATA else f"no task has {column.key}"
                )
            return values
        drawn = self._draw(base, len(values))
        if column in (INPUT, OUTPUT):  # As in the generator, only the graph's first or last tasks have these.
            inner = {child if column is INPUT else parent for parent, child, _ in self.graph.edges}
            drawn[[name in inner for name in self.graph.tasks]] = 0.0
            drawn += self._draw(per_gcycle, len(values)) * gcycles
        self.notes.append(f"drew the {part.role}' {column.key} from the generator")
        return list(drawn.tolist())

    def _draw(self, name: str, count: int) -> Array:
        """Draws from a parameter's range if the user chose it, and otherwise zeros."""
        low, high = getattr(self.scenario, name) if self._is_set(name) else (0.0, 0.0)
        return np.random.default_rng([self.options.seed, *name.encode()]).uniform(low, high, count)

    def _is_set(self, name: str) -> bool:
        """Whether the user chose a parameter's value."""
        if not hasattr(self.scenario, name):
            return False
        return name in self.options.fixed or not has_preset_value(self.scenario, name, [GraphInstance.env_id])

    def _distinct_edges(self, mbits: list[float]) -> list[dict[str, Any]]:
        indices, sizes = {name: index for index, name in enumerate(self.graph.tasks)}, dict[Any, float]()
        stated = EDGE_DATA in self.sources and any(self.edges.values(self.sources[EDGE_DATA], False))
        for (parent, child, _), mbit in zip(self.graph.edges, mbits, strict=True):
            first = sizes.setdefault((indices[parent], indices[child]), mbit)
            if stated and first != mbit:
                both = f"{first:g} and {mbit:g} Mbit"
                raise InstanceError(f"edge {parent} -> {child}: it is stated with two sizes, {both}")
        if len(sizes) < len(mbits):
            self.notes.append("edges that are stated more than once, with one size, count once")
        return [{"from": parent, "to": child, "mbit": mbit} for (parent, child), mbit in sizes.items()]

    def _unread_warning(self) -> str:
        parts = []
        for part in (self.tasks, self.edges):
            sources = [source for column, source in self.sources.items() if column in part.columns]
            unread = part.unread(sources, self.graph.not_sizes)
            if part is self.edges and self.mrlco:  # MRLCO's edges have a size, and its model passes over it.
                unread = {name: cells for name, cells in unread.items() if name.lower() != "size"}
            parts.append((unread, [column for column in part.columns if column not in self.sources]))
        warning = unread_warning(*parts)
        if warning and not self.mrlco and "expect_size" in map(str.lower, parts[0][0]):
            return f"{warning}. With expect_size this looks like a graph of MRLCO, which --preset mrlco reads"
        return warning
