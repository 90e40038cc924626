"""A part of the search space, its Lagrangian bound, and how it is split."""

import math
from typing import NamedTuple

import numpy as np

from baselines.packing.problem import Offers, Packing
from fog_env.jit import Array, compiled

LEAVE = -1  # the last row of `allowed` and of a fractional solution
_ROUNDING = 5e-16  # of the terms of a bound, which may be far larger than their sum


class Region(NamedTuple):
    #: [blocks + 1, items]: where each item may go.
    allowed: Array
    #: How many of the counted items may be left.
    fewest: int
    most: int


def forced(region: Region, items: Array, places: Array) -> Region:
    allowed = region.allowed.copy()
    allowed[:, items] = False
    allowed[places, items] = True
    return region._replace(allowed=allowed)


def split(problem: Packing, region: Region, item: int, places: Array) -> tuple[Region, Region]:
    """The item at one of the places; and neither it nor any twin of it at those or any twin of them.

    A solution in neither part has a mirror image in the first (orbital branching).
    """
    allowed = region.allowed
    items = np.flatnonzero(problem.item_classes == problem.item_classes[item])
    items = items[(allowed[:, items] == allowed[:, [item]]).all(axis=0)]
    inside, outside = allowed.copy(), allowed.copy()
    inside[:, item] = False
    inside[places, item] = allowed[places, item]
    if len(places) == 1 and places[0] < len(allowed) - 1:
        twins = np.flatnonzero(problem.block_classes == problem.block_classes[places[0]])
        places = twins[(allowed[twins] == allowed[places[0]]).all(axis=1)]
    outside[places[:, None], items] = False
    return region._replace(allowed=inside), region._replace(allowed=outside)


def cost_tiers(problem: Packing) -> Array:
    """[blocks + 1, items]: for each place, the first block where the item costs the same."""
    tiers = np.indices((len(problem.least_costs) + 1, len(problem.leave_costs)))[0]
    for block, costs in reversed(list(enumerate(problem.least_costs))):
        tiers[:-1][problem.least_costs == costs] = block
    return tiers


@compiled
def sole_places(allowed: Array) -> Array:
    """For each item, the block that must take it, or -1."""
    sole = np.full(allowed.shape[1], -1)
    for item in range(allowed.shape[1]):
        choices = 0
        for place in range(len(allowed)):
            if allowed[place, item]:
                choices, sole[item] = choices + 1, place
        if choices != 1 or allowed[LEAVE, item]:
            sole[item] = -1
    return sole


@compiled
def prizes_for(allowed: Array, sole: Array, prices: Array, bonus: float) -> Array:
    """The prices as each block sees them. An item with one place has a bonus, so that the block takes it."""
    prizes = np.empty((len(allowed) - 1, len(prices)))
    for block in range(len(prizes)):
        for item in range(len(prices)):
            prize = prices[item] + (bonus if sole[item] == block else 0.0)
            prizes[block, item] = prize if allowed[block, item] else -math.inf
    return prizes


@compiled
def lagrangian(
    region: Region,
    leave_costs: Array,
    counted: Array,
    prices: Array,
    prizes: Array,
    offers: Offers,
    slope: Array,
) -> float:
    """The bound that any prices give once "each item once" is relaxed. `slope` receives a subgradient."""
    allowed, bound, size = region.allowed, 0.0, 0.0
    left, free, free_count = 0, np.empty(len(prices), np.int64), 0
    for item in range(len(prices)):
        price, takeable, slope[item] = prices[item], False, 1.0
        for block in range(len(prizes)):
            slope[item] -= offers.choices[block, item] != 0
            if allowed[block, item]:
                price, takeable = prizes[block, item], True
        if not (takeable or allowed[LEAVE, item]):
            return math.inf
        bound, size = bound + price, size + abs(price)
        if allowed[LEAVE, item]:
            if counted[item] and takeable:
                free[free_count], free_count = item, free_count + 1
            elif leave_costs[item] < price or not takeable:
                bound += leave_costs[item] - price
                left, slope[item] = left + counted[item], slope[item] - 1.0
    for rank in range(free_count):  # leave the cheapest, as many as pay or as the region demands
        for other in range(rank + 1, free_count):
            if leave_costs[free[other]] - prices[free[other]] < leave_costs[free[rank]] - prices[free[rank]]:
                free[rank], free[other] = free[other], free[rank]
        loss = leave_costs[free[rank]] - prices[free[rank]]
        if left >= region.most or (loss >= 0 and left >= region.fewest):
            break
        bound, left = bound + loss, left + 1
        slope[free[rank]] -= 1.0
    if not region.fewest <= left <= region.most:
        return math.inf
    for block in range(len(prizes)):
        if offers.bounds[block] == -math.inf:
            return math.inf
        bound, size = bound - offers.bounds[block], size + abs(offers.bounds[block])
    return bound - _ROUNDING * size
