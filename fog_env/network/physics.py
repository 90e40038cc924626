"""What each action costs a task, and what it demands of a node (Vu et al., FFBD, equations 1-8 and 25)."""

import math
from typing import NamedTuple

import numpy as np

from fog_env.instance import TOLERANCE
from fog_env.jit import Array, compiled_in_place
from fog_env.jit.records import record
from fog_env.network.load import BACKHAUL, CPU, DOWNLINK, FULL, RESOURCES, UPLINK

ANY_SECURITY = 2**31
NO_APP = 0
NO_NODE = -1
BENEFIT_FLOOR_J = 0.001  # by default; it keeps the logarithm finite for a device that gains nothing


CLOUD = record("security", "cpu_per_task_ghz access_delay_s")
NODE = record("security", "uplink_mbps downlink_mbps cpu_ghz backhaul_per_task_mbps backhaul_shared_mbps")
DEVICE = record("", "cpu_ghz joules_per_gcycle weight")
TASK = record("device security app", "input_mbit output_mbit gcycles deadline_s")
#: `base_j` is what the fairness objective measures a task's benefit from.
PROFILE = record("device late", "weight base_j")


class Network(NamedTuple):
    """An instance as arrays. An absent backhaul is 0."""

    cloud: Array  # CLOUD[1]
    nodes: Array  # NODE[nodes]
    devices: Array  # DEVICE[devices]
    tasks: Array  # TASK[tasks]
    links: Array  # [devices, nodes, 2]: J/Mbit up and down, infinite when out of range
    hosts: Array  # [nodes, apps]: whether the node runs the app


class Options(NamedTuple):
    """All that placing a task depends on. The episode kernel adds a leading axis to each array."""

    profiles: Array  # PROFILE[tasks]
    action_nodes: Array  # [actions]: the node that the action loads
    energy_j: Array  # [tasks, actions]: infinite when out of range
    allowed: Array  # [tasks, actions]: by range, security, apps, fixed delays, bars and the fairness rule
    demands: Array  # [tasks, actions, 4]: see `load`


def blank_network(nodes: int, devices: int, tasks: int, apps: int) -> Network:
    return Network(
        np.zeros(1, CLOUD),
        np.zeros(nodes, NODE),
        np.zeros(devices, DEVICE),
        np.zeros(tasks, TASK),
        np.zeros((devices, nodes, 2)),
        np.ones((nodes, apps + 1), bool),
    )


def blank_options(tasks: int, actions: int) -> Options:
    return Options(
        np.zeros(tasks, PROFILE),
        np.zeros(actions, np.int64),
        np.zeros((tasks, actions)),
        np.zeros((tasks, actions), bool),
        np.zeros((tasks, actions, RESOURCES)),
    )


@compiled_in_place
def fixed_delay_s(network: Network, index: int, node: int, forwarded: bool) -> float:
    """The part of an offloaded task's delay that no allocation changes."""
    task, cloud = network.tasks[index], network.cloud[0]
    delay = cloud.access_delay_s
    if forwarded:
        delay += task.gcycles / cloud.cpu_per_task_ghz
        if network.nodes[node].backhaul_per_task_mbps > 0:
            delay += (task.input_mbit + task.output_mbit) / network.nodes[node].backhaul_per_task_mbps
    return delay


@compiled_in_place
def _fill_demand(network: Network, index: int, place: int, forwarded: bool, demand: Array) -> bool:
    """Return whether the fixed delays leave the task any time for what it needs."""
    task, node = network.tasks[index], network.nodes[place]
    demand[UPLINK] = task.input_mbit / node.uplink_mbps
    demand[DOWNLINK] = task.output_mbit / node.downlink_mbps
    demand[CPU] = 0.0 if forwarded else task.gcycles / node.cpu_ghz
    demand[BACKHAUL] = 0.0
    if forwarded and node.backhaul_shared_mbps > 0:
        demand[BACKHAUL] = (task.input_mbit + task.output_mbit) / node.backhaul_shared_mbps
    needs_nothing = demand[UPLINK] + demand[DOWNLINK] + demand[CPU] == 0
    slack = task.deadline_s - fixed_delay_s(network, index, place, forwarded)
    per_slack = 1.0 / slack if slack > 0 else 0.0
    for resource in range(RESOURCES):
        demand[resource] = math.sqrt(demand[resource] * per_slack)
    return slack > 0 or (needs_nothing and -slack <= TOLERANCE * task.deadline_s)


@compiled_in_place
def fill_options(network: Network, fairness: bool, options: Options) -> None:
    node_count, action_count = len(network.nodes), len(options.action_nodes)
    options.action_nodes[0] = NO_NODE
    forward = node_count + 1
    for place in range(node_count):
        options.action_nodes[place + 1] = place
        if network.nodes[place].backhaul_per_task_mbps + network.nodes[place].backhaul_shared_mbps > 0:
            options.action_nodes[forward] = place
            forward += 1

    for index in range(len(network.tasks)):
        task, profile = network.tasks[index], options.profiles[index]
        device, links = network.devices[task.device], network.links[task.device]
        energy, allowed = options.energy_j[index], options.allowed[index]
        energy[0], allowed[0] = device.joules_per_gcycle * task.gcycles, True
        costliest_link = 0.0
        for action in range(1, action_count):
            place, forwarded = options.action_nodes[action], action > node_count
            energy[action] = math.inf
            if links[place, 0] < math.inf:
                energy[action] = links[place, 0] * task.input_mbit + links[place, 1] * task.output_mbit
                costliest_link = max(costliest_link, energy[action])
            if forwarded:
                trusted = network.cloud[0].security <= task.security
            else:
                trusted = network.nodes[place].security <= task.security and network.hosts[place, task.app]
            in_time = _fill_demand(network, index, place, forwarded, options.demands[index, action])
            allowed[action] = trusted and in_time and energy[action] < math.inf
        profile.device, profile.weight = task.device, device.weight
        profile.late = task.gcycles / device.cpu_ghz > task.deadline_s * FULL
        profile.base_j = costliest_link if profile.late else energy[0]
        if fairness:
            for action in range(1, action_count):
                allowed[action] &= energy[action] <= profile.base_j * FULL
