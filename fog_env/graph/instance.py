"""The `graph` file format, and the score of a placement."""

import graphlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fog_env.fields import (
    FLAG,
    NON_NEGATIVE,
    POSITIVE,
    InstanceError,
    Integer,
    ListOf,
    Nullable,
    Record,
    Text,
)
from fog_env.graph.physics import first_state, holds_radio, place_task
from fog_env.graph.system import EDGE, PLACE, SETTINGS, TASK, build
from fog_env.instance import UNPLACED, Allocation, Evaluation, Instance, file_format, frozen
from fog_env.jit import Array

MAX_TASKS, MAX_NODES, MAX_EDGES = 5_000, 100, 100_000
SERVER_KEYS = ("cpu_ghz", "uplink_mbps", "downlink_mbps")
POWER_KEYS = ("compute_w", "transmit_w", "receive_w")
TASK_KEYS = ("gcycles", "input_mbit", "output_mbit")
_SERVER, _NAME = dict.fromkeys(SERVER_KEYS, POSITIVE), {"name": Text()}
_LONGEST_CYCLE_SHOWN = 12


class GraphInstance(Instance):
    """Actions: 0 on the device, 1 to J at a node, and then the cloud if there is one.

    `order` holds the tasks' file indices in the order of placement, and `graph` the arrays for kernels.
    """

    FIELDS = file_format(
        "graph",
        {
            "energy_weight": NON_NEGATIVE,
            "delay_weight": NON_NEGATIVE,
            "device": Record({"cpu_ghz": POSITIVE} | dict.fromkeys(POWER_KEYS, NON_NEGATIVE)),
            "nodes": ListOf(Record(_SERVER, _NAME), 0, MAX_NODES),
            "tasks": ListOf(Record(dict.fromkeys(TASK_KEYS, NON_NEGATIVE), _NAME), 1, MAX_TASKS),
            "edges": ListOf(
                Record({"from": Integer(), "to": Integer()}, {"mbit": NON_NEGATIVE}), 0, MAX_EDGES
            ),
        },
        {"cloud": Nullable(Record(_SERVER)), "backhaul_mbps": POSITIVE, "entry_uploads_overlap": FLAG},
    )
    PICTURE = "fog_env.graph.picture:draw"
    env_id = "FogOffloadGraph-v0"
    measured_from_best_known = True

    def _read(self, data: dict[str, Any]) -> None:
        nodes, tasks, clouds = data["nodes"], data["tasks"], [data["cloud"]] if data.get("cloud") else []
        if len(nodes) > 1 and "backhaul_mbps" not in data:
            raise InstanceError("backhaul_mbps: this key is required where there are two nodes or more")
        self.task_count, self.node_count = len(tasks), len(nodes)
        self.energy_weight, self.delay_weight = data["energy_weight"], data["delay_weight"]
        self.task_names = tuple(task.get("name", str(index)) for index, task in enumerate(tasks))
        node_names = (node.get("name", f"fog-{index + 1}") for index, node in enumerate(nodes))
        self.action_names = ("device", *node_names, *["cloud"] * len(clouds))
        self.action_kinds = ("local", *["fog"] * len(nodes), *["cloud"] * len(clouds))

        edges = [(edge["from"], edge["to"], edge.get("mbit", 0.0)) for edge in data["edges"]]
        _check_edges(edges, self.task_names)
        device = data["device"] | {"uplink_mbps": math.inf, "downlink_mbps": math.inf}
        settings = _records([data | device | {"nodes": len(nodes)}], SETTINGS)
        places = _records([device, *nodes, *clouds], PLACE)
        self.graph, order = build(settings, places, _records(tasks, TASK), np.array(edges, EDGE))
        self.order = frozen(order)

    def _evaluate(self, placement: list[int], allocation: Allocation | None) -> Evaluation:
        """Each task's entry has the fields of `Times`, except that `done_s` is named `delay_s`.

        A load is the share of the makespan for which a processor, or the radio, is held. Speeds are fixed,
        so an allocation has nothing to choose.
        """
        graph, state = self.graph, first_state(self.graph)
        entries: list[dict[str, float]] = [{} for _ in placement]
        running_s, radio_s = [0.0] * self.action_count, 0.0
        for position, task in enumerate(self.order.tolist()):
            if placement[task] != UNPLACED:
                times = place_task(graph, state, position, placement[task])
                entries[task] = times._asdict()
                entries[task]["delay_s"] = entries[task].pop("done_s")
                running_s[placement[task]] += times.ran_s - times.start_s
                radio_s += times.upload_s * holds_radio(graph, position)
        makespan_s = max(entry.get("delay_s", 0.0) for entry in entries)
        energy_j = sum(entry.get("energy_j", 0.0) for entry in entries)
        held_s = [("radio", radio_s), *zip(self.action_names, running_s, strict=True)]
        loads = tuple((name, held / (makespan_s or 1.0)) for name, held in held_s[: 2 + self.node_count])
        objective = self.delay_weight * makespan_s + self.energy_weight * energy_j
        return Evaluation(
            objective, entries, loads=loads, metrics={"makespan_s": makespan_s, "energy_j": energy_j}
        )


def _records(entries: list[dict[str, Any]], kind: np.dtype) -> Array:
    return np.array([tuple(entry.get(key, 0) for key in kind.names or ()) for entry in entries], kind)


def _check_edges(edges: list[tuple[int, int, float]], names: Sequence[str]) -> None:
    known: dict[tuple[int, int], int] = {}
    sorter = graphlib.TopologicalSorter[int]()
    for index, (parent, child, _) in enumerate(edges):
        for key, task in (("from", parent), ("to", child)):
            if task >= len(names):
                raise InstanceError(
                    f"edges[{index}].{key}: expected a task's index, from 0 to {len(names) - 1}, got {task}"
                )
        if (first := known.setdefault((parent, child), index)) != index:
            raise InstanceError(f"edges[{index}]: joins the same two tasks as edges[{first}]")
        sorter.add(child, parent)
    try:
        sorter.prepare()
    except graphlib.CycleError as error:
        cycle = [names[task] for task in error.args[1]]
        if len(cycle) > _LONGEST_CYCLE_SHOWN + 1:
            cycle[_LONGEST_CYCLE_SHOWN:-1] = ["..."]
        raise InstanceError(f"edges: these tasks form a cycle: {' -> '.join(cycle)}") from None
