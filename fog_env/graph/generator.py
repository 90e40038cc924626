"""Random `graph` instances. The draw is compiled, so that a reset costs little more than its steps."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fog_env.fields import (
    FLAG,
    FRACTION_RANGE,
    NON_NEGATIVE,
    NON_NEGATIVE_RANGE,
    POSITIVE,
    POSITIVE_RANGE,
    InstanceError,
    Integer,
    Interval,
    Number,
)
from fog_env.graph.instance import (
    MAX_EDGES,
    MAX_NODES,
    MAX_TASKS,
    POWER_KEYS,
    SERVER_KEYS,
    TASK_KEYS,
    GraphInstance,
)
from fog_env.graph.system import EDGE, PLACE, SETTINGS, TASK
from fog_env.instance import FORMAT
from fog_env.jit import Array, compiled
from fog_env.jit.random import mix, substream, uniform, unit
from fog_env.scenario import Bounds, Scenario, parameter, parameter_record

_WHOLE, _NODES, _LEVELS, _TASKS, _PARENTS, _DATA = range(6)


@dataclass(frozen=True, kw_only=True)
class GraphScenario(Scenario):
    """Tasks in levels, each with parents in the level above. A pair is a uniform draw."""

    energy_weight: float = parameter(0.2, NON_NEGATIVE, "cost of a joule of the device's energy")
    delay_weight: float = parameter(1.0, NON_NEGATIVE, "cost of a second of the makespan")
    tasks: int = parameter(20, Integer(1, MAX_TASKS), "number of tasks")
    fog_nodes: int = parameter(3, Integer(0, MAX_NODES), "number of fog nodes")
    width: Bounds = parameter((2.0, 6.0), Interval(Number(1, MAX_TASKS)), "a graph's mean tasks per level")
    density: Bounds = parameter((0.2, 0.6), FRACTION_RANGE, "a graph's chance of each possible edge")
    gcycles: Bounds = parameter((0.1, 4.0), NON_NEGATIVE_RANGE, "a task's work")
    edge_mbit: Bounds = parameter((2.0, 20.0), NON_NEGATIVE_RANGE, "an edge's data")
    input_mbit: Bounds = parameter((10.0, 40.0), NON_NEGATIVE_RANGE, "input of a task with no parent")
    output_mbit: Bounds = parameter((1.0, 8.0), NON_NEGATIVE_RANGE, "output of a task with no child")
    input_mbit_per_gcycle: Bounds = parameter((0.0, 0.0), NON_NEGATIVE_RANGE, "further input of every task")
    output_mbit_per_gcycle: Bounds = parameter((0.0, 0.0), NON_NEGATIVE_RANGE, "further output of every task")
    device_cpu_ghz: Bounds = parameter((1.5, 3.0), POSITIVE_RANGE, "the device's speed")
    compute_w: float = parameter(0.9, NON_NEGATIVE, "the device's power while it runs a task")
    transmit_w: float = parameter(1.3, NON_NEGATIVE, "the device's power while it uploads")
    receive_w: float = parameter(1.1, NON_NEGATIVE, "the device's power while it receives")
    fog_cpu_ghz: Bounds = parameter((3.0, 8.0), POSITIVE_RANGE, "a fog node's speed")
    uplink_mbps: Bounds = parameter((30.0, 100.0), POSITIVE_RANGE, "rate from the device to a fog node")
    downlink_mbps: Bounds = parameter((72.0, 72.0), POSITIVE_RANGE, "rate from a fog node to the device")
    backhaul_mbps: Bounds = parameter((20.0, 60.0), POSITIVE_RANGE, "rate between any two fog nodes")
    cloud: bool = parameter(True, FLAG, "whether there is a cloud")
    cloud_cpu_ghz: float = parameter(10.0, POSITIVE, "the cloud's speed for each task")
    cloud_mbps: float = parameter(8.0, POSITIVE, "rate to and from the cloud")
    entry_uploads_overlap: bool = parameter(False, FLAG, "a task with no parent does not hold the radio")
    mrlco_sizes: bool = parameter(False, FLAG, "an imported DOT file's sizes mean what they do in MRLCO")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self._most_edges > MAX_EDGES:
            raise InstanceError(f"width: {self.tasks} tasks in such wide levels may pass {MAX_EDGES} edges")

    @property
    def _most_edges(self) -> int:
        return self.tasks * min(math.ceil(1.5 * self.width[1]), self.tasks // 2)

    @cached_property
    def _numbers(self) -> Array:
        return parameter_record(self, GraphScenario)

    def arrays(self, key: int) -> tuple[Array, Array, Array, Array]:
        """The instance with this key, as the arguments of `build`."""
        return _draw(self._numbers, key, self._most_edges)

    def draw(self, key: int) -> GraphInstance:
        settings, places, tasks, edges = self.arrays(key)
        device, *servers = (dict(zip(SERVER_KEYS, place, strict=True)) for place in places.tolist())
        data: dict[str, Any] = {
            "format": FORMAT,
            "model": "graph",
            "energy_weight": self.energy_weight,
            "delay_weight": self.delay_weight,
            "device": {"cpu_ghz": device["cpu_ghz"]} | {key: getattr(self, key) for key in POWER_KEYS},
            "nodes": servers[: self.fog_nodes],
            "backhaul_mbps": settings[0]["backhaul_mbps"],
            "entry_uploads_overlap": self.entry_uploads_overlap,
            "tasks": [dict(zip(TASK_KEYS, task, strict=True)) for task in tasks[list(TASK_KEYS)].tolist()],
            "edges": [{"from": parent, "to": child, "mbit": mbit} for parent, child, mbit in edges.tolist()],
        }
        return GraphInstance(data | ({"cloud": servers[-1]} if self.cloud else {}))


@compiled
def _draw(numbers: Array, key: int, most_edges: int) -> tuple[Array, Array, Array, Array]:
    """Each node and task has its own streams, so that more of them extend the same instance."""
    given, root = numbers[0], mix(np.uint64(key))
    whole = substream(root, _WHOLE)
    settings, places = np.zeros(1, SETTINGS), np.zeros(1 + int(given.fog_nodes + given.cloud), PLACE)
    own = settings[0]
    own.nodes, own.entry_uploads_overlap = int(given.fog_nodes), int(given.entry_uploads_overlap)
    own.energy_weight, own.delay_weight = given.energy_weight, given.delay_weight
    own.compute_w, own.transmit_w, own.receive_w = given.compute_w, given.transmit_w, given.receive_w
    own.backhaul_mbps = uniform(whole, 0, given.backhaul_mbps)
    for index, place in enumerate(places):
        stream = substream(substream(root, _NODES), index)
        if index == 0:
            place.cpu_ghz = uniform(stream, 0, given.device_cpu_ghz)
            place.uplink_mbps = place.downlink_mbps = math.inf
        elif index <= own.nodes:
            place.cpu_ghz = uniform(stream, 0, given.fog_cpu_ghz)
            place.uplink_mbps = uniform(stream, 1, given.uplink_mbps)
            place.downlink_mbps = uniform(stream, 2, given.downlink_mbps)
        else:
            place.cpu_ghz = given.cloud_cpu_ghz
            place.uplink_mbps = place.downlink_mbps = given.cloud_mbps

    tasks, edges = np.zeros(int(given.tasks), TASK), np.zeros(most_edges, EDGE)
    is_parent = np.zeros(len(tasks), np.int64)
    width, density = uniform(whole, 1, given.width), uniform(whole, 2, given.density)
    above = level = level_end = count = 0  # `level` is its first task, and `above` the last level's.
    for index in range(len(tasks)):
        if index == level_end:
            above, level = level, index
            level_end += max(round(width * (0.5 + unit(substream(root, _LEVELS), index))), 1)
        chances, data = substream(substream(root, _PARENTS), index), substream(substream(root, _DATA), index)
        least = 1.0  # The parent with the least draw is kept in any case.
        for parent in range(above, level):
            least = min(least, unit(chances, parent))
        for parent in range(above, level):
            if unit(chances, parent) <= max(density, least):
                edge, is_parent[parent], count = edges[count], 1, count + 1
                edge.parent, edge.child, edge.mbit = parent, index, uniform(data, parent, given.edge_mbit)
        task, stream = tasks[index], substream(substream(root, _TASKS), index)
        task.gcycles = uniform(stream, 0, given.gcycles)
        task.input_mbit = task.gcycles * uniform(stream, 1, given.input_mbit_per_gcycle)
        task.input_mbit += (level == 0) * uniform(stream, 2, given.input_mbit)
    for index, task in enumerate(tasks):
        stream = substream(substream(root, _TASKS), index)
        task.output_mbit = task.gcycles * uniform(stream, 3, given.output_mbit_per_gcycle)
        task.output_mbit += (1 - is_parent[index]) * uniform(stream, 4, given.output_mbit)
    return settings, places, tasks, edges[:count]
