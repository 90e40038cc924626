"""The subproblem of `time_prices` for one route: a lower bound on cost plus payment, whatever the waits.

A route has two stages. In the first, on the device's processor or a node's uplink, the device chooses its
speed, and trades energy against delay. The second, on the node's CPU or backhaul, takes a fixed time. The
durations below are fields of `fog_env.queueing.physics.ROUTE`. `delay_optimal_s` is the first stage's
cheapest duration if it delays the result, and `energy_optimal_s` if it does not. `budget_s` is the second
stage's last start that meets the deadline, and `latest_s` adds the tolerance to that.

The waits are continuous, and the speed depends on them. Whatever they are, `physics.serve` gives a service
of one of three kinds. Each is bounded separately, and the least of the three bounds is returned.

1. The first stage lasts between `delay_optimal_s` and `energy_optimal_s`, and the second follows at once.
   That range is cut into pieces. Within a piece, charge the energy of its longest duration, and keep the
   first stage's end but start it as late as its shortest duration allows. Energy does not rise with the
   duration in this range, the delay is unchanged, and no price is negative, so neither change adds anything.
   The duration is now fixed, so cost plus payment is piecewise linear in the start. It is therefore least at
   an end of its range or at a breakpoint, where a stage starts or ends on the edge of a slot. All are tried.
2. The first stage lasts `energy_optimal_s`, and the task then waits for the second server. For each start of
   the second stage, the best first stage is the cheapest that ends by then. Between two breakpoints that
   running minimum is concave, so again the breakpoints suffice.
3. The deadline cuts the first stage short, so that it ends between `budget_s` and `latest_s`. Its range of
   starts is cut into pieces. A piece is charged the energy of its earliest start, and pays only for the time
   that all of its services hold.
"""

import math
from typing import Any, NamedTuple

from baselines.queueing.time_prices import MAX_WAIT_SLOTS, TimePrices, add_usage, price_between, price_until
from fog_env.jit import Array, compiled_in_place
from fog_env.queueing.physics import energy_j

_DEADLINE_PIECES = 16


class ServiceTerms(NamedTuple):
    """The terms on which a task asks for a route."""

    arrival_s: float
    per_second: float  # the cost of a second of delay: the route's own, unless delay is charged elsewhere
    max_delay_s: float  # longer services are left out; infinite to leave only the deadline


class PricedService(NamedTuple):
    """A bound on cost plus payment, and the intervals that it pays for, on the episode's clock."""

    cost: float
    first_start_s: float
    first_end_s: float
    second_start_s: float
    second_end_s: float


@compiled_in_place
def empty_service(cost: float) -> PricedService:
    """A service of this cost that occupies no server, such as a drop."""
    return PricedService(cost, 0.0, 0.0, 0.0, 0.0)


@compiled_in_place
def _next_edge(prices: TimePrices, time_s: float) -> float:
    """The time from `time_s` to the next edge of a slot."""
    return (math.floor(time_s / prices.slot_s) + 1) * prices.slot_s - time_s


@compiled_in_place
def _scan_breakpoints(
    prices: TimePrices,
    route: Any,
    terms: ServiceTerms,
    active_s: float,
    joules: float,
    may_pause: bool,
    best: PricedService,
) -> PricedService:
    """Kind 1, or kind 2 if the task `may_pause` between its stages, for a first stage of `active_s`."""
    after_s = route.second_s + route.tail_s
    max_wait_s = min(route.latest_s, terms.max_delay_s - after_s) - active_s
    cost_at_once = route.fixed_cost + route.per_joule * joules + terms.per_second * (active_s + after_s)
    # These are the waits at which the first stage next starts, or ends, or the second ends, on an edge.
    start_edge_s = _next_edge(prices, terms.arrival_s)
    middle_edge_s = _next_edge(prices, terms.arrival_s + active_s)
    end_edge_s = _next_edge(prices, terms.arrival_s + active_s + route.second_s)
    wait_s, first_start_s, first_payment = 0.0, 0.0, math.inf
    while wait_s <= max_wait_s:
        cost = cost_at_once + terms.per_second * wait_s
        if cost >= best.cost:
            break
        start_s = terms.arrival_s + wait_s
        middle_s, end_s = start_s + active_s, start_s + active_s + route.second_s
        payment = price_until(prices, route.first, middle_s) - price_until(prices, route.first, start_s)
        if payment < first_payment or not may_pause:
            first_start_s, first_payment = start_s, payment
        total = cost + first_payment + price_between(prices, route.second, middle_s, end_s)
        if total < best.cost:
            best = PricedService(total, first_start_s, first_start_s + active_s, middle_s, end_s)
        if wait_s == max_wait_s:
            break
        if wait_s > MAX_WAIT_SLOTS * prices.slot_s:  # any longer wait costs this much before it pays anything
            return empty_service(cost)
        wait_s = min(start_edge_s, middle_edge_s, end_edge_s, max_wait_s)
        start_edge_s += prices.slot_s * (start_edge_s == wait_s)
        middle_edge_s += prices.slot_s * (middle_edge_s == wait_s)
        end_edge_s += prices.slot_s * (end_edge_s == wait_s)
    return best


