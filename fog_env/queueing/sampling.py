"""The compiled draw of a `QueueScenario`, so that a reset costs little more than its steps.

Every number comes from the stream of its node or device, so a longer episode begins as a shorter one does.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fog_env.jit import Array, compiled_in_place
from fog_env.jit.random import mix, substream, uniform, unit
from fog_env.jit.records import record
from fog_env.queueing.system import System

_MBIT_PER_MB = 8.0
_NEAREST_M = 10.0  # the path loss holds from here on
_NODES, _DEVICES, _GAPS, _TASKS, _PATHS, _SHADOWS, _OUTAGES, _TRAFFIC, _BURSTS = range(9)
_PERIODIC, _POISSON, _BURSTY = range(3)
_TASKS_PER_BURST = 10
#: A device's app and path; and, while tasks are drawn, how many it has had and when its next one comes.
_USER = record("count", "next_s period_s x_m y_m east_mps north_mps")


class Scratch(NamedTuple):
    users: Array  # _USER[devices]
    shadows_db: Array  # [devices, nodes]
    down: Array  # [nodes]


def blank_scratch(system: System) -> Scratch:
    devices, nodes = len(system.devices), len(system.nodes)
    return Scratch(np.zeros(devices, _USER), np.zeros((devices, nodes)), np.zeros(nodes, bool))


@compiled_in_place
def _stream_of(key: int, purpose: int, index: int) -> Any:
    return substream(substream(mix(np.uint64(key)), purpose), index)


@compiled_in_place
def _exponential(stream: Any, index: int) -> float:
    return -math.log(1.0 - unit(stream, index))


@compiled_in_place
def _rounded(value: float, per_unit: float) -> float:
    return np.rint(value * per_unit) / per_unit


@compiled_in_place
def _log_uniform(stream: Any, index: int, bounds: Array) -> float:
    return bounds[0] * (bounds[1] / bounds[0]) ** unit(stream, index)


@compiled_in_place
def _traffic(given: Any, key: int) -> tuple[int, float, bool]:
    """An instance's kind of traffic, the factor on its arrival rate, and whether its nodes have outages."""
    stream = _stream_of(key, _TRAFFIC, 0)
    kind = _PERIODIC if given.patterned else _POISSON
    if unit(stream, 0) < given.burst_share + given.poisson_share:
        kind = _BURSTY if unit(stream, 0) < given.burst_share else _POISSON
    has_outages = given.outage_share > 0 and unit(stream, 2) < given.outage_probability
    return kind, _log_uniform(stream, 1, given.load), has_outages


