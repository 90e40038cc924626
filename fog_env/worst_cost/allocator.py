"""The least worst cost of a fixed placement, by Lagrangian duality.

Offloaded users share two resources: the fog's CPU and a link. To keep its deadline and a cost of at most
`level`, a user needs a pair of shares from a convex set. So a placement reaches a level exactly when, at
every price of the link against the CPU, the users' cheapest pairs together cost no more than both
resources do. A `price` here is the logarithm of that ratio of multipliers.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import from_dtype
from numba.extending import overload

from fog_env.instance import TOLERANCE
from fog_env.jit import Array, compiled
from fog_env.worst_cost.roots import advance, begin

CPU, LINK = 0, 1
FULL = 1.0 + TOLERANCE / 5  # the rest of the tolerance is room for rounding
PRICE_LIMIT = 40.0
#: The load is stationary in the price, so its error is about the square of this.
ROUGH_PRICE = 1e-5
LEAST_LEVEL, GREATEST_LEVEL = 1e-150, 1e150
#: Stands in for no bits or no cycles, so that every offload has a demand to scale.
NEGLIGIBLE = 1e-18


def demand(user: Any, action: int, level: float, price: float) -> tuple[float, ...]:
    """The cheapest shares (CPU, link) with which an offloaded user keeps its deadline and `level`.

    Both are infinite if none will do. The user's own settings follow them.
    """
    raise NotImplementedError("only compiled code calls this: it stands for each model's own")


def supply_demand(user_dtype: np.dtype[Any], kernel: Callable[..., tuple[float, ...]]) -> None:
    """Make `kernel` the `demand` of users with this dtype. Its `mixed_action` draws on both resources."""

    def choose(user, action, level, price):  # type: ignore[no-untyped-def]  # numba compares the signatures
        if user == from_dtype(user_dtype):
            return lambda user, action, level, price: kernel(user, action, level, price)
        return None

    overload(demand)(choose)


@compiled
def priced(cpu: Any, link: Any, price: Any) -> Any:
    """What a pair of shares costs, where the whole of both resources costs 1."""
    ratio = np.exp(price)
    return (cpu + ratio * link) / (1.0 + ratio)


@compiled
def _total(users: Array, placement: Array, level: float, price: float, mixed: bool) -> tuple[float, float]:
    cpu = link = 0.0
    for index in range(len(users)):
        action = placement[index]
        if action > 0 and (action == users[index].mixed_action) == mixed and cpu < math.inf:
            shares = demand(users[index], action, level, price)
            cpu, link = cpu + shares[CPU], link + shares[LINK]
    return cpu, link


@compiled
def load(users: Array, placement: Array, level: float, price: float, width: float) -> tuple[float, float]:
    """The least use of the fuller resource at `level`, and the price, from a guess, that balances the two."""
    fixed_cpu, fixed_link = _total(users, placement, level, price, False)
    cpu, link = fixed_cpu, fixed_link
    search = begin(price, -PRICE_LIMIT, PRICE_LIMIT, 0.4, width, 0.01 * width)
    while not search.done and cpu < math.inf:
        cpu, link = _total(users, placement, level, search.x, True)
        if cpu == 0:
            return max(fixed_cpu, fixed_link), price
        cpu, link = cpu + fixed_cpu, link + fixed_link
        search = advance(search, math.log(cpu / link))
    return (priced(cpu, link, search.x), search.x) if cpu < math.inf else (math.inf, price)


@compiled
def fits(users: Array, placement: Array) -> bool:
    """Whether some allocation meets the deadline of every offloaded user."""
    return load(users, placement, math.inf, 0.0, ROUGH_PRICE)[0] <= FULL


@compiled
def least_level(users: Array, placement: Array, floor: float, guess: float) -> float:
    """The least worst cost of the offloaded users of a placement that fits, or `floor` if that is more."""
    top = -math.log(max(floor, LEAST_LEVEL))
    search = begin(-math.log(max(guess, LEAST_LEVEL)), -math.log(GREATEST_LEVEL), top, 1.5, 1e-11, 0.0)
    price = 0.0
    while not search.done:
        used, price = load(users, placement, math.exp(-search.x), price, ROUGH_PRICE)
        search = advance(search, math.log(used / FULL))
    return floor if search.x >= top - 2e-11 else math.exp(-search.x)


@compiled
def lone_costs(users: Array, actions: int, guesses: Array) -> Array:
    """[user, action]: the cost of an offload with both resources to itself; infinite if it is still late."""
    costs, placement = np.full((len(users), actions), math.inf), np.empty(1, np.int64)
    for index in range(len(users)):
        user, guess = users[index : index + 1], guesses[index]
        for action in range(1, actions):
            placement[0] = action
            if fits(user, placement):
                costs[index, action] = guess = least_level(user, placement, 0.0, guess)
    return costs


@compiled
def demands(users: Array, actions: int, level: float, prices: Array) -> Array:
    """[resource, price, user, action]: every `demand` at `level`. Action 0 has none."""
    table = np.zeros((2, len(prices), len(users), actions))
    for index in range(len(users)):
        for action in range(1, actions):
            cpu = link = 0.0
            for k in range(len(prices)):
                if k == 0 or (action == users[index].mixed_action and cpu < math.inf):
                    cpu, link = demand(users[index], action, level, prices[k])[:2]
                table[CPU, k, index, action], table[LINK, k, index, action] = cpu, link
    return table
