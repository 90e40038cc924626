"""An instance from tables of tasks and nodes: one is drawn from a generator, and the tables overwrite it."""

import re
from typing import Any, NamedTuple

from fog_bench.importing.columns import DEVICE, DEVICE_COLUMNS, LINK_COLUMNS, NODE_COLUMNS, TASK_COLUMNS
from fog_bench.importing.table import Table, read_table
from fog_env.fields import InstanceError
from fog_env.files import PathLike
from fog_env.instance import MAX_NODES, MAX_TASKS, Instance
from fog_env.network.generator import MBIT_PER_MB, NetworkScenario
from fog_env.network.instance import BACKHAULS, LINKS, NetworkInstance
from fog_env.scenario import Scenario

MOST_NODES = MAX_NODES - 1  # room for the direct link to the cloud


class Imported(NamedTuple):
    instance: Instance
    #: One sentence for each thing that was converted, ignored or filled in.
    notes: list[str]


def import_tasks(
    tasks: PathLike,
    nodes: PathLike | None = None,
    *,
    scenario: Scenario | None = None,
    seed: int = 0,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Imported:
    """Read one task per row, and one node per row. What is absent is drawn from `scenario` with `seed`.

    `encoding` names the code page of files that are not Unicode, and `decimal` is "." or ",".
    """
    given = network_scenario(scenario)
    task_table = read_table(tasks, (*TASK_COLUMNS, DEVICE, *DEVICE_COLUMNS), MAX_TASKS, (), encoding, decimal)
    if not task_table.values.keys() & {column.key for column in TASK_COLUMNS if not column.may_be_empty}:
        raise InstanceError(f"{tasks}: expected a column with the tasks' input, output, gcycles or deadline")
    if nodes is None:
        data, notes = draw_around(task_table, given, seed)
        names = ", ".join(node["name"] for node in data["nodes"]) or "none"
        notes.append(f"filled the nodes ({names}) and the energy of the links to them")
        return Imported(NetworkInstance(data), notes)

    node_table = read_table(nodes, (*NODE_COLUMNS, *LINK_COLUMNS), MOST_NODES, (), encoding, decimal)
    data, notes = draw_around(task_table, given.replace(fog_nodes=len(node_table), cloud_link=True), seed)
    # The table lists every node, so the drawn link to the cloud is only a pattern for a row named cloud.
    direct = [index for index in range(len(node_table)) if _is_direct_link(node_table, index)]
    sources = [-1 if index in direct else index for index in range(len(node_table))]
    data["nodes"] = [dict(data["nodes"][source]) for source in sources]
    notes += overwrite_nodes(data, node_table)
    for key in LINKS:
        for device in data["devices"]:
            device[key] = node_table.values.get(key) or [device[key][source] for source in sources]
        if key not in node_table.values:
            energies = [energy for device in data["devices"] for energy in device[key]]
            notes.append(_filled("device", key, energies))
    if not direct:
        notes.append(f"{nodes}: no row is named cloud and has no backhaul, so there is no direct cloud link")
    return Imported(NetworkInstance(data), notes)


def network_scenario(scenario: Scenario | None) -> NetworkScenario:
    if scenario is None:
        return NetworkScenario()
    if not isinstance(scenario, NetworkScenario):
        raise InstanceError("tables give instances of the network model: choose one of its environments")
    return scenario


def draw_around(tasks: Table, scenario: NetworkScenario, seed: int) -> tuple[dict[str, Any], list[str]]:
    """The content of an instance file whose tasks and devices have the table's values, and the notes."""
    notes = list(tasks.notes)
    owners = _number_devices(tasks, notes)
    scenario = scenario.replace(tasks=len(tasks), devices=max(owners) + 1 if owners else scenario.devices)
    if "input_mbit" in tasks.values:
        scenario = scenario.replace(input_mb=1.0)  # the drawn work is then per MB of the user's input
    # The training split, so that no test instance shares its draws with an imported one.
    data = scenario.generate(seed, "train").to_dict()
    for task, input_mbit in zip(data["tasks"], tasks.values.get("input_mbit", ()), strict=False):
        task["gcycles"] *= input_mbit / MBIT_PER_MB
    for task, owner in zip(data["tasks"], owners, strict=False):
        task["device"] = owner
    notes.append(f"what the tables do not give is filled from the generator, with seed {seed}")
    if not owners:
        dealt = f"one of {scenario.devices}, in turn" if scenario.devices else "its own"
        notes.append(f"filled each task's device: {dealt}")
    for column in TASK_COLUMNS:
        notes += _overwrite("task", data["tasks"], column.key, tasks.values.get(column.key))
    for column in DEVICE_COLUMNS:
        values = _per_device(tasks, column.key, data) if column.key in tasks.values else None
        notes += _overwrite("device", data["devices"], column.key, values)
    constants = {key: data[key] for key in ("objective", "miss_penalty", "access_delay_s")}
    constants["cloud.cpu_per_task_ghz"] = data["cloud"]["cpu_per_task_ghz"]
    notes.append("filled " + ", ".join(f"{key} = {value}" for key, value in constants.items()))
    return data, notes


def overwrite_nodes(data: dict[str, Any], table: Table) -> list[str]:
    """Give the first nodes the table's values, and return the notes."""
    nodes, notes = data["nodes"][: len(table)], list(table.notes)
    values = dict(table.values)
    if values.keys() & set(BACKHAULS):
        values = dict.fromkeys(BACKHAULS, [None] * len(table)) | values
        for index, rates in enumerate(zip(*(values[key] for key in BACKHAULS), strict=True)):
            if all(rates):
                other = table.headers[BACKHAULS[0]]
                raise InstanceError(f"{table.where(index, BACKHAULS[1])}: expected this or {other}, not both")
    if "name" in values:
        values["name"] = [name or node["name"] for name, node in zip(values["name"], nodes, strict=True)]
    for column in NODE_COLUMNS:
        notes += _overwrite("node", nodes, column.key, values.get(column.key))
    hosted = {app for apps in values.get("apps", ()) for app in apps or ()}
    if unused := hosted - {task.get("app") for task in data["tasks"]}:
        notes.append(f"{table.path}: no task names the apps {', '.join(sorted(map(repr, unused)))}")
    return notes


def _is_direct_link(nodes: Table, index: int) -> bool:
    name, *backhauls = (
        nodes.values[key][index] if key in nodes.values else None for key in ("name", *BACKHAULS)
    )
    return "cloud" in re.findall("[a-z]+", (name or "").casefold()) and not any(backhauls)


def _number_devices(tasks: Table, notes: list[str]) -> list[int]:
    """Each task's device, counted from 0: numbers in their order, then names as they appear."""
    labels = tasks.values.get(DEVICE.key, [])
    numbers = sorted({label for label in labels if isinstance(label, int)})
    indices = {label: index for index, label in enumerate(dict.fromkeys([*numbers, *labels]))}
    if any(label != index for label, index in indices.items()):
        first = ", ".join(f"{label} is {index}" for label, index in list(indices.items())[:3])
        notes.append(
            f"{tasks.path}: numbered the {len(indices)} devices from 0: {first}{', ...' * (len(indices) > 3)}"
        )
    return [indices[label] for label in labels]


def _per_device(tasks: Table, key: str, data: dict[str, Any]) -> list[float]:
    values: dict[int, float] = {}
    for index, (task, value) in enumerate(zip(data["tasks"], tasks.values[key], strict=True)):
        if values.setdefault(task["device"], value) != value:
            raise InstanceError(f"{tasks.where(index, key)}: differs from an earlier row of the same device")
    return [values.get(index, device[key]) for index, device in enumerate(data["devices"])]


def _overwrite(what: str, records: list[dict[str, Any]], key: str, values: list[Any] | None) -> list[str]:
    """Put a column into the records. Without one, say what was drawn in its place."""
    if values is None:
        drawn = [record[key] for record in records if record.get(key) is not None]
        return [_filled(what, key, drawn)] if drawn else []
    for record, value in zip(records, values, strict=True):
        if value is None:
            record.pop(key, None)
        else:
            record[key] = value
    return []


def _filled(what: str, key: str, drawn: list[Any]) -> str:
    numbers = [value for value in drawn if isinstance(value, int | float)]
    ends = dict.fromkeys(f"{end(numbers):.3g}" for end in (min, max)) if numbers else ()
    return f"filled each {what}'s {key}{': ' * bool(ends)}{' to '.join(ends)}"
