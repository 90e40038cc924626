"""A `queueing` instance as arrays, and the numbering of its actions and servers."""

from typing import NamedTuple

import numpy as np

from fog_env.jit import Array, compiled_in_place
from fog_env.jit.records import record

DROP, LOCAL, FIRST_NODE = 0, 1, 2  # actions
NO_NODE = -1
#: Server 0 stands in where a stage has no queue. Each node's three servers come next, and then the devices.
NO_SERVER = 0
UPLINK, CPU, BACKHAUL = 0, 1, 2
NODE_SERVERS = ("uplink", "CPU", "backhaul")

SETTINGS = record("", "energy_weight delay_weight miss_penalty cloud_cpu_ghz cloud_delay_s")
NODE = record("", "bandwidth_mhz downlink_mbps cpu_ghz backhaul_mbps x_m y_m")
DEVICE = record("", "cpu_max_ghz energy_coefficient power_max_w circuit_power_w")
TASK = record("device", "arrival_s input_mbit output_mbit gcycles deadline_s priority x_m y_m")
#: `sibling` is the other action through the same node, or DROP.
ACTION = record("node sibling")


class System(NamedTuple):
    """An absent backhaul is 0, and an absent position NaN. Tasks are in the order of service."""

    settings: Array  # SETTINGS[1]
    nodes: Array  # NODE[nodes]
    devices: Array  # DEVICE[devices]
    tasks: Array  # TASK[tasks]
    snr_db: Array  # [tasks, nodes]: minus infinity when out of reach
    topology: Array  # ACTION[actions]
    extra_cost: Array  # [tasks, actions]: infinite where the action is barred
    extra_delay_s: Array  # [tasks, actions]


def blank_system(forwards: list[bool], devices: int, tasks: int) -> System:
    """A system of this size, filled with zeros. `forwards` says which nodes have a backhaul."""
    nodes, gateways = len(forwards), np.flatnonzero(forwards)
    topology = np.zeros(FIRST_NODE + nodes + len(gateways), ACTION)
    topology["node"] = [NO_NODE, NO_NODE, *range(nodes), *gateways]
    topology["sibling"][FIRST_NODE + gateways] = np.arange(FIRST_NODE + nodes, len(topology))
    topology["sibling"][FIRST_NODE + nodes :] = FIRST_NODE + gateways
    return System(
        np.zeros(1, SETTINGS),
        np.zeros(nodes, NODE),
        np.zeros(devices, DEVICE),
        np.zeros(tasks, TASK),
        np.zeros((tasks, nodes)),
        topology,
        np.zeros((tasks, len(topology))),
        np.zeros((tasks, len(topology))),
    )


@compiled_in_place
def node_server(node: int, kind: int) -> int:
    return 1 + 3 * node + kind


@compiled_in_place
def device_server(nodes: int, device: int) -> int:
    return 1 + 3 * nodes + device


def server_count(system: System) -> int:
    return 1 + len(NODE_SERVERS) * len(system.nodes) + len(system.devices)


def split_servers(system: System, values: Array) -> tuple[Array, Array]:
    """Views of one value per server: the nodes' as [nodes, 3], and the devices'."""
    first_device = len(values) - len(system.devices)
    return values[1:first_device].reshape(-1, len(NODE_SERVERS)), values[first_device:]