@compiled_in_place
def draw_equipment(numbers: Array, key: int, system: System) -> None:
    given, settings = numbers[0], system.settings[0]
    settings.energy_weight, settings.delay_weight = given.energy_weight, given.delay_weight
    settings.cloud_cpu_ghz, settings.cloud_delay_s = given.cloud_cpu_ghz, given.cloud_delay_s
    settings.miss_penalty = given.miss_penalty
    columns = max(math.ceil(math.sqrt(len(system.nodes))), 1)
    rows = math.ceil(len(system.nodes) / columns)
    for index in range(len(system.nodes)):
        node, stream = system.nodes[index], _stream_of(key, _NODES, index)
        node.bandwidth_mhz, node.downlink_mbps = given.bandwidth_mhz, given.downlink_mbps
        node.cpu_ghz = uniform(stream, 0, given.fog_cpu_ghz)
        node.backhaul_mbps = given.forwarding * uniform(stream, 1, given.backhaul_mbps)
        node.x_m = _rounded((index % columns + 0.25 + 0.5 * unit(stream, 2)) * given.area_m / columns, 10.0)
        node.y_m = _rounded((index // columns + 0.25 + 0.5 * unit(stream, 3)) * given.area_m / rows, 10.0)
    for index in range(len(system.devices)):
        device = system.devices[index]
        device.cpu_max_ghz = uniform(_stream_of(key, _DEVICES, index), 0, given.device_cpu_ghz)
        device.energy_coefficient = given.energy_coefficient
        device.power_max_w, device.circuit_power_w = given.power_max_w, given.circuit_power_w


@compiled_in_place
def _gap_s(given: Any, kind: int, user: Any, stream: Any) -> float:
    index = 3 * user.count + 1
    if kind == _POISSON:
        return (user.period_s + given.pause_probability * given.pause_s) * _exponential(stream, index)
    if user.count == 0:
        return user.period_s * unit(stream, index)
    gap_s = user.period_s * (1 + given.jitter * (2 * unit(stream, index) - 1))
    if unit(stream, index + 1) < given.pause_probability:
        gap_s += given.pause_s * _exponential(stream, index + 2)
    return gap_s


@compiled_in_place
def _on_tick(given: Any, time_s: float) -> float:
    return _rounded(time_s, 1 / given.tick_s) if given.tick_s > 0 else time_s


@compiled_in_place
def _draw_bursts(given: Any, key: int, load: float, system: System) -> None:
    """One stream of arrivals, dealt to random devices. Its gaps are Weibull, at a changing rate."""
    shape, devices = uniform(_stream_of(key, _TRAFFIC, 1), 0, given.burst_shape), len(system.devices)
    period_s = (given.period_s[0] + given.period_s[1]) / 2 + given.pause_probability * given.pause_s
    scale_s = period_s / (devices * load * math.gamma(1 + 1 / shape))
    now_s, rate = 0.0, 1.0
    for turn in range(len(system.tasks)):
        task, stream = system.tasks[turn], _stream_of(key, _BURSTS, turn)
        if turn % _TASKS_PER_BURST == 0:
            rate = _log_uniform(stream, 0, given.burst_rate)
        now_s += scale_s / rate * _exponential(stream, 1) ** (1 / shape)
        task.arrival_s, task.device = _on_tick(given, now_s), int(devices * unit(stream, 2))


@compiled_in_place
def draw_arrivals(numbers: Array, key: int, system: System, scratch: Scratch) -> None:
    """Each task's device and time."""
    given, users = numbers[0], scratch.users
    kind, load, _ = _traffic(given, key)
    if kind == _BURSTY:
        _draw_bursts(given, key, load, system)
        return
    for index in range(len(users)):
        user, stream = users[index], _stream_of(key, _GAPS, index)
        user.count, user.period_s = 0, uniform(stream, 0, given.period_s)
        user.next_s = _gap_s(given, kind, user, stream)
    for turn in range(len(system.tasks)):
        device, soonest_s = 0, math.inf
        for index in range(len(users)):
            if users[index].next_s < soonest_s:
                device, soonest_s = index, users[index].next_s
        task, user = system.tasks[turn], users[device]
        task.device = device
        task.arrival_s = _on_tick(given, soonest_s / load)
        user.count += 1
        user.next_s += _gap_s(given, kind, user, _stream_of(key, _GAPS, device))


@compiled_in_place
def _bounced(position_m: float, side_m: float) -> float:
    folded_m = position_m - 2 * side_m * np.floor(position_m / (2 * side_m))
    return _rounded(side_m - abs(folded_m - side_m), 10.0)


@compiled_in_place
def _log_normal(stream: Any, sigma: float) -> float:
    """A factor whose mean is 1, by the Box-Muller transform."""
    normal = math.sqrt(2 * _exponential(stream, 0)) * math.cos(2 * math.pi * unit(stream, 1))
    return math.exp(sigma * normal - sigma * sigma / 2)


@compiled_in_place
def draw_tasks(numbers: Array, key: int, system: System, scratch: Scratch) -> None:
    """Each task's sizes and position, given its device and time."""
    given, users = numbers[0], scratch.users
    kind, sigma = _traffic(given, key)[0], uniform(_stream_of(key, _TRAFFIC, 1), 1, given.burst_sigma)
    for index in range(len(users)):
        user, stream = users[index], _stream_of(key, _PATHS, index)
        user.count, user.x_m, user.y_m = 0, given.area_m * unit(stream, 0), given.area_m * unit(stream, 1)
        speed_mps, heading = uniform(stream, 2, given.speed_mps), 2 * math.pi * unit(stream, 3)
        user.east_mps, user.north_mps = speed_mps * math.cos(heading), speed_mps * math.sin(heading)
    for turn in range(len(system.tasks)):
        task = system.tasks[turn]
        user, stream = users[task.device], _stream_of(key, _TASKS, task.device)
        user.count += 1
        app = substream(stream, user.count if kind == _POISSON else 0)
        input_mb = uniform(app, 0, given.input_mb)
        if kind == _PERIODIC:
            input_mb *= 1 + given.jitter * (2 * unit(stream, user.count) - 1)
        elif kind == _BURSTY:
            input_mb *= _log_normal(substream(stream, user.count), sigma)
        task.input_mbit = _MBIT_PER_MB * input_mb
        task.output_mbit = _MBIT_PER_MB * uniform(app, 1, given.output_mb)
        task.gcycles = input_mb * uniform(app, 2, given.gcycles_per_mb)
        task.deadline_s = uniform(app, 3, given.deadline_s)
        task.priority = given.high_priority if unit(app, 4) < given.high_priority_share else 1.0
        task.x_m = _bounced(user.x_m + user.east_mps * task.arrival_s, given.area_m)
        task.y_m = _bounced(user.y_m + user.north_mps * task.arrival_s, given.area_m)


@compiled_in_place
def _draw_shadows(given: Any, stream: Any, first: bool, shadows_db: Array) -> None:
    kept = 0.0 if first else given.shadowing_correlation
    spread_db, index = given.shadowing_db * math.sqrt(1 - kept * kept), 0
    for node in range(0, len(shadows_db), 2):  # Marsaglia's polar method gives two normal numbers at once
        u = v = square = 0.0
        while not 0 < square < 1:
            u, v, index = 2 * unit(stream, index) - 1, 2 * unit(stream, index + 1) - 1, index + 2
            square = u * u + v * v
        factor = spread_db * math.sqrt(-2 * math.log(square) / square)
        shadows_db[node] = kept * shadows_db[node] + factor * u
        if node + 1 < len(shadows_db):
            shadows_db[node + 1] = kept * shadows_db[node + 1] + factor * v


@compiled_in_place
def _draw_outages(given: Any, stream: Any, elapsed_s: float, down: Array) -> None:
    """Spells up and down are exponential, so a node's state at one arrival is all that the next needs."""
    memory = math.exp(-elapsed_s / (given.outage_s * (1 - given.outage_share)))
    for node in range(len(down)):
        down[node] = unit(stream, node) < given.outage_share + (down[node] - given.outage_share) * memory


@compiled_in_place
def draw_links(numbers: Array, key: int, system: System, scratch: Scratch) -> None:
    """Each task's signal-to-noise ratios, given its position and the nodes'."""
    given, users, before_s = numbers[0], scratch.users, -math.inf
    has_outages = _traffic(given, key)[2]
    for index in range(len(users)):
        users[index].count = 0
    for index in range(len(scratch.down)):
        scratch.down[index] = False
    for turn in range(len(system.tasks)):
        task = system.tasks[turn]
        user, shadows_db = users[task.device], scratch.shadows_db[task.device]
        stream = substream(_stream_of(key, _SHADOWS, task.device), user.count)
        _draw_shadows(given, stream, user.count == 0, shadows_db)
        user.count += 1
        if has_outages:
            _draw_outages(given, _stream_of(key, _OUTAGES, turn), task.arrival_s - before_s, scratch.down)
            before_s = task.arrival_s
        for index in range(len(system.nodes)):
            node = system.nodes[index]
            square_km = max((task.x_m - node.x_m) ** 2 + (task.y_m - node.y_m) ** 2, _NEAREST_M**2) * 1e-6
            loss_db = 128.1 + 37.6 * (0.5 / math.log(10.0)) * math.log(square_km)
            snr_db = min(
                _rounded(given.link_budget_db - loss_db + shadows_db[index], 100.0), given.snr_max_db
            )
            reached = snr_db >= given.snr_min_db and not scratch.down[index]
            system.snr_db[turn, index] = snr_db if reached else -math.inf


@compiled_in_place
def draw_system(numbers: Array, key: int, system: System, scratch: Scratch) -> None:
    draw_equipment(numbers, key, system)
    draw_arrivals(numbers, key, system, scratch)
    draw_tasks(numbers, key, system, scratch)
    draw_links(numbers, key, system, scratch)
