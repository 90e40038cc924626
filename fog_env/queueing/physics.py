"""One task at one action: how long it holds each server, and what that costs.

Every action is a route of two stages. In the first, on the device's processor or a node's uplink, the
device chooses its speed. The second, on the node's CPU or backhaul, takes a fixed time. A fixed delay with no
queue follows, the tail: the download, the cloud's work and any `extra_delay_s`.
"""

import math
from typing import Any, NamedTuple

from fog_env.instance import TOLERANCE
from fog_env.jit import Array, compiled_in_place
from fog_env.jit.records import record
from fog_env.queueing.efficiency import best_efficiency
from fog_env.queueing.system import (
    BACKHAUL,
    CPU,
    DROP,
    FIRST_NODE,
    LOCAL,
    NO_SERVER,
    UPLINK,
    System,
    device_server,
    node_server,
)

_HZ_PER_GHZ = 1e9
_NATS_PER_BIT = math.log(2.0)
_NEPERS_PER_DB = math.log(10.0) / 10

#: All that serving one task by one action depends on, except for the queues.
#:
#: - `first` and `second` are the stages' servers. The second stage takes `second_s`, and the tail `tail_s`.
#: - The first stage takes `fastest_s` at full speed, which is infinite if the node is out of reach.
#:   `delay_optimal_s` is its cheapest duration if it delays the result, and `energy_optimal_s` if the task
#:   must wait for the second server anyway. The fields that end in `_j` are the energies at those durations.
#:   Both are clipped to the top speed and the deadline. The `unclipped_` fields hold them before that.
#: - To meet the deadline, the second stage must start within `budget_s` of the arrival. `latest_s` adds the
#:   model's tolerance to that, and is minus infinity if the action is barred.
#: - `work`, `energy_factor` and `circuit_w` give the first stage's energy: see `energy_j`.
#: - The cost is `fixed_cost + per_joule * energy + per_second * delay`. The fixed cost is the task's
#:   `extra_cost`, plus the miss penalty for a drop.
ROUTE = record(
    "first second",
    "fastest_s delay_optimal_s energy_optimal_s delay_optimal_j energy_optimal_j second_s "
    "tail_s budget_s latest_s work energy_factor circuit_w per_joule per_second fixed_cost "
    "unclipped_delay_optimal_s unclipped_energy_optimal_s",
)


class Service(NamedTuple):
    """How one task is served. The last three times are counted from its arrival."""

    cost: float
    energy_j: float
    active_s: float  # the first stage's duration
    first_done_s: float
    second_done_s: float
    delay_s: float


@compiled_in_place
def energy_j(route: Any, active_s: float) -> float:
    """The device's energy if the first stage takes `active_s`: CMOS power, or Shannon's law inverted."""
    if active_s == 0:
        return 0.0
    speed = route.work / active_s
    if route.second == NO_SERVER:  # a processor's speed is in Hz, and an uplink's in nats a second per Hz
        return route.energy_factor * speed * speed
    snr = math.exp(speed) - 1 if speed > 0.5 else math.expm1(speed)  # the first is quicker
    return (route.energy_factor * snr + route.circuit_w) * active_s


@compiled_in_place
def _set_fixed_terms(
    route: Any, system: System, step: int, action: int, second_s: float, tail_s: float
) -> None:
    """Set the fields that do not depend on the first stage."""
    settings, task, extra_cost = system.settings[0], system.tasks[step], system.extra_cost[step, action]
    route.per_joule, route.per_second = settings.energy_weight, settings.delay_weight * task.priority
    route.second_s, route.tail_s = second_s, tail_s + system.extra_delay_s[step, action]
    route.budget_s = task.deadline_s - second_s - route.tail_s
    route.fixed_cost, route.latest_s = extra_cost, route.budget_s + TOLERANCE * task.deadline_s
    if extra_cost == math.inf:
        route.fixed_cost, route.latest_s = 0.0, -math.inf


@compiled_in_place
def set_durations(route: Any, fastest_s: float, delay_optimal_s: float, energy_optimal_s: float) -> None:
    """Set the fields of the first stage, from its unclipped durations. The route's other fields are set."""
    route.fastest_s = fastest_s
    route.unclipped_delay_optimal_s, route.unclipped_energy_optimal_s = delay_optimal_s, energy_optimal_s
    route.delay_optimal_s = max(min(delay_optimal_s, route.budget_s), fastest_s)
    route.energy_optimal_s = max(min(energy_optimal_s, route.budget_s), fastest_s)
    route.delay_optimal_j = route.energy_optimal_j = 0.0
    if fastest_s < math.inf:
        route.delay_optimal_j = route.energy_optimal_j = energy_j(route, route.delay_optimal_s)
        if route.energy_optimal_s > route.delay_optimal_s:
            route.energy_optimal_j = energy_j(route, route.energy_optimal_s)


