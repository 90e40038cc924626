"""The types and patterns of `cutting_stock`. A pattern says how many items of each type a block holds."""

import math
from collections import Counter
from collections.abc import Generator, Iterable
from typing import NamedTuple

import numpy as np

from baselines.packing.incumbent import HeuristicIncumbent
from baselines.packing.problem import Columns
from fog_env.jit import Array

FULL_EFFORT = 200_000
_MOST_STEPS = 20_000  # rounds of pricing in one enumeration
_STRIDE = 8
_MOST_ENTRIES = 2_000_000  # patterns times types


class Pattern(NamedTuple):
    block_type: int
    counts: Array  # [item types]
    cost: float
    codes: Array  # one for each item, in order of type

    def reduced_cost(self, duals: Array, profits: Array) -> float:
        return float(self.cost - duals @ self.counts + profits[self.block_type])


def _groups(classes: Array) -> list[Array]:
    order = np.argsort(classes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(classes[order])) + 1)


class Aggregation:
    """A problem by types. `demand` counts the items of each type, and `supply` the blocks.

    Pricing uses one block of each type, and only as many copies of each item as a block could hold.
    """

    def __init__(self, incumbent: HeuristicIncumbent, work: Counter[str]) -> None:
        self.incumbent, self.work, problem = incumbent, work, incumbent.problem
        self._items, self._blocks = _groups(problem.item_classes), _groups(problem.block_classes)
        self.demand, self.supply = (np.array(list(map(len, each))) for each in (self._items, self._blocks))
        firsts, self._representatives = (
            np.array([group[0] for group in each]) for each in (self._items, self._blocks)
        )
        self.unassigned_costs, self.penalised = problem.unassigned_costs[firsts], incumbent.penalised[firsts]
        self.cheapest = incumbent.cheapest[firsts]
        self.rows = len(self.demand) + len(self.supply)
        self._known: dict[tuple[int, bytes], Pattern] = {}
        copies = [items[: self._most_held(items)] for items in self._items]
        self._copies = np.concatenate(copies)
        self._type_of_copy = np.repeat(np.arange(len(copies)), list(map(len, copies)))
        self._rank = np.concatenate([np.arange(len(each)) for each in copies])
        self._subproblem = problem.subproblem(self._representatives, self._copies)

    @property
    def patterns(self) -> Iterable[Pattern]:
        return self._known.values()

    def per_item(self, values: Array) -> Array:
        spread = np.empty(self.demand.sum())
        spread[np.concatenate(self._items)] = values.repeat(self.demand)
        return spread

    def _most_held(self, items: Array) -> int:
        """How many of these identical items one block can hold, found by pricing at a huge dual."""
        if len(items) == 1:
            return 1
        subproblem = self.incumbent.problem.subproblem(self._representatives, items)
        dual = 4.0 * self._column_cost_limit
        block_duals = np.where(np.isfinite(subproblem.least_costs), dual, -math.inf)
        return int(subproblem.price(block_duals, FULL_EFFORT).bounds.max() / dual + 0.5)

    @property
    def _column_cost_limit(self) -> float:
        """No column of a better solution costs this much."""
        return abs(self.incumbent.cutoff) + self.incumbent.dual_scale

    def _pattern(self, block_type: int, columns: Columns, row: int) -> Pattern:
        taken = columns.choices[row] != 0
        counts = np.bincount(self._type_of_copy[taken], minlength=len(self.demand))
        return Pattern(block_type, counts, float(columns.costs[row]), columns.choices[row, taken])

    def keep(self, pattern: Pattern) -> bool:
        """Return whether the pattern is new, or cheaper than it was known to be."""
        key = pattern.block_type, pattern.counts.tobytes()
        if fresh := key not in self._known or pattern.cost < self._known[key].cost * (1 - 1e-12):
            self._known[key] = pattern
        return fresh

    def price(self, duals: Array, demand: Array, effort: int) -> tuple[list[Pattern], Array]:
        """Each block type's best pattern within `demand`, and a bound on its profit."""
        self.work["pricing_rounds"] += 1
        available = np.isfinite(self._subproblem.least_costs) & (self._rank < demand[self._type_of_copy])
        columns = self._subproblem.price(np.where(available, duals[self._type_of_copy], -math.inf), effort)
        patterns = [self._pattern(row, columns, row) for row in range(len(self._representatives))]
        return patterns, columns.bounds

    def enumerate_patterns(
        self, duals: Array, profits: Array, threshold: float
    ) -> Generator[float, None, bool]:
        """Keep every pattern whose reduced cost is at most `threshold`. Return False if that was cut short.

        It is a depth-first search that fixes the counts type by type, with a bonus on the items that must be
        taken. Pricing bounds what the other types can add.
        """
        steps, copies = 0, np.bincount(self._type_of_copy, minlength=len(duals))
        starts, bonus = np.cumsum(copies) - copies, 2.0 * (self._column_cost_limit + np.abs(duals) @ copies)
        for block_type in range(len(self._representatives)):
            subproblem = self.incumbent.problem.subproblem(self._representatives[[block_type]], self._copies)
            free = np.where(np.isfinite(subproblem.least_costs), duals[self._type_of_copy], -math.inf)
            stack = [(free, 0, 0)]
            while stack:
                block_duals, item_type, held = stack.pop()
                for count in range(copies[item_type] + 1):
                    trial = block_duals.copy()
                    trial[0, starts[item_type] : starts[item_type] + count] += bonus
                    trial[0, starts[item_type] + count : starts[item_type] + copies[item_type]] = -math.inf
                    columns, steps = subproblem.price(trial, FULL_EFFORT), steps + 1
                    self.work["pricing_rounds"] += 1
                    if steps % _STRIDE == 0:
                        yield -math.inf
                    if steps > _MOST_STEPS or len(self._known) * self.rows > _MOST_ENTRIES:
                        return False
                    forced, found = held + count, trial[0, columns.choices[0] != 0].sum() - columns.costs[0]
                    profit = columns.bounds[0] - bonus * forced * (1 - 1e-15)
                    if profit < -0.5 * bonus:  # these do not fit, and nor will more
                        break
                    if profits[block_type] - profit > threshold:
                        continue
                    if columns.bounds[0] > found + 1e-13 * bonus * (forced + 1):  # pricing was cut short
                        return False
                    if item_type + 1 < len(duals):
                        stack.append((trial, item_type + 1, forced))
                    else:
                        self.keep(self._pattern(block_type, columns, 0))
        return True

    def update_incumbent(self, patterns: list[Pattern]) -> None:
        """Turn patterns into a solution, by giving each one a block and items of its types."""
        choices = np.zeros(self.incumbent.problem.least_costs.shape, np.int32)
        costs, assigned = np.zeros(len(choices)), np.zeros_like(self.demand)
        idle = [list(blocks[::-1]) for blocks in self._blocks]
        for pattern in patterns:
            if not idle[pattern.block_type] or (assigned + pattern.counts > self.demand).any():
                continue  # rounding the solver's values has overused a type
            block, types = idle[pattern.block_type].pop(), np.flatnonzero(pattern.counts)
            items = [
                item for k in types for item in self._items[k][assigned[k] : assigned[k] + pattern.counts[k]]
            ]
            choices[block, items], costs[block] = pattern.codes, pattern.cost
            assigned += pattern.counts
        self.incumbent.update(choices, costs)
