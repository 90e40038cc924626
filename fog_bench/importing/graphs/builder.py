"""Turns a file's graph into an instance, on a system that is drawn from a generator."""

from dataclasses import replace
from typing import Any

import numpy as np

from fog_bench.importing.advice import read_flag
from fog_bench.importing.columns import INPUT, OUTPUT, WORK, Column
from fog_bench.importing.defaults import Imported, has_preset_value
from fog_bench.importing.formulas import Formula, places_of
from fog_bench.importing.graphs.graph import Graph
from fog_bench.importing.graphs.sizes import DAGGEN, EDGE_DATA, MRLCO, AttributeTable
from fog_bench.importing.matching import apply_flags
from fog_bench.importing.numerals import Cell, rough_number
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

    def __init__(self, path: PathLike, graph: Graph, scenario: Any, options: ImportOptions) -> None:
        self.path, self.graph, self.scenario = path, graph, scenario
        self.options = options = replace(options)  # A copy has notes of its own.
        self.notes = options.notes
        self.mrlco = getattr(scenario, "mrlco_sizes", False)
        entries = {
            "tasks": [(f"task {name}", own) for name, own in graph.tasks.items()],
            "edges": [(f"edge {parent} -> {child}", own) for parent, child, own in graph.edges],
        }
        self.tables = [AttributeTable(path, role, own, options) for role, own in entries.items() if own]
        self._apply_flags()
        self._require_declared_tasks()
        convention = MRLCO if self.mrlco else DAGGEN
        found = {column: table.read(column, convention) for table in self.tables for column in table.columns}
        #: The sizes that the file gives.
        self.given = {column: values for column, values in found.items() if values is not None}

    def build(self) -> Imported:
        self._require_work()
        if self.graph.speed_note and WORK not in self.tables[0].mapped:
            self.notes.append(self.graph.speed_note)
        gcycles = self._values(WORK, len(self.graph.tasks), [])
        inputs, outputs = (self._values(column, len(gcycles), gcycles) for column in (INPUT, OUTPUT))
        tasks = [
            {"name": name[: Text.longest], "gcycles": work, "input_mbit": sent, "output_mbit": returned}
            for name, work, sent, returned in zip(self.graph.tasks, gcycles, inputs, outputs, strict=True)
        ]
        data = self.scenario.generate(self.options.seed).to_dict() | {"tasks": tasks, "edges": self._edges()}
        try:
            instance = load_instance(data)
        except InstanceError as error:
            raise InstanceError(f"{self.path}: {error}") from None
        self.notes += [
            *self.graph.notes,
            "the device, the nodes and the weights are drawn from the generator",
        ]
        self._warn_of_unread_attributes()
        if not any(inputs):
            self.notes.append(
                f"{WARNING}{self.path}: no task has an input, so with nothing to upload the whole graph is "
                "offloaded for free; add --set input_mbit=LOW,HIGH and --set output_mbit=LOW,HIGH"
            )
        return Imported(instance, self.notes)

    def _apply_flags(self) -> None:
        """One command serves a set of graphs, of which some may lack edges or an ignored attribute."""
        options, header = self.options, [name for table in self.tables for name in table.sheet.header]
        if not self.graph.edges:
            formulas = options.listed("columns")
            options.columns = [text for text in formulas if not EDGE_DATA.match(Formula(text).name)]
        names = [name for own in options.listed("ignore") for name in own.split(",")]
        options.ignore = [name for name in names if places_of(name, header)]
        self.notes += [
            f"{self.path}: has no {name} to ignore" for name in names if name not in options.ignore
        ]
        apply_flags(options, self.tables)

    def _require_declared_tasks(self) -> None:
        """Where some tasks have attributes, one that has none is likely a misspelt end of an edge."""
        tasks = self.graph.tasks
        for parent, child, _ in (
            self.graph.edges if any(tasks.values()) and not self._is_set("gcycles") else ()
        ):
            if unknown := [name for name in (parent, child) if not tasks[name]]:
                edge = f"{self.path}: edge {parent} -> {child}"
                raise InstanceError(f"{edge}: task {unknown[0]} is unknown; declare it, with its size")

    def _require_work(self) -> None:
        tasks = self.tables[0]
        start = f"{self.path}: {tasks.rows[0][0]}"
        if WORK not in self.given and not self._is_set("gcycles"):
            names = [name for name, cells in self._unread(tasks).items() if any(map(rough_number, cells))]
            found = f"{first_few(names, 12)} could be the work: " if names else ""
            flag = read_flag(WORK, names[0] if names else "ATTRIBUTE")
            raise InstanceError(
                f"{start}: size is missing; {found}use {flag}, or draw it with --set gcycles=LOW,HIGH"
            )
        if self.mrlco and OUTPUT not in self.given and "size" in map(str.lower, tasks.sheet.header):
            raise InstanceError(f"{start}: expect_size is missing, which the preset mrlco reads")

    def _values(self, column: Column, count: int, gcycles: list[float]) -> list[float]:
        values = self.given.get(column, [0.0] * count)
        base, per_gcycle = _PARAMETERS[column.key]
        if any(values) or not (self._is_set(base) or self._is_set(per_gcycle)):
            if count and column not in self.given:
                lack = "the edges carry no data" if column is EDGE_DATA else f"no task has {base}"
                self.notes.append(f"{self.path}: {lack}")
            return values
        drawn = self._draw(base, count)
        if column in (INPUT, OUTPUT):  # As in the generator, only the graph's first or last tasks have these.
            inner = {child if column is INPUT else parent for parent, child, _ in self.graph.edges}
            drawn[[name in inner for name in self.graph.tasks]] = 0.0
            drawn += self._draw(per_gcycle, count) * gcycles
        self.notes.append(f"drew {base} from the generator")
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

    def _edges(self) -> list[dict[str, Any]]:
        indices, sizes = {name: index for index, name in enumerate(self.graph.tasks)}, dict[Any, float]()
        mbits, stated = self._values(EDGE_DATA, len(self.graph.edges), []), any(self.given.get(EDGE_DATA, ()))
        for (parent, child, _), mbit in zip(self.graph.edges, mbits, strict=True):
            first = sizes.setdefault((indices[parent], indices[child]), mbit)
            if stated and first != mbit:
                edge = f"{self.path}: edge {parent} -> {child}"
                raise InstanceError(f"{edge}: it is stated with two sizes, {first:g} and {mbit:g} Mbit")
        if len(sizes) < len(mbits):
            self.notes.append("edges that are stated more than once, with one size, count once")
        return [{"from": parent, "to": child, "mbit": mbit} for (parent, child), mbit in sizes.items()]

    def _unread(self, table: AttributeTable) -> dict[str, list[Cell]]:
        # MRLCO's edges have a size, which its model passes over.
        passed_over = self.graph.not_sizes | {"size"} if self.mrlco else self.graph.not_sizes
        unread = table.unexplained(table.taken)
        return {name: cells for name, cells in unread.items() if name.lower() not in passed_over}

    def _warn_of_unread_attributes(self) -> None:
        parts = [(self._unread(table), table.absent(self.given, ())) for table in self.tables]
        if warning := unread_warning(*parts):
            if not self.mrlco and "expect_size" in map(str.lower, parts[0][0]):
                warning += ". With expect_size this looks like a graph of MRLCO, which --preset mrlco reads"
            self.tables[0].note(warning, WARNING)