@compiled_in_place
def _fill_on_device(system: System, step: int, routes: Array) -> None:
    task = system.tasks[step]
    settings, device = system.settings[0], system.devices[task.device]
    route = routes[DROP]
    _set_fixed_terms(route, system, step, DROP, 0.0, 0.0)
    route.first = route.second = NO_SERVER
    route.fixed_cost += settings.miss_penalty * task.priority
    set_durations(route, 0.0, 0.0, 0.0)

    route = routes[LOCAL]
    _set_fixed_terms(route, system, step, LOCAL, 0.0, 0.0)
    route.first, route.second = device_server(len(system.nodes), task.device), NO_SERVER
    route.work = task.gcycles * _HZ_PER_GHZ
    route.energy_factor = device.energy_coefficient * route.work
    best_s = 0.0
    if route.per_joule * route.energy_factor > 0:
        best_s = route.work * (2 * route.per_joule * device.energy_coefficient / route.per_second) ** (1 / 3)
    set_durations(route, task.gcycles / device.cpu_max_ghz, best_s, best_s)


@compiled_in_place
def _fill_through_node(system: System, step: int, index: int, routes: Array) -> None:
    task, snr_db = system.tasks[step], system.snr_db[step, index]
    settings, device, node = system.settings[0], system.devices[task.device], system.nodes[index]
    route, download_s = routes[FIRST_NODE + index], task.output_mbit / node.downlink_mbps
    _set_fixed_terms(route, system, step, FIRST_NODE + index, task.gcycles / node.cpu_ghz, download_s)
    route.first, route.second = node_server(index, UPLINK), node_server(index, CPU)
    fastest_s, delay_optimal_s, energy_optimal_s = math.inf, 0.0, 0.0
    if snr_db > -math.inf:
        snr = math.exp(snr_db * _NEPERS_PER_DB)
        route.work = task.input_mbit * _NATS_PER_BIT / node.bandwidth_mhz
        route.energy_factor, route.circuit_w = device.power_max_w / snr, device.circuit_power_w
        fastest_s = route.work / (math.log(1 + snr) if snr > 1 else math.log1p(snr))
        if route.per_joule * route.work > 0:
            delay_optimal_s = route.work / best_efficiency(
                (route.circuit_w + route.per_second / route.per_joule) / route.energy_factor
            )
            energy_optimal_s = route.work / best_efficiency(route.circuit_w / route.energy_factor)
    set_durations(route, fastest_s, delay_optimal_s, energy_optimal_s)

    sibling = system.topology[FIRST_NODE + index].sibling
    if sibling != DROP:
        routes[sibling] = route
        forward = routes[sibling]
        cloud_s = settings.cloud_delay_s + task.gcycles / settings.cloud_cpu_ghz
        carry_s = (task.input_mbit + task.output_mbit) / node.backhaul_mbps
        _set_fixed_terms(forward, system, step, sibling, carry_s, cloud_s + download_s)
        forward.second = node_server(index, BACKHAUL)
        # The two routes have the same durations, unless a deadline shortens one of them.
        if max(energy_optimal_s, fastest_s) > min(route.budget_s, forward.budget_s):
            set_durations(forward, fastest_s, delay_optimal_s, energy_optimal_s)


@compiled_in_place
def fill_routes(system: System, step: int, routes: Array) -> None:
    """Write each action's route for the task that is placed at this step of the episode."""
    _fill_on_device(system, step, routes)
    for node in range(len(system.nodes)):
        _fill_through_node(system, step, node, routes)


@compiled_in_place
def slack_s(route: Any, first_wait_s: float, second_wait_s: float) -> float:
    """The time to spare at full speed, given how long after the arrival each server is free.

    The route is legal exactly if this is not negative.
    """
    return route.latest_s - max(first_wait_s + route.fastest_s, second_wait_s)


@compiled_in_place
def serve_at(route: Any, first_wait_s: float, second_wait_s: float, active_s: float) -> Service:
    """Serve the task with a first stage that takes `active_s`."""
    if active_s == route.delay_optimal_s:
        energy = route.delay_optimal_j
    else:
        energy = route.energy_optimal_j if active_s == route.energy_optimal_s else energy_j(route, active_s)
    first_done_s = first_wait_s + active_s
    second_done_s = max(first_done_s, second_wait_s) + route.second_s
    delay_s = second_done_s + route.tail_s
    cost = route.fixed_cost + route.per_joule * energy + route.per_second * delay_s
    return Service(cost, energy, active_s, first_done_s, second_done_s, delay_s)


@compiled_in_place
def serve(route: Any, first_wait_s: float, second_wait_s: float) -> Service:
    """Serve the task at the cheapest speed that meets its deadline, or at full speed if none does.

    While the second server is still busy, a slower first stage adds no delay, and may save energy.
    """
    active_s = max(route.delay_optimal_s, min(second_wait_s - first_wait_s, route.energy_optimal_s))
    active_s = max(min(active_s, route.budget_s - first_wait_s), route.fastest_s)
    return serve_at(route, first_wait_s, second_wait_s, active_s)


@compiled_in_place
def waits_s(route: Any, free_s: Array, now_s: float) -> tuple[float, float]:
    """The backlogs of a route's two servers, given the time at which each server is next free."""
    return max(free_s[route.first] - now_s, 0.0), max(free_s[route.second] - now_s, 0.0)


@compiled_in_place
def occupy(route: Any, service: Service, free_s: Array, now_s: float) -> None:
    """Add a served task to the queues of its route's servers."""
    free_s[route.first], free_s[route.second] = now_s + service.first_done_s, now_s + service.second_done_s
    free_s[NO_SERVER] = 0.0
