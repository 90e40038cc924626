"""Kinds of item and of block, and the patterns that a block may hold: so many items of each kind."""

import math
from collections import Counter
from collections.abc import Generator, Iterable
from typing import NamedTuple

import numpy as np

from baselines.packing.incumbent import Incumbent
from baselines.packing.problem import Offers
from fog_env.jit import Array

FULL_EFFORT = 200_000
_MOST_STEPS = 20_000  # rounds of pricing in one listing
_STRIDE = 8
_MOST_ENTRIES = 2_000_000  # patterns times kinds


class Pattern(NamedTuple):
    host: int  # the kind of block
    counts: Array  # [kinds]
    cost: float
    codes: Array  # one for each item, in order of kind

    def reduced_cost(self, prices: Array, profits: Array) -> float:
        return float(self.cost - prices @ self.counts + profits[self.host])


def _groups(classes: Array) -> list[Array]:
    order = np.argsort(classes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(classes[order])) + 1)


class Kinds:
    """Prices one block of each kind, on as many copies of each item as a block could hold."""

    def __init__(self, incumbent: Incumbent, work: Counter[str]) -> None:
        self.incumbent, self.work, problem = incumbent, work, incumbent.problem
        self._items, self._blocks = _groups(problem.item_classes), _groups(problem.block_classes)
        self.demand, self.supply = (np.array(list(map(len, each))) for each in (self._items, self._blocks))
        firsts, self._hosts = (np.array([group[0] for group in each]) for each in (self._items, self._blocks))
        self.leave_costs, self.counted = problem.leave_costs[firsts], incumbent.counted[firsts]
        self.cheapest = incumbent.cheapest[firsts]
        self.rows = len(self.demand) + len(self.supply)
        self._known: dict[tuple[int, bytes], Pattern] = {}
        copies = [items[: self._most_held(items)] for items in self._items]
        self._copies = np.concatenate(copies)
        self._kind = np.repeat(np.arange(len(copies)), list(map(len, copies)))
        self._rank = np.concatenate([np.arange(len(each)) for each in copies])
        self._part = problem.part(self._hosts, self._copies)

    @property
    def patterns(self) -> Iterable[Pattern]:
        return self._known.values()

    def per_item(self, values: Array) -> Array:
        spread = np.empty(self.demand.sum())
        spread[np.concatenate(self._items)] = values.repeat(self.demand)
        return spread

    def _most_held(self, items: Array) -> int:
        if len(items) == 1:
            return 1
        part, prize = self.incumbent.problem.part(self._hosts, items), 4.0 * self._ceiling
        prizes = np.where(np.isfinite(part.least_costs), prize, -math.inf)
        return int(part.price(prizes, FULL_EFFORT).bounds.max() / prize + 0.5)

    @property
    def _ceiling(self) -> float:
        """No column of a better solution costs this much."""
        return abs(self.incumbent.cutoff) + self.incumbent.unit

    def _pattern(self, host: int, offers: Offers, row: int) -> Pattern:
        taken = offers.choices[row] != 0
        counts = np.bincount(self._kind[taken], minlength=len(self.demand))
        return Pattern(host, counts, float(offers.costs[row]), offers.choices[row, taken])

    def keep(self, pattern: Pattern) -> bool:
        """Return whether the pattern is new, or cheaper than it was known to be."""
        key = pattern.host, pattern.counts.tobytes()
        if fresh := key not in self._known or pattern.cost < self._known[key].cost * (1 - 1e-12):
            self._known[key] = pattern
        return fresh

    def price(self, prices: Array, demand: Array, effort: int) -> tuple[list[Pattern], Array]:
        """Each kind of block's best pattern within `demand`, and a bound on its profit."""
        self.work["pricing_rounds"] += 1
        offered = np.isfinite(self._part.least_costs) & (self._rank < demand[self._kind])
        offers = self._part.price(np.where(offered, prices[self._kind], -math.inf), effort)
        return [self._pattern(host, offers, host) for host in range(len(self._hosts))], offers.bounds

    def list_patterns(self, prices: Array, profits: Array, reach: float) -> Generator[float, None, bool]:
        """Keep every pattern whose reduced cost is within `reach`, and return whether they were few enough.

        The counts are fixed kind by kind, and pricing bounds what the other kinds can add.
        """
        steps, copies = 0, np.bincount(self._kind, minlength=len(prices))
        starts, bonus = np.cumsum(copies) - copies, 2.0 * (self._ceiling + np.abs(prices) @ copies)
        for host in range(len(self._hosts)):
            part = self.incumbent.problem.part(self._hosts[[host]], self._copies)
            free = np.where(np.isfinite(part.least_costs), prices[self._kind], -math.inf)
            stack = [(free, 0, 0)]
            while stack:
                prizes, kind, held = stack.pop()
                for count in range(copies[kind] + 1):
                    trial = prizes.copy()
                    trial[0, starts[kind] : starts[kind] + count] += bonus
                    trial[0, starts[kind] + count : starts[kind] + copies[kind]] = -math.inf
                    offers, steps = part.price(trial, FULL_EFFORT), steps + 1
                    self.work["pricing_rounds"] += 1
                    if steps % _STRIDE == 0:
                        yield -math.inf
                    if steps > _MOST_STEPS or len(self._known) * self.rows > _MOST_ENTRIES:
                        return False
                    forced, found = held + count, trial[0, offers.choices[0] != 0].sum() - offers.costs[0]
                    profit = offers.bounds[0] - bonus * forced * (1 - 1e-15)
                    if profit < -0.5 * bonus:  # these do not fit, and nor will more
                        break
                    if profits[host] - profit > reach:
                        continue
                    if offers.bounds[0] > found + 1e-13 * bonus * (forced + 1):  # pricing was cut short
                        return False
                    if kind + 1 < len(prices):
                        stack.append((trial, kind + 1, forced))
                    else:
                        self.keep(self._pattern(host, offers, 0))
        return True

    def offer(self, patterns: list[Pattern]) -> None:
        """Deal out the items, one pattern to a block."""
        choices = np.zeros(self.incumbent.problem.least_costs.shape, np.int32)
        costs, dealt = np.zeros(len(choices)), np.zeros_like(self.demand)
        idle = [list(blocks[::-1]) for blocks in self._blocks]
        for pattern in patterns:
            if not idle[pattern.host] or (dealt + pattern.counts > self.demand).any():
                continue  # a solver's rounding
            block, kinds = idle[pattern.host].pop(), np.flatnonzero(pattern.counts)
            items = [item for k in kinds for item in self._items[k][dealt[k] : dealt[k] + pattern.counts[k]]]
            choices[block, items], costs[block] = pattern.codes, pattern.cost
            dealt += pattern.counts
        self.incumbent.offer(choices, costs)
