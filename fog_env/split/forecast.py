"""How much each action is expected to harm the devices' next tasks.

A device is forecast to repeat its latest task at a uniformly random time in a window, by a route that is the
likelier the cheaper it is. Times are counted from the current task's arrival.
"""

import math
from typing import Any

from fog_env.jit import Array, compiled_in_place
from fog_env.queueing.observation.central import TIME_UNIT_S
from fog_env.queueing.observation.history import usual_gap_s
from fog_env.queueing.physics import waits_s
from fog_env.queueing.sub_envs import Past
from fog_env.queueing.system import DROP, FIRST_NODE, LOCAL

Window = tuple[float, float]
HARMS = ("pushed", "blocked", "squeezed", "captive")
_PUSHED, _BLOCKED, _SQUEEZED, _CAPTIVE = range(len(HARMS))
_STRETCH_WHEN_OVERDUE = 10.0  # An overdue device has probably paused, so its window widens quickly.
_LEAST_CHANCE = 0.03  # A task is not followed onto a route that is less likely than this.


@compiled_in_place
def arrival_window(clock: Any, own: Any) -> Window:
    """It is centred one mean gap after the device's latest task, and is wider while little is known."""
    gap_s = usual_gap_s(clock, own)
    due_s, half_s = own.last_s + gap_s - clock.now_s, own.spread_s + gap_s * (0.1 + 0.5 / own.tasks)
    start_s, overdue_s = max(due_s - half_s, 0.0), max(-due_s - half_s, 0.0)
    return start_s, max(due_s + half_s, start_s + 0.2 * gap_s + _STRETCH_WHEN_OVERDUE * overdue_s)


@compiled_in_place
def _chance_before(window: Window, time_s: float) -> float:
    return min(max((time_s - window[0]) * (1 / (window[1] - window[0])), 0.0), 1.0)


@compiled_in_place
def mean_wait_s(window: Window, time_s: float) -> float:
    """The mean time for which the task would wait until `time_s`."""
    chance = _chance_before(window, time_s)
    return chance * (time_s - window[0] - 0.5 * chance * (window[1] - window[0]))


@compiled_in_place
def _usable_from_s(route: Any, share: float, first_s: float, second_s: float) -> float:
    """The earliest arrival at which this share of the task meets its deadline behind these backlogs."""
    budget_s = route.latest_s + (1 - share) * (route.second_s + route.tail_s)
    return max(first_s + share * route.fastest_s, second_s) - budget_s


@compiled_in_place
def _route_cost(past: Past, route: Any, share: float, window: Window) -> float:
    """Roughly the whole task's cost, in units of the scale. It is infinite if even `share` would be late."""
    clock = past.clock[0]
    first_s, second_s = waits_s(route, past.free_s, clock.now_s + 0.5 * (window[0] + window[1]))
    if _usable_from_s(route, share, first_s, second_s) > 0:
        return math.inf
    delay_s = max(first_s + route.delay_optimal_s, second_s) + route.second_s + route.tail_s
    cost = route.fixed_cost + route.per_joule * route.delay_optimal_j + route.per_second * delay_s
    return cost / clock.scale


@compiled_in_place
def _appeal(cost: float) -> float:
    """A route's chance is in proportion to this: one that costs a fifth more is about a third as likely."""
    return (1 / (cost + 0.02)) ** 6


@compiled_in_place
def _hindrance(
    route: Any, share: float, window: Window, first_s: float, second_s: float
) -> tuple[float, float, float]:
    """The task's mean wait, its chance of being late, and how far its slack falls short of 2 s."""
    usable_s = _usable_from_s(route, share, first_s, second_s)
    wait_s = mean_wait_s(window, max(first_s, second_s - route.delay_optimal_s))
    return wait_s, _chance_before(window, usable_s), mean_wait_s(window, usable_s + TIME_UNIT_S) / TIME_UNIT_S


@compiled_in_place
def add_forecast(
    past: Past, device: int, topology: Array, parts: int, legal: Array, after: Array, harms: Array
) -> None:
    """Add the harm to one device's next task. The last three arrays have a row for each action that offloads.

    `after` holds the backlogs of the action's two servers once it is taken, in the observation's units.
    """
    clock, routes = past.clock[0], past.routes[device]
    window, local = arrival_window(clock, past.history[device]), routes[LOCAL]
    # This is the least share that the task can offload, if its idle device is to finish the rest in time.
    share = max(math.ceil(parts * max(1 - local.latest_s / local.fastest_s, 0.0)), 1) / parts
    total, least_cost, cost_alone = 0.0, math.inf, math.inf
    for index in range(len(routes)):
        cost = _route_cost(past, routes[index], share if index > LOCAL else 1.0, window)
        total, least_cost = total + _appeal(cost), min(least_cost, cost)
        cost_alone = least_cost if index <= LOCAL else cost_alone
    for index in range(FIRST_NODE, len(routes)):
        route, sibling = routes[index], topology[index].sibling
        chance = node_chance = _appeal(_route_cost(past, route, share, window)) / total
        if not chance >= _LEAST_CHANCE:
            continue
        if sibling != DROP:
            node_chance += _appeal(_route_cost(past, routes[sibling], share, window)) / total
        saving, per_second = chance * (cost_alone - least_cost), chance * route.per_second / clock.scale
        first_s, second_s = waits_s(route, past.free_s, clock.now_s)
        before = _hindrance(route, share, window, first_s, second_s)
        for taken in (index, sibling):
            for row in range((taken - FIRST_NODE) * parts, (taken - LOCAL) * parts):
                if taken != DROP and legal[row]:  # The node's other route shares only its uplink.
                    second_after_s = after[row, 1] * TIME_UNIT_S if taken == index else second_s
                    then = _hindrance(route, share, window, after[row, 0] * TIME_UNIT_S, second_after_s)
                    harms[row, _PUSHED] += per_second * max(then[0] - before[0], 0.0)
                    harms[row, _BLOCKED] += saving * max(then[1] - before[1], 0.0)
                    harms[row, _SQUEEZED] += saving * max(then[2] - before[2], 0.0)
                    harms[row, _CAPTIVE] += saving * max(then[2] - before[2], 0.0) * node_chance**4
