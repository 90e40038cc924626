"""A task as two pieces, each of which is served as a `queueing` task of its size would be.

The *main* piece takes a `queueing` action: it is dropped, run on the device, or offloaded. The *rest* runs on
the device at the same time, and is empty unless a part of the task is offloaded.
"""

import math
from typing import Any

from fog_env.instance import TOLERANCE
from fog_env.jit import Array, compiled_in_place
from fog_env.queueing.physics import Service, occupy, serve, set_durations, slack_s, waits_s
from fog_env.queueing.system import BACKHAUL, DROP, FIRST_NODE, LOCAL, NO_SERVER, UPLINK

MAIN, REST = 0, 1


@compiled_in_place
def _scale(
    pieces: Array, piece: int, whole: Any, share: float, deadline_s: float, cloud_delay_s: float
) -> None:
    """Write the route of a share of a task. All shrinks but its deadline and the cloud's fixed delay."""
    pieces[piece] = whole
    route = pieces[piece]
    route.work, route.second_s = share * whole.work, share * whole.second_s
    fixed_s = cloud_delay_s if route.second - route.first == BACKHAUL - UPLINK else 0.0
    route.tail_s = share * (whole.tail_s - fixed_s) + fixed_s
    route.budget_s = deadline_s - route.second_s - route.tail_s
    route.latest_s = route.budget_s + TOLERANCE * deadline_s
    if route.second == NO_SERVER:  # A processor's energy factor counts the cycles.
        route.energy_factor *= share
    delay_optimal_s, energy_optimal_s = whole.unclipped_delay_optimal_s, whole.unclipped_energy_optimal_s
    set_durations(route, share * whole.fastest_s, share * delay_optimal_s, share * energy_optimal_s)


@compiled_in_place
def fill_pieces(routes: Array, parts: int, deadline_s: float, cloud_delay_s: float, pieces: Array) -> None:
    """Write ROUTE[actions, 2], both pieces of each action, from the routes of the whole task."""
    for action in range(len(pieces)):
        own = pieces[action]
        route, part = divmod(action - FIRST_NODE, parts)
        if action < FIRST_NODE or part == parts - 1:
            own[MAIN] = routes[action if action < FIRST_NODE else FIRST_NODE + route]
            own[REST] = routes[DROP]  # Like a drop, an empty piece takes no time and no turn.
            own[REST].fixed_cost = 0.0
            continue
        _scale(own, MAIN, routes[FIRST_NODE + route], (part + 1) / parts, deadline_s, cloud_delay_s)
        if route == 0:
            _scale(own, REST, routes[LOCAL], (parts - 1 - part) / parts, deadline_s, cloud_delay_s)
        else:
            own[REST] = pieces[FIRST_NODE + part, REST]


@compiled_in_place
def least_slack_s(pieces: Array, free_s: Array, now_s: float) -> float:
    """The lesser slack of an action's two pieces. The action is legal exactly if this is not negative."""
    main, rest = pieces[MAIN], pieces[REST]
    return min(slack_s(main, *waits_s(main, free_s, now_s)), slack_s(rest, *waits_s(rest, free_s, now_s)))


@compiled_in_place
def serve_pieces(pieces: Array, free_s: Array, now_s: float) -> tuple[float, Service, Service]:
    """The task's cost, and the services of its two pieces. It pays for the longer delay alone."""
    main = serve(pieces[MAIN], *waits_s(pieces[MAIN], free_s, now_s))
    rest = serve(pieces[REST], *waits_s(pieces[REST], free_s, now_s))
    route = pieces[MAIN]
    later_s = max(rest.delay_s - main.delay_s, 0.0)
    return main.cost + route.per_joule * rest.energy_j + route.per_second * later_s, main, rest


@compiled_in_place
def place_pieces(pieces: Array, free_s: Array, now_s: float) -> float:
    """Add an action's pieces to the queues, and return its cost. An illegal one costs infinity instead."""
    if least_slack_s(pieces, free_s, now_s) < 0:
        return math.inf
    cost, main, rest = serve_pieces(pieces, free_s, now_s)
    occupy(pieces[MAIN], main, free_s, now_s)
    occupy(pieces[REST], rest, free_s, now_s)
    return cost
