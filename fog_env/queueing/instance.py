"""The `queueing` file format."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fog_env.extra_costs import EXTRA_COST, EXTRA_DELAY, extras_table, has_extra_costs
from fog_env.fields import (
    LARGEST,
    NON_NEGATIVE,
    POSITIVE,
    Integer,
    ListOf,
    Nullable,
    Number,
    Record,
    Text,
    mismatch,
    require_length,
)
from fog_env.instance import (
    MAX_NODES,
    MAX_TASKS,
    MISS_PENALTY,
    UNPLACED,
    Allocation,
    Evaluation,
    Instance,
    file_format,
    frozen,
    require_size,
)
from fog_env.jit import Array
from fog_env.queueing.evaluator import evaluate, schedule_of
from fog_env.queueing.system import DEVICE, System, blank_system

DECIBELS = Number(-200.0, 200.0)
_POSITION = Nullable(ListOf(Number(-LARGEST), 2, 2))
_UNKNOWN_POSITION = (math.nan, math.nan)

NODE_FIELDS = Record(
    {"name": Text(), "bandwidth_mhz": POSITIVE, "downlink_mbps": POSITIVE, "cpu_ghz": POSITIVE},
    {"backhaul_mbps": Nullable(POSITIVE), "position_m": _POSITION},
)
DEVICE_FIELDS = Record(
    {
        "cpu_max_ghz": POSITIVE,
        "energy_coefficient": NON_NEGATIVE,
        "power_max_w": POSITIVE,
        "circuit_power_w": NON_NEGATIVE,
    }
)
TASK_FIELDS = Record(
    {
        "device": Integer(),
        "arrival_s": NON_NEGATIVE,
        "input_mbit": NON_NEGATIVE,
        "output_mbit": NON_NEGATIVE,
        "gcycles": NON_NEGATIVE,
        "deadline_s": POSITIVE,
        "snr_db": ListOf(Nullable(DECIBELS), 0, MAX_NODES),
    },
    {
        "priority": NON_NEGATIVE,
        "position_m": _POSITION,
        "extra_cost": EXTRA_COST,
        "extra_delay_s": EXTRA_DELAY,
    },
)


class QueueInstance(Instance):
    """Actions: 0 drop, 1 on the device, 2..J+1 at that node, then a forward through each node that can.

    `system` holds the file as arrays, with the tasks in the order of service and times counted from the first
    arrival, `origin_s`. `order` has those tasks' file indices.
    """

    FIELDS = file_format(
        "queueing",
        {
            "energy_weight": NON_NEGATIVE,
            "delay_weight": NON_NEGATIVE,
            "cloud": Record({"cpu_per_task_ghz": POSITIVE, "delay_s": NON_NEGATIVE}),
            "nodes": ListOf(NODE_FIELDS, 0, MAX_NODES),
            "devices": ListOf(DEVICE_FIELDS, 1, MAX_TASKS),
            "tasks": ListOf(TASK_FIELDS, 1, MAX_TASKS),
        },
        {"miss_penalty": MISS_PENALTY},
    )
    PICTURE = "fog_env.queueing.pictures.timeline:draw"
    SCENE = "fog_env.queueing.pictures.scene:draw"
    env_id = "FogOffloadQueue-v0"

    def _read(self, data: dict[str, Any]) -> None:
        self.task_count = len(data["tasks"])
        self.node_names = tuple(node["name"] for node in data["nodes"])
        forwards = [f"cloud via {node['name']}" for node in data["nodes"] if node.get("backhaul_mbps")]
        self.action_names = ("drop", "device", *self.node_names, *forwards)
        self.action_kinds = ("drop", "local", *["fog"] * len(self.node_names), *["forward"] * len(forwards))
        require_size(max(self.task_count, len(data["devices"])), self.action_count)
        for index, task in enumerate(data["tasks"]):
            check_task(task, f"tasks[{index}]", len(data["nodes"]), len(data["devices"]))
        arrivals_s = np.array([task["arrival_s"] for task in data["tasks"]])
        self.origin_s = float(arrivals_s.min())
        self.order = frozen(np.argsort(arrivals_s, kind="stable"))
        self.has_extra_costs = has_extra_costs(data["tasks"])
        self.system = System._make(map(frozen, _as_arrays(data, self.order, self.origin_s)))

    @property
    def size(self) -> tuple[int, ...]:
        return *super().size, len(self.system.devices), len(self.node_names)

    def timetable(self, placement: Sequence[int]) -> tuple[Array, Array]:
        """What the pictures draw: the steps of the placed tasks, and their rows of the schedule."""
        actions = self._in_order(placement)
        steps = np.flatnonzero(actions != UNPLACED)
        return steps, schedule_of(self.system, actions)[steps]

    def _in_order(self, placement: Sequence[int]) -> Array:
        return np.array(placement, np.int64)[self.order]

    def _evaluate(self, placement: list[int], allocation: Allocation | None) -> Evaluation:
        return evaluate(self, placement, allocation, schedule_of(self.system, self._in_order(placement)))


def check_task(task: dict[str, Any], path: str, nodes: int, devices: int) -> None:
    """Check what `TASK_FIELDS` cannot: that the task fits a system of this size."""
    require_length(task["snr_db"], nodes, f"{path}.snr_db", "node")
    if task["device"] >= devices:
        raise mismatch(f"{path}.device", f"an index below {devices}", task["device"])


def task_record(task: dict[str, Any], origin_s: float = 0.0) -> tuple[float, ...]:
    """A checked task as a row of `System.tasks`."""
    sizes = (task[key] for key in ("input_mbit", "output_mbit", "gcycles", "deadline_s"))
    position_m = task.get("position_m") or _UNKNOWN_POSITION
    return task["device"], task["arrival_s"] - origin_s, *sizes, task.get("priority", 1.0), *position_m


def _as_arrays(data: dict[str, Any], order: Array, origin_s: float) -> System:
    tasks, cloud = [data["tasks"][index] for index in order], data["cloud"]
    forwards = [bool(node.get("backhaul_mbps")) for node in data["nodes"]]
    system = blank_system(forwards, len(data["devices"]), len(tasks))
    weights = data["energy_weight"], data["delay_weight"], data.get("miss_penalty") or 0.0
    system.settings[0] = *weights, cloud["cpu_per_task_ghz"], cloud["delay_s"]
    for index, node in enumerate(data["nodes"]):
        rates = (
            node.get(key) or 0.0 for key in ("bandwidth_mhz", "downlink_mbps", "cpu_ghz", "backhaul_mbps")
        )
        system.nodes[index] = *rates, *(node.get("position_m") or _UNKNOWN_POSITION)
    system.devices[:] = [tuple(device[key] for key in DEVICE.names or ()) for device in data["devices"]]
    system.tasks[:] = [task_record(task, origin_s) for task in tasks]
    system.snr_db[:] = np.array([task["snr_db"] for task in tasks], float)
    system.snr_db[np.isnan(system.snr_db)] = -math.inf
    system.extra_cost[:] = extras_table(data["tasks"], "extra_cost", len(system.topology))[order]
    system.extra_delay_s[:] = extras_table(data["tasks"], "extra_delay_s", len(system.topology))[order]
    return system
