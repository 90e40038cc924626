"""One task at one action: how long it holds each server, and what that costs.

Every action is a *way* of two stages. In the first, on the device's processor or a node's uplink, the device
chooses its pace. The second, on the node's CPU or backhaul, takes a fixed time. A tail with no queue follows.
"""

import math
from typing import Any, NamedTuple

from fog_env.instance import TOLERANCE
from fog_env.jit import Array, compiled_in_place
from fog_env.queueing.efficiency import best_efficiency
from fog_env.queueing.system import (
    BACKHAUL,
    CPU,
    DROP,
    FIRST_NODE,
    LOCAL,
    NOWHERE,
    UPLINK,
    System,
    device_server,
    node_server,
)
from fog_env.records import record

_HZ_PER_GHZ = 1e9
_NATS_PER_BIT = math.log(2.0)
_NEPERS_PER_DB = math.log(10.0) / 10

#: `first` and `second` are servers. The first stage takes `fastest_s` at full speed (infinite if the node is
#: out of reach), `hurried_s` at the best pace when delay counts, and `thrifty_s` when only energy does.
#: It must be over, and the second server free, `room_s` after the arrival, or `latest_s` with the tolerance.
#: `size`, `scale` and `circuit_w` give its energy: see `energy_j`.
WAY = record(
    "first second",
    "fastest_s hurried_s thrifty_s hurried_j thrifty_j second_s tail_s room_s latest_s "
    "size scale circuit_w per_joule per_second penalty",
)


class Service(NamedTuple):
    """A task's course. The last three times are counted from its arrival."""

    cost: float
    energy_j: float
    active_s: float  # the first stage's length
    first_done_s: float
    second_done_s: float
    delay_s: float


@compiled_in_place
def energy_j(way: Any, active_s: float) -> float:
    if active_s == 0:
        return 0.0
    pace = way.size / active_s
    if way.second == NOWHERE:  # the pace is in Hz, and otherwise in nats a second per Hz
        return way.scale * pace * pace
    snr = math.exp(pace) - 1 if pace > 0.5 else math.expm1(pace)  # the first is quicker
    return (way.scale * snr + way.circuit_w) * active_s


@compiled_in_place
def _open(way: Any, settings: Any, task: Any, second_s: float, tail_s: float) -> None:
    way.per_joule, way.per_second = settings.energy_weight, settings.delay_weight * task.priority
    way.second_s, way.tail_s, way.penalty = second_s, tail_s, 0.0
    way.room_s = task.deadline_s - second_s - tail_s
    way.latest_s = way.room_s + TOLERANCE * task.deadline_s


@compiled_in_place
def _set_paces(way: Any, fastest_s: float, hurried_s: float, thrifty_s: float) -> None:
    way.fastest_s = fastest_s
    way.hurried_s = max(min(hurried_s, way.room_s), fastest_s)
    way.thrifty_s = max(min(thrifty_s, way.room_s), fastest_s)
    way.hurried_j = way.thrifty_j = 0.0
    if fastest_s < math.inf:
        way.hurried_j = way.thrifty_j = energy_j(way, way.hurried_s)
        if way.thrifty_s > way.hurried_s:
            way.thrifty_j = energy_j(way, way.thrifty_s)


@compiled_in_place
def _fill_on_device(system: System, task: Any, ways: Array) -> None:
    settings, device = system.settings[0], system.devices[task.device]
    way = ways[DROP]
    _open(way, settings, task, 0.0, 0.0)
    way.first, way.second, way.penalty = NOWHERE, NOWHERE, settings.miss_penalty * task.priority
    _set_paces(way, 0.0, 0.0, 0.0)

    way = ways[LOCAL]
    _open(way, settings, task, 0.0, 0.0)
    way.first, way.second = device_server(len(system.nodes), task.device), NOWHERE
    way.size = task.gcycles * _HZ_PER_GHZ
    way.scale = device.energy_coefficient * way.size
    best_s = 0.0
    if way.per_joule * way.scale > 0:
        best_s = way.size * (2 * way.per_joule * device.energy_coefficient / way.per_second) ** (1 / 3)
    _set_paces(way, task.gcycles / device.cpu_max_ghz, best_s, best_s)


