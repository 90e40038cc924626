"""What the models' importers share: an instance is drawn from a generator, and the tables overwrite it."""

import re
import statistics
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Any, ClassVar, NamedTuple

from fog_bench.importing.columns import ARRIVAL, DENSITY, DEVICE, RUN, Column
from fog_bench.importing.matching import RawTable
from fog_bench.importing.mixed_runs import require_one_clock
from fog_bench.importing.options import WARNING, WARNING_SHARE, ImportOptions
from fog_bench.importing.table import Table, group_rows, read_table
from fog_bench.importing.units import header_name
from fog_env.fields import InstanceError
from fog_env.instance import MAX_NODES, Instance
from fog_env.jit import Array
from fog_env.network.generator import MBIT_PER_MB
from fog_env.registry import env_class

MAX_FOG_NODES = MAX_NODES - 1  # This leaves room for the direct link to the cloud.
#: Up to so many devices are drawn once for all windows. With more, each window draws its own.
MAX_SHARED_DEVICES = 1_000
_FAR_OUTSIDE = 10 * (1 - 1e-9)

Data = dict[str, Any]


class Imported(NamedTuple):
    """The result of an import that gives one instance."""

    #: The instance, which `instance.save(path)` writes to a file.
    instance: Instance
    #: One sentence for each thing that was converted, ignored or filled in. A warning starts with "Warning".
    notes: list[str]


