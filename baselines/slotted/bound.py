"""A Lagrangian bound: the nodes become one pool, whose capacity has a price in each slot.

Devices are then independent. A sent task pays for the shares that it takes, at least:

- If it finishes in the slot in which it joins, at most `floor(capacity / size)` queues are active at its
  node. Its share is then at least the capacity divided by that number, which is more than its size.
- If it finishes later, it pays for the further delay, and for its size at the lowest price since it joined.
- If it is dropped, it pays the cost of that and no price.

Joining later is never cheaper under these rules, so the dominance between labels loses no plan. The bound is
the devices' sum, less the price of all the capacity. It holds at any prices of at least 0.
"""

import math
from typing import Any

import numpy as np

from baselines.queueing.subgradient import new_multipliers, take_step
from baselines.slotted.planning import Planner, adopt_plan, extend, new_planner, upload_delay
from baselines.solution import Job
from fog_env.jit import Array, compiled_in_place, compiled_inline
from fog_env.slotted.model import TOLERANCE

_ITERATIONS = 300
_FIRST_STEP, _LAST_STEP, _MAX_STEP_FACTOR = 2.0, 0.01, 3.0
_ROUNDING = 1e-9  # This share of the sums is taken off the bound, before it is rounded up to a whole number.


def lagrangian_bound(data: Any, tasks: Array, starts: Array, job: Job) -> tuple[int, Array]:
    """The bound, and each slot's price of a whole node. `tasks` are left with their plans at those prices."""
    deadline, planner = data.deadline_slots, new_planner(starts, data.deadline_slots)
    # A size is in slots of a whole node, without the part that rounding may excuse.
    sizes = np.maximum(tasks["mbit"] * (1 - _ROUNDING) - TOLERANCE, 0.0) / data.node_mbit_per_slot
    multipliers = new_multipliers(np.zeros(tasks["slot"].max() + deadline + 1), np.inf)
    used, best, best_prices = np.zeros(len(multipliers)), -math.inf, np.zeros(len(multipliers))

    def bound_at(prices: Array) -> float:
        used[:] = 0.0
        total = _plan_devices(planner, tasks, starts, sizes, prices, deadline, used)
        return total * (1 - _ROUNDING) - data.nodes * prices.sum()

    for iteration, step in enumerate(np.geomspace(_FIRST_STEP, _LAST_STEP, _ITERATIONS)):
        prices = multipliers["value"].copy()
        if (bound := bound_at(prices)) > best:
            best, best_prices = bound, prices
        if job.expired or (iteration == 0 and used.max() <= data.nodes):
            break
        take_step(multipliers, (used / data.nodes - 1).clip(max=1.0), step, _MAX_STEP_FACTOR, iteration)
    bound_at(best_prices)
    return math.ceil(best), best_prices


@compiled_inline
def _cheapest_service(
    size: float, prices: Array, slot: int, delay: int, deadline: int
) -> tuple[float, int, float]:
    """A task's cost beyond its first slot at a node, the slot whose price it pays, and its share."""
    if delay >= deadline:  # Its drop has been counted.
        return 0.0, slot, 0.0
    join = slot + delay
    least, priced_slot, share = 2.0 * deadline - delay - 1, join, 0.0
    if size <= 1:
        rounded = 1 / np.floor(1 / size)
        if rounded * prices[join] < least:
            least, share = rounded * prices[join], rounded
    cheapest = join
    for later in range(1, deadline - delay):
        if later >= least:
            break
        if prices[join + later] < prices[cheapest]:
            cheapest = join + later
        if later + 1 >= size and later + size * prices[cheapest] < least:
            least, priced_slot, share = later + size * prices[cheapest], cheapest, size
    return least, priced_slot, share


@compiled_in_place
def _plan_devices(
    planner: Planner, tasks: Array, starts: Array, sizes: Array, prices: Array, deadline: int, used: Array
) -> float:
    """Return the sum of the devices' least costs, and add the shares that they take to `used`."""
    total = 0.0
    for device in range(len(starts) - 1):
        first, end = starts[device], starts[device + 1]
        for index in range(first, end):
            task, stage = tasks[index], index - first
            for label in range(planner.counts[stage]):
                delay = min(upload_delay(planner, stage, label, task), deadline)
                planner.node_costs[delay] = _cheapest_service(
                    sizes[index], prices, task.slot, delay, deadline
                )[0]
            extend(planner, stage, task, deadline)
        total += adopt_plan(planner, tasks[first:end], deadline)
        for index in range(first, end):
            task = tasks[index]
            if task.upload_delay > 0:
                _, slot, share = _cheapest_service(
                    sizes[index], prices, task.slot, task.upload_delay, deadline
                )
                used[slot] += share
    return total