@compiled_in_place
def _fill_through_node(system: System, task: Any, index: int, snr_db: float, ways: Array) -> None:
    settings, device, node = system.settings[0], system.devices[task.device], system.nodes[index]
    way, download_s = ways[FIRST_NODE + index], task.output_mbit / node.downlink_mbps
    _open(way, settings, task, task.gcycles / node.cpu_ghz, download_s)
    way.first, way.second = node_server(index, UPLINK), node_server(index, CPU)
    fastest_s, hurried_s, thrifty_s = math.inf, 0.0, 0.0
    if snr_db > -math.inf:
        snr = math.exp(snr_db * _NEPERS_PER_DB)
        way.size = task.input_mbit * _NATS_PER_BIT / node.bandwidth_mhz
        way.scale, way.circuit_w = device.power_max_w / snr, device.circuit_power_w
        fastest_s = way.size / (math.log(1 + snr) if snr > 1 else math.log1p(snr))
        if way.per_joule * way.size > 0:
            hurried_s = way.size / best_efficiency(
                (way.circuit_w + way.per_second / way.per_joule) / way.scale
            )
            thrifty_s = way.size / best_efficiency(way.circuit_w / way.scale)
    _set_paces(way, fastest_s, hurried_s, thrifty_s)

    sibling = system.routes[FIRST_NODE + index].sibling
    if sibling != DROP:
        ways[sibling] = way
        forward = ways[sibling]
        cloud_s = settings.cloud_delay_s + task.gcycles / settings.cloud_cpu_ghz
        carry_s = (task.input_mbit + task.output_mbit) / node.backhaul_mbps
        _open(forward, settings, task, carry_s, cloud_s + download_s)
        forward.second = node_server(index, BACKHAUL)
        if max(thrifty_s, fastest_s) > min(way.room_s, forward.room_s):  # a deadline cuts one of the paces
            _set_paces(forward, fastest_s, hurried_s, thrifty_s)


@compiled_in_place
def fill_ways(system: System, turn: int, ways: Array) -> None:
    """Write each action's way for the task that is served in this turn."""
    task = system.tasks[turn]
    _fill_on_device(system, task, ways)
    for node in range(len(system.nodes)):
        _fill_through_node(system, task, node, system.snr_db[turn, node], ways)


@compiled_in_place
def slack_s(way: Any, first_wait_s: float, second_wait_s: float) -> float:
    """The time to spare at full speed, if the two servers are free so long after the arrival.

    The way is legal exactly if this is not negative.
    """
    return way.latest_s - max(first_wait_s + way.fastest_s, second_wait_s)


@compiled_in_place
def serve_at(way: Any, first_wait_s: float, second_wait_s: float, active_s: float) -> Service:
    if active_s == way.hurried_s:
        energy = way.hurried_j
    else:
        energy = way.thrifty_j if active_s == way.thrifty_s else energy_j(way, active_s)
    first_done_s = first_wait_s + active_s
    second_done_s = max(first_done_s, second_wait_s) + way.second_s
    delay_s = second_done_s + way.tail_s
    cost = way.penalty + way.per_joule * energy + way.per_second * delay_s
    return Service(cost, energy, active_s, first_done_s, second_done_s, delay_s)


@compiled_in_place
def serve(way: Any, first_wait_s: float, second_wait_s: float) -> Service:
    """The cheapest pace that meets the deadline, or else full speed. Hurrying only to wait gains nothing."""
    active_s = max(way.hurried_s, min(second_wait_s - first_wait_s, way.thrifty_s))
    active_s = max(min(active_s, way.room_s - first_wait_s), way.fastest_s)
    return serve_at(way, first_wait_s, second_wait_s, active_s)


@compiled_in_place
def waits_s(way: Any, free_s: Array, now_s: float) -> tuple[float, float]:
    """The backlogs of a way's two servers, given the time at which each server is next free."""
    return max(free_s[way.first] - now_s, 0.0), max(free_s[way.second] - now_s, 0.0)


@compiled_in_place
def occupy(way: Any, service: Service, free_s: Array, now_s: float) -> None:
    free_s[way.first], free_s[way.second] = now_s + service.first_done_s, now_s + service.second_done_s
    free_s[NOWHERE] = 0.0