class Builder(ABC):
    """Makes an instance of any range of a table's rows. All of them have the same nodes."""

    #: The environments whose presets count as the generator's defaults.
    ENV_IDS: ClassVar[Collection[str]]
    #: Whether a drawn output is in proportion to a given input of any size.
    OUTPUT_FOLLOWS_INPUT: ClassVar[bool] = False

    def __init__(self, options: ImportOptions, tasks: Table, scenario: Any) -> None:
        self.options, self.scenario, self.notes = options, scenario, options.notes
        require_one_clock(tasks, ARRIVAL.key)
        runs = group_rows(tasks.values.get(RUN.key, [0] * len(tasks))).values()
        if len(runs) > 1 and not options.window:
            raise InstanceError(f"{tasks.path}: its {len(runs)} runs are separate instances; add --window N")
        #: The rows of each run. No instance has tasks of two.
        self.runs = [range(*ends) for ends in pairwise(accumulate(map(len, runs), initial=0))]
        arrivals = tasks.values.get(ARRIVAL.key, range(len(tasks)))
        order = [row for run in runs for row in sorted(run, key=arrivals.__getitem__)]
        if order != sorted(order):
            tasks = tasks.select(order)
            keys = " and ".join(tasks.headers[key] for key in (RUN.key, ARRIVAL.key) if key in tasks.headers)
            self.notes.append(f"{tasks.path}: put the rows in order of {keys}")
        if tasks.values.keys() >= {DENSITY.key, "input_mbit"}:
            pairs = zip(tasks.values[DENSITY.key], tasks.values["input_mbit"], strict=True)
            tasks.values["gcycles"] = [float(f"{density * size:.15g}") for density, size in pairs]
        self.tasks = tasks
        #: The devices' names, and each row's index among them. Both are empty if the table names none.
        self.labels, self.owners = _number_devices(tasks, self.notes)
        self.notes.append(f"what the tables do not give is filled by the generator, with seed {options.seed}")
        #: With sites: how many of them each task that has been built reaches.
        self.reached: list[int] = []
        self._late = 0
        self._usual_input_mbit = 0.0
        self._rescale_generator()

    @abstractmethod
    def _build(self, rows: range, window: int) -> Imported: ...

    @staticmethod
    @abstractmethod
    def late_tasks(instance: Any) -> Array:
        """For each task, whether no action meets its deadline."""

    def build(self, rows: range, window: int) -> Imported:
        """The instance of these rows, and notes on what was drawn for it."""
        imported = self._build(rows, window)
        if "deadline_s" not in self.tasks.values:
            self._late += self.late_tasks(imported.instance).sum()
        return imported

    def closing_notes(self) -> list[str]:
        """What holds for all the instances together, once they have been built."""
        notes = self._coverage_notes()
        if self._late:
            notes.append(
                f"{WARNING}{self._late} of {len(self.tasks)} tasks have a drawn deadline that no action can "
                "meet; choose a range with --set deadline_s=LOW,HIGH, or give a column deadline_s"
            )
        return notes

    def _coverage_notes(self) -> list[str]:
        if not self.reached:
            return []
        none, total, trace = self.reached.count(0), len(self.reached), bool(self.options.tasks)
        note = f"{none} of {total} {'tasks' if trace else 'users'} reach no site"
        if none < WARNING_SHARE * total:
            return [f"{note}; on average each reaches {sum(self.reached) / total:.1f}"]
        budget = ", or the generator's link_budget_db" if trace else ""
        return [f"{WARNING}{note}; check the positions, or raise --max-sites or --range{budget}"]

    def fill_tasks(self, data: Data, tasks: Table, columns: Iterable[Column]) -> list[str]:
        """Put the table's values into drawn tasks, whose other sizes then suit them."""
        given = tasks.values
        for task, input_mbit in zip(data["tasks"], given.get("input_mbit", ()), strict=False):
            task["gcycles"] *= input_mbit / task["input_mbit"] if task["input_mbit"] else 0.0
            if self._usual_input_mbit:
                task["output_mbit"] *= input_mbit / self._usual_input_mbit
        if DENSITY.key in given and "gcycles" not in given:
            pairs = zip(given[DENSITY.key], data["tasks"], strict=True)
            given = given | {"gcycles": [density * task["input_mbit"] for density, task in pairs]}
        return overwrite("task", data["tasks"], columns, given)

    def _rescale_generator(self) -> None:
        """Move the generator's ranges to sizes that lie far outside them."""
        scenario, given = self.scenario, self.tasks.values
        inputs = [MBIT_PER_MB * bound for bound in scenario.input_mb]
        works = [size * rate for size, rate in zip(scenario.input_mb, scenario.gcycles_per_mb, strict=True)]
        usual_work = statistics.mean(scenario.input_mb) * statistics.mean(scenario.gcycles_per_mb)
        sizes = {"input_mbit": (inputs, statistics.mean(inputs)), "gcycles": (works, usual_work)}
        scales = {key: _scale(given[key], *sizes[key]) for key in sizes if key in given}
        factors = {"deadline_s": max(scales.values(), default=1.0)} if "deadline_s" not in given else {}
        if "input_mbit" in given:
            follows = self.OUTPUT_FOLLOWS_INPUT or scales["input_mbit"] != 1
            if follows and "output_mbit" not in given and self._is_default("output_mb"):
                self._usual_input_mbit = statistics.mean(inputs)
                self.notes.append("each drawn output is in proportion to its task's input")
        elif "gcycles" in given and self._is_default("input_mb"):
            factors["input_mb"] = scales["gcycles"]
            factors |= {} if "output_mbit" in given else {"output_mb": scales["gcycles"]}
        for name, factor in factors.items():
            if factor != 1 and self._is_default(name):
                bounds = [factor * end for end in getattr(scenario, name)]
                self.scenario = self.scenario.replace(**{name: bounds})
                self.notes.append(
                    f"the given sizes are far outside the generator's, so its {name} is multiplied by "
                    f"{factor:.3g}; --set {name}=LOW,HIGH chooses another range"
                )
        if "input_mbit" in given:
            # Work is drawn in proportion to the drawn input, which therefore must not be 0.
            self.scenario = self.scenario.replace(input_mb=1.0)

    def _is_default(self, name: str) -> bool:
        return name not in self.options.fixed and has_preset_value(self.scenario, name, self.ENV_IDS)


def has_preset_value(scenario: Any, name: str, env_ids: Iterable[str]) -> bool:
    """Whether a parameter has the value of a built-in preset, and so may not be the user's own choice."""
    presets = (preset for env_id in env_ids for preset in env_class(env_id).presets.values())
    return any(getattr(preset, name) == getattr(scenario, name) for preset in presets)


def _scale(values: list[float], bounds: Sequence[float], usual: float) -> float:
    """The median over the generator's mean, if it is ten times outside the bounds, and otherwise 1."""
    median = statistics.median(values) or statistics.fmean(values)
    outside = median * _FAR_OUTSIDE <= bounds[0] or median >= bounds[1] * _FAR_OUTSIDE
    return median / usual if outside and median and usual else 1.0