@compiled_in_place
def _bound_at_deadline(
    prices: TimePrices, route: Any, terms: ServiceTerms, best: PricedService
) -> PricedService:
    """Kind 3."""
    delay_s = route.budget_s + route.second_s + route.tail_s
    min_wait_s, max_wait_s = (
        max(route.budget_s - route.energy_optimal_s, 0.0),
        route.latest_s - route.fastest_s,
    )
    first_end_s = terms.arrival_s + max(route.budget_s, 0.0)
    # The second stage starts between the budget and the latest time, so it surely holds this interval.
    second_start_s = terms.arrival_s + route.latest_s
    second_end_s = max(terms.arrival_s + route.budget_s + route.second_s, second_start_s)
    shared = route.fixed_cost + terms.per_second * delay_s
    shared += price_between(prices, route.second, second_start_s, second_end_s)
    if delay_s > terms.max_delay_s:
        return best
    piece_s = (max_wait_s - min_wait_s) / _DEADLINE_PIECES
    for piece in range(_DEADLINE_PIECES - 1, -1, -1):
        wait_s = min_wait_s + piece * piece_s
        first_start_s = min(terms.arrival_s + wait_s + piece_s, first_end_s)
        total = shared + price_between(prices, route.first, first_start_s, first_end_s)
        if total + route.per_joule * route.energy_optimal_j >= best.cost:
            break  # earlier starts only pay more
        longest_s = max(min(route.latest_s - wait_s, route.energy_optimal_s), route.fastest_s)
        total += route.per_joule * energy_j(route, longest_s)
        if total < best.cost:
            best = PricedService(total, first_start_s, first_end_s, second_start_s, second_end_s)
    return best


@compiled_in_place
def cheapest_service(
    prices: TimePrices, route: Any, terms: ServiceTerms, pieces: int, best: PricedService
) -> PricedService:
    """The bound for this route if it is below `best.cost`, and otherwise `best`.

    The route must be legal on idle servers. The bound is valid for any number of `pieces` of kind 1, from 1
    up. More are tighter and slower.
    """
    range_s, shorter_s = route.energy_optimal_s - route.delay_optimal_s, route.delay_optimal_s
    for piece in range(1, pieces + 1 if range_s > 0 else 0):
        # Energy falls fastest at the short end, so the pieces are shortest there.
        longer_s = route.delay_optimal_s + range_s * (piece / pieces) ** 2
        joules = energy_j(route, longer_s) if piece < pieces else route.energy_optimal_j
        best = _scan_breakpoints(prices, route, terms, shorter_s, joules, may_pause=False, best=best)
        shorter_s = longer_s
    best = _scan_breakpoints(
        prices, route, terms, route.energy_optimal_s, route.energy_optimal_j, may_pause=True, best=best
    )
    return _bound_at_deadline(prices, route, terms, best)


@compiled_in_place
def add_service(prices: TimePrices, usage: Array, route: Any, service: PricedService) -> None:
    """Add both of a service's intervals to `usage`."""
    add_usage(prices, usage, route.first, service.first_start_s, service.first_end_s)
    add_usage(prices, usage, route.second, service.second_start_s, service.second_end_s)
