"""Prices on the servers' time: the Lagrangian relaxation of "a server holds one task at a time".

Time is cut into slots, and each server has a price, of at least 0, for each second of each slot. A task pays
for the intervals in which it holds a server. Only the prices are on a grid: the intervals lie anywhere.

Why this gives a bound. In any real schedule the intervals on a server are disjoint, so together they pay at
most the price of all its time. Hence

    the schedule's cost >= sum over tasks of (cost + payment) - the price of all servers' time.

Replace each task's term by the least that it could be, over every route and every wait, as if the task were
alone. The right side then no longer depends on the schedule, so it is a lower bound on the optimum. Finding
that least term is the *subproblem*. It is the only part that depends on the model, and `priced_service` has
it for one route.
"""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from baselines.queueing.subgradient import new_multipliers, take_step
from fog_env.jit import Array, compiled_in_place

MAX_WAIT_SLOTS = 128  # a subproblem looks no further ahead than this, however late the deadline
_SLOTS_PER_SERVICE = 2.0
_MAX_SLOTS_PER_TASK, _MAX_PRICES = 8, 1_000_000
_FIRST_STEP, _LAST_STEP = 0.2, 0.01  # in typical costs per typical service time
_MAX_STEP_FACTOR = 8.0  # a price has no upper limit, so with unlimited steps it can diverge
_ROUNDING = 1e-10  # of the terms of the bound, which may be far larger than their sum


class TimePrices(NamedTuple):
    """Time after the last slot has the price 0."""

    slot_s: float
    cumulative: Array  # [servers, slots + 1]: the price of all of a server's time before each slot


#: `subproblem(prices, usage)` returns a lower bound on each task's cost plus payment. With `add_usage` it
#: also adds the intervals that attain those bounds to `usage`, which is [servers, slots].
Subproblem = Callable[[TimePrices, Array], Array]


def zero_prices(servers: int, arrivals_s: Array, deadlines_s: Array, service_s: float) -> TimePrices:
    """Slots that span the episode, and suit tasks that typically hold a server for `service_s`, above 0."""
    slot_s = service_s / _SLOTS_PER_SERVICE
    horizon_s = float((arrivals_s + np.minimum(deadlines_s, MAX_WAIT_SLOTS * slot_s)).max())
    max_slots = min(_MAX_SLOTS_PER_TASK * len(arrivals_s) + 2 * MAX_WAIT_SLOTS, _MAX_PRICES // servers)
    slot_s = max(slot_s, horizon_s / max_slots)
    return TimePrices(slot_s, np.zeros((servers, math.ceil(horizon_s / slot_s) + 1)))


@compiled_in_place
def price_until(prices: TimePrices, server: int, time_s: float) -> float:
    """The price of all of a server's time before `time_s`."""
    slots = prices.cumulative.shape[1] - 1
    position = min(time_s * (1 / prices.slot_s), slots)
    slot = min(int(position), slots - 1)
    before = prices.cumulative[server, slot]
    return before + (position - slot) * (prices.cumulative[server, slot + 1] - before)


@compiled_in_place
def price_between(prices: TimePrices, server: int, start_s: float, end_s: float) -> float:
    return price_until(prices, server, end_s) - price_until(prices, server, start_s)


@compiled_in_place
def add_usage(prices: TimePrices, usage: Array, server: int, start_s: float, end_s: float) -> None:
    """Add to each slot the share of it that the interval takes."""
    slots = usage.shape[1]
    start, end = min(start_s / prices.slot_s, slots), min(end_s / prices.slot_s, slots)
    for slot in range(int(start), math.ceil(end)):
        usage[server, slot] += min(end, slot + 1) - max(start, slot)


def lagrangian_bound(prices: TimePrices, subproblem: Subproblem) -> tuple[float, Array]:
    """The lower bound on the optimum that these prices give, and each task's cost plus payment."""
    priced_costs = subproblem(prices, np.zeros_like(prices.cumulative[:, 1:]))
    all_time = float(prices.cumulative[:, -1].sum())
    return (1 - _ROUNDING) * float(priced_costs.sum()) - (1 + _ROUNDING) * all_time, priced_costs


def optimise_prices(
    start: TimePrices, subproblem: Subproblem, typical_cost: float, iterations: int
) -> Generator[None, None, TimePrices]:
    """Raise the price of overbooked slots and lower that of idle ones. It yields after each iteration.

    `typical_cost`, that of one task, sets the size of the steps. The subproblem may be a rough one here,
    since only the one that is given to `lagrangian_bound` has to be valid.
    """
    slot_prices = np.diff(start.cumulative)
    multipliers = new_multipliers(slot_prices.ravel(), limits=math.inf)
    prices, usage = start._replace(cumulative=start.cumulative.copy()), np.empty(slot_prices.shape)
    step_sizes = typical_cost / _SLOTS_PER_SERVICE * np.geomspace(_FIRST_STEP, _LAST_STEP, iterations)
    for iteration, step_size in enumerate(step_sizes):
        usage[:] = 0.0
        subproblem(prices, usage)
        take_step(multipliers, usage.ravel() - 1.0, step_size, _MAX_STEP_FACTOR, iteration)
        field = "value" if iteration + 1 < iterations else "average"
        np.cumsum(multipliers[field].reshape(usage.shape), axis=1, out=prices.cumulative[:, 1:])
        yield
    return prices