def _number_devices(tasks: Table, notes: list[str]) -> tuple[list[Any], list[int]]:
    """Devices are counted from 0: numbers in their order, then names as they appear."""
    labels = tasks.values.get(DEVICE.key, [])
    numbers = sorted({label for label in labels if isinstance(label, int)})
    indices = {label: index for index, label in enumerate(dict.fromkeys([*numbers, *labels]))}
    if any(label != index for label, index in indices.items()):
        first = ", ".join(f"{label} is {indices[label]}" for label in list(indices)[:3])
        notes.append(f"{tasks.path}: numbered the {len(indices)} devices from 0, starting with {first}")
    if alike := [rows for rows in group_rows(map(header_name, map(str, indices))).values() if len(rows) > 1]:
        names = " and ".join(repr(list(indices)[index]) for index in alike[0][:2])
        notes.append(f"{WARNING}{tasks.path}: {names} are taken for two devices; check their spelling")
    return list(indices), [indices[label] for label in labels]


def renumbered(owners: Sequence[int]) -> tuple[list[int], list[int]]:
    """The devices that have a task, and each task's index among those."""
    indices = {owner: index for index, owner in enumerate(sorted(set(owners)))}
    return list(indices), [indices[owner] for owner in owners]


def fill_devices(data: Data, tasks: Table, columns: Sequence[Column]) -> list[str]:
    """Give each device the values that its tasks' rows have, which must agree."""
    given = {}
    for key in (column.key for column in columns if column.key in tasks.values):
        values: dict[int, float] = {}
        for index, (task, value) in enumerate(zip(data["tasks"], tasks.values[key], strict=True)):
            if values.setdefault(task["device"], value) != value:
                hint = "" if DEVICE.key in tasks.values else "; say whose it is with a column named device"
                raise InstanceError(f"{tasks.where(index, key)}: differs from its device's earlier row{hint}")
        given[key] = [values.get(index, device[key]) for index, device in enumerate(data["devices"])]
    return overwrite("device", data["devices"], columns, given)


def read_nodes(raw: RawTable) -> Table:
    nodes = read_table(raw, MAX_FOG_NODES)
    if not nodes.values:
        raise raw.lacks("columns such as name or cpu_ghz", "--column, as in --column cpu_ghz=HEADER")
    return nodes


def fill_nodes(data: Data, table: Table, columns: Iterable[Column]) -> list[str]:
    """Give the first nodes the table's values. With no table, they all stay as they were drawn."""
    if not table.path:
        return [f"filled the nodes ({', '.join(node['name'] for node in data['nodes']) or 'none'})"]
    nodes, given = data["nodes"][: len(table)], dict(table.values)
    if "name" in given:
        given["name"] = [name or node["name"] for name, node in zip(given["name"], nodes, strict=True)]
    return overwrite("node", nodes, columns, given)


def is_cloud(nodes: Table, index: int) -> bool:
    """Whether a row has the word cloud in its name, and no backhaul."""
    name = nodes.values["name"][index] if "name" in nodes.values else None
    backhauls = (cells[index] for key, cells in nodes.values.items() if key.startswith("backhaul"))
    return "cloud" in re.findall("[a-z]+", (name or "").casefold()) and not any(backhauls)


def overwrite(what: str, records: list[Data], columns: Iterable[Column], given: Data) -> list[str]:
    """Put the given columns into the records, and say what was drawn in the place of the others."""
    notes = []
    for key in (column.key for column in columns):
        if key in given:
            for record, value in zip(records, given[key], strict=True):
                if value is None:
                    record.pop(key, None)
                else:
                    record[key] = value
        elif drawn := [record[key] for record in records if record.get(key) is not None]:
            notes.append(filled(what, key, drawn))
    return notes


def filled(what: str, key: str, drawn: list[Any]) -> str:
    numbers = [value for value in drawn if isinstance(value, int | float)]
    return f"filled each {what}'s {key}" + (f": {span(numbers)}" if numbers else "")


def span(numbers: Any) -> str:
    return " to ".join(dict.fromkeys(f"{end(numbers):.4g}" for end in (min, max)))


def filled_constants(data: Data, *keys: str) -> str:
    return "filled " + ", ".join(f"{key} = {data[key]}" for key in keys)
