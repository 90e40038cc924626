"""Random `network` instances. The draw is compiled, so that a reset costs little more than a step."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fog_env.fields import (
    FLAG,
    FRACTION,
    NON_NEGATIVE,
    NON_NEGATIVE_RANGE,
    POSITIVE,
    POSITIVE_RANGE,
    Choice,
    Integer,
    Nullable,
)
from fog_env.instance import FORMAT, MAX_NODES, MAX_TASKS, MISS_PENALTY, require_size
from fog_env.jit import Array, compiled_in_place
from fog_env.jit.random import mix, substream, uniform, unit
from fog_env.network.instance import BACKHAULS, ENV_IDS, LINKS, NetworkInstance
from fog_env.network.physics import ANY_SECURITY, BENEFIT_FLOOR_J, NO_APP, Network, blank_network
from fog_env.scenario import Bounds, Scenario, parameter, parameter_record

MBIT_PER_MB = 8.0


@dataclass(frozen=True, kw_only=True)
class NetworkScenario(Scenario):
    """By default the constants of Vu et al. (FFBD), with more contention. A pair is a uniform draw."""

    objective: str = parameter("energy", Choice(tuple(ENV_IDS)), "energy or fairness")
    miss_penalty: float | None = parameter(50.0, MISS_PENALTY, "cost of a missed deadline; none if hard")
    tasks: int = parameter(20, Integer(1, MAX_TASKS), "number of tasks")
    devices: int | None = parameter(
        None, Nullable(Integer(1, MAX_TASKS)), "devices that the tasks are dealt to; none for one each"
    )
    fog_nodes: int = parameter(4, Integer(0, MAX_NODES - 1), "number of fog nodes")
    input_mb: Bounds = parameter((1.0, 10.0), NON_NEGATIVE_RANGE, "a task's input")
    output_mb: Bounds = parameter((0.1, 1.0), NON_NEGATIVE_RANGE, "a task's output")
    gcycles_per_mb: Bounds = parameter((0.1, 3.0), NON_NEGATIVE_RANGE, "a task's work per MB of input")
    deadline_s: Bounds = parameter((4.0, 10.0), POSITIVE_RANGE, "a task's deadline")
    device_cpu_ghz: float = parameter(0.5, POSITIVE, "a device's speed")
    joules_per_gcycle: float = parameter(1.3699, NON_NEGATIVE, "a device's energy for local work")
    weight: Bounds = parameter((1.0, 1.0), NON_NEGATIVE_RANGE, "a device's weight in the fairness objective")
    benefit_floor_j: float | None = parameter(
        None, Nullable(POSITIVE), f"added to each benefit in that objective; none for {BENEFIT_FLOOR_J:g}"
    )
    fog_j_per_mbit: Bounds = parameter(
        (0.071, 0.213), NON_NEGATIVE_RANGE, "energy of a link to a fog node, both ways"
    )
    fog_j_per_mbit_step: float = parameter(0.0, NON_NEGATIVE, "added to those links for each further device")
    link_probability: float = parameter(1.0, FRACTION, "chance that a fog node is in a device's range")
    fog_uplink_mbps: float = parameter(72.0, POSITIVE, "a fog node's nominal uplink")
    fog_downlink_mbps: float = parameter(72.0, POSITIVE, "a fog node's nominal downlink")
    fog_cpu_ghz: float = parameter(10.0, POSITIVE, "a fog node's nominal speed")
    fog_share: Bounds = parameter((0.5, 1.0), POSITIVE_RANGE, "factor on each nominal capacity, drawn apart")
    backhaul_mbps: Bounds = parameter((20.0, 20.0), POSITIVE_RANGE, "a fog node's rate to the cloud")
    shared_backhaul: bool = parameter(False, FLAG, "whether tasks share that rate, or each gets it")
    cloud_link: bool = parameter(True, FLAG, "whether devices reach the cloud directly")
    forwarding: bool = parameter(True, FLAG, "whether fog nodes have a backhaul")
    cloud_link_mbps: float = parameter(72.0, POSITIVE, "the direct link's rate, each way")
    cloud_cpu_ghz: float = parameter(10.0, POSITIVE, "speed behind the direct link, and per forwarded task")
    cloud_uplink_j_per_mbit: float = parameter(0.658, NON_NEGATIVE, "energy to send over the direct link")
    cloud_downlink_j_per_mbit: float = parameter(0.278, NON_NEGATIVE, "energy to receive over it")
    access_delay_s: float = parameter(0.0, NON_NEGATIVE, "added to every offloaded task")
    security_levels: int = parameter(1, Integer(1, 100), "levels drawn for tasks, nodes and the cloud")
    apps: int = parameter(0, Integer(0, 1000), "apps drawn for tasks; 0 for none")
    app_probability: float = parameter(0.6, FRACTION, "chance that a fog node runs an app")

    def __post_init__(self) -> None:
        super().__post_init__()
        nodes = self.fog_nodes + self.cloud_link
        require_size(max(self.tasks, self.devices or 0), 1 + nodes + self.fog_nodes * self.forwarding)

    @cached_property
    def numbers(self) -> Array:
        floor_j = self.benefit_floor_j or BENEFIT_FLOOR_J
        return parameter_record(self, NetworkScenario, benefit_floor_j=floor_j)

    def blank(self) -> Network:
        return blank_network(
            self.fog_nodes + self.cloud_link, self.devices or self.tasks, self.tasks, self.apps
        )

    def draw(self, key: int) -> NetworkInstance:
        network = self.blank()
        draw_network(self.numbers, key, network)
        cloud = network.cloud[0]
        return NetworkInstance(
            {
                "format": FORMAT,
                "model": "network",
                "objective": self.objective,
                "miss_penalty": self.miss_penalty,
                "access_delay_s": self.access_delay_s,
                **({"benefit_floor_j": self.benefit_floor_j} if self.benefit_floor_j else {}),
                "cloud": {"cpu_per_task_ghz": self.cloud_cpu_ghz, "security": int(cloud["security"])},
                "nodes": self._node_entries(network),
                "devices": _device_entries(network),
                "tasks": _task_entries(network),
            }
        )

    def _node_entries(self, network: Network) -> list[dict[str, Any]]:
        entries = []
        for index, node in enumerate(_as_dicts(network.nodes)):
            is_fog = index < self.fog_nodes
            entry = {"name": f"fog-{index + 1}" if is_fog else "cloud"}
            entry |= {key: value for key, value in node.items() if value or key not in BACKHAULS}
            apps = {"apps": np.flatnonzero(network.hosts[index]).tolist()} if self.apps and is_fog else {}
            entries.append(entry | apps)
        return entries


def _as_dicts(records: Array) -> list[dict[str, Any]]:
    return [dict(zip(records.dtype.names or (), values, strict=True)) for values in records.tolist()]


def _device_entries(network: Network) -> list[dict[str, Any]]:
    links = np.where(np.isinf(network.links), np.array(None), network.links).swapaxes(1, 2).tolist()
    devices = _as_dicts(network.devices)
    return [device | dict(zip(LINKS, both, strict=True)) for device, both in zip(devices, links, strict=True)]


def _task_entries(network: Network) -> list[dict[str, Any]]:
    unset = {("security", ANY_SECURITY), ("app", NO_APP)}
    return [dict(pair for pair in task.items() if pair not in unset) for task in _as_dicts(network.tasks)]


@compiled_in_place
def draw_network(numbers: Array, key: int, network: Network) -> None:
    given, root = numbers[0], mix(np.uint64(key))
    node_streams, device_streams, task_streams = substream(root, 0), substream(root, 1), substream(root, 2)
    fog_nodes, cloud = int(given.fog_nodes), network.cloud[0]
    cloud.security = 1 + int(given.security_levels * unit(root, 3))
    cloud.cpu_per_task_ghz, cloud.access_delay_s = given.cloud_cpu_ghz, given.access_delay_s

    for index in range(fog_nodes):
        node, stream = network.nodes[index], substream(node_streams, index)
        node.uplink_mbps = given.fog_uplink_mbps * uniform(stream, 0, given.fog_share)
        node.downlink_mbps = given.fog_downlink_mbps * uniform(stream, 1, given.fog_share)
        node.cpu_ghz = given.fog_cpu_ghz * uniform(stream, 2, given.fog_share)
        backhaul = given.forwarding * uniform(stream, 3, given.backhaul_mbps)
        node.backhaul_shared_mbps = backhaul if given.shared_backhaul else 0.0
        node.backhaul_per_task_mbps = 0.0 if given.shared_backhaul else backhaul
        node.security = 1 + int(given.security_levels * unit(stream, 4))
        network.hosts[index, NO_APP] = given.apps == 0
        for app in range(1, int(given.apps) + 1):
            network.hosts[index, app] = unit(stream, 4 + app) < given.app_probability
    if given.cloud_link:
        node = network.nodes[fog_nodes]
        node.uplink_mbps = node.downlink_mbps = given.cloud_link_mbps
        node.cpu_ghz, node.security = given.cloud_cpu_ghz, cloud.security

    for index in range(len(network.devices)):
        device, links, stream = network.devices[index], network.links[index], substream(device_streams, index)
        device.cpu_ghz, device.joules_per_gcycle = given.device_cpu_ghz, given.joules_per_gcycle
        device.weight = uniform(stream, 0, given.weight)
        for place in range(fog_nodes):
            in_range = given.link_probability == 1 or unit(stream, 1 + 2 * place) < given.link_probability
            energy = uniform(stream, 2 + 2 * place, given.fog_j_per_mbit) if in_range else math.inf
            links[place, 0] = links[place, 1] = energy + index * given.fog_j_per_mbit_step
        if given.cloud_link:
            links[fog_nodes, 0] = given.cloud_uplink_j_per_mbit
            links[fog_nodes, 1] = given.cloud_downlink_j_per_mbit

    for index in range(len(network.tasks)):
        task, stream = network.tasks[index], substream(task_streams, index)
        input_mb = uniform(stream, 0, given.input_mb)
        task.device = index % len(network.devices)
        task.input_mbit = MBIT_PER_MB * input_mb
        task.output_mbit = MBIT_PER_MB * uniform(stream, 1, given.output_mb)
        task.gcycles = input_mb * uniform(stream, 2, given.gcycles_per_mb)
        task.deadline_s = uniform(stream, 3, given.deadline_s)
        task.security, task.app = ANY_SECURITY, NO_APP
        if given.security_levels > 1:
            task.security = 1 + int(given.security_levels * unit(stream, 4))
        if given.apps > 0:
            task.app = 1 + int(given.apps * unit(stream, 5))
