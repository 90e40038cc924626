"""The subproblem of `time_prices` for split tasks: a lower bound on a task's cost plus payment.

`cheapest_service` bounds one piece, whatever its waits, so nothing here assumes that the model is monotone.
The pieces are coupled only by the longer of their delays. Let f(D) be the sum of their bounds, with delay
free of charge but limited to D. Any service whose longer delay d is at most D then costs at least
`per_second * d + f(D)`. So to beat a target cost, d must be below `(target - f(D)) / per_second`, which is
the next D to try. Once D is too short for a piece, nothing beats the target, and the target is a bound.
"""

from typing import Any

import numpy as np

from baselines.queueing.priced_service import (
    PricedService,
    ServiceTerms,
    add_service,
    cheapest_service,
    empty_service,
)
from baselines.queueing.time_prices import TimePrices
from baselines.solution import Job
from fog_env.jit import Array, compiled_in_place
from fog_env.queueing.physics import slack_s
from fog_env.queueing.system import DROP, NO_SERVER
from fog_env.split.physics import MAIN, REST

_TASKS_PER_CALL = 30  # The time limit is checked between calls.


@compiled_in_place
def _bound_piece(
    prices: TimePrices, route: Any, terms: ServiceTerms, intervals: int, cutoff: float
) -> PricedService:
    if route.first == NO_SERVER:
        return empty_service(0.0)
    return cheapest_service(prices, route, terms, intervals, empty_service(cutoff))


@compiled_in_place
def _bound_action(
    prices: TimePrices, pieces: Array, arrival_s: float, intervals: int, tolerance: float, least: float
) -> tuple[float, PricedService, PricedService]:
    """Lower `least` until no service by this action costs less than `(1 - tolerance) * least`.

    If that lowers it, the services that are returned are the ones that did.
    """
    main, rest = pieces[MAIN], pieces[REST]
    best = least, empty_service(0.0), empty_service(0.0)
    if min(slack_s(main, 0.0, 0.0), slack_s(rest, 0.0, 0.0)) < 0:
        return best
    shortest_s = max(main.delay_optimal_s + main.second_s + main.tail_s, rest.delay_optimal_s)
    main_cost, rest_cost = main.per_joule * main.energy_optimal_j, rest.per_joule * rest.energy_optimal_j
    while True:
        target = (1 - tolerance) * best[0]
        cutoff = target - main.per_second * shortest_s
        if main_cost + rest_cost >= cutoff:
            return best
        longest_s = (target - main_cost - rest_cost) / main.per_second
        limit_s = min(longest_s, main.latest_s + main.second_s + main.tail_s)
        terms = ServiceTerms(arrival_s, 0.0, limit_s)
        on_device = _bound_piece(prices, rest, terms, intervals, cutoff - main_cost)
        service = _bound_piece(prices, main, terms, intervals, cutoff - on_device.cost)
        if service.cost >= cutoff - on_device.cost or on_device.cost >= cutoff - main_cost:
            return best
        main_cost, rest_cost = service.cost, on_device.cost
        delay_s = max(service.second_end_s + main.tail_s, on_device.second_end_s) - arrival_s
        cost = main_cost + rest_cost + main.per_second * min(max(delay_s, shortest_s), limit_s)
        if cost < best[0]:
            best = cost, service, on_device


@compiled_in_place
def _bound_tasks(
    arrays: tuple[Array, ...], intervals: int, tolerance: float, prices: TimePrices, usage: Array
) -> None:
    pieces, arrivals_s, choices, costs = arrays
    for task, own in enumerate(pieces):
        best, chosen = (own[DROP, MAIN].fixed_cost, empty_service(0.0), empty_service(0.0)), DROP
        for turn in range(len(own)):
            action = turn or choices[task]  # The last call's choice goes first, as it rules out most others.
            if action != DROP and turn != choices[task]:
                found = _bound_action(prices, own[action], arrivals_s[task], intervals, tolerance, best[0])
                if found[0] < best[0]:
                    best, chosen = found, action
        choices[task], costs[task] = chosen, (1 - tolerance) * best[0]
        add_service(prices, usage, own[chosen, MAIN], best[1])
        add_service(prices, usage, own[chosen, REST], best[2])


class Pricer:
    """With `intervals` and `tolerance` given, a call is a `time_prices.Subproblem`.

    `pieces` is ROUTE[tasks, actions, 2]. More `intervals` of an upload's duration, and a smaller relative
    `tolerance`, give a tighter bound more slowly. Tasks that the time limit leaves out are bounded by 0.
    """

    def __init__(self, pieces: Array, arrivals_s: Array, job: Job) -> None:
        self._arrays, self._job = (pieces, arrivals_s, np.full(len(pieces), DROP)), job

    def __call__(self, prices: TimePrices, usage: Array, *, intervals: int, tolerance: float) -> Array:
        costs = np.zeros(len(self._arrays[0]))
        for first in range(0, len(costs), _TASKS_PER_CALL):
            if self._job.expired:
                break
            arrays = tuple(array[first : first + _TASKS_PER_CALL] for array in (*self._arrays, costs))
            _bound_tasks(arrays, intervals, tolerance, prices, usage)
        return costs
