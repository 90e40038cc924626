"""What a model tells the set-packing engine."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fog_env.jit import Array


class Columns(NamedTuple):
    """For each block, the best column that pricing found."""

    choices: Array  # int32 [blocks, items]: 0 for an item left out, else a code of how it is taken
    costs: Array  # [blocks]: the column's cost
    bounds: Array  # [blocks]: an upper bound on any column's profit


#: `price(block_duals, effort)`. `block_duals` is [blocks, items], with minus infinity for a barred item.
#: A column's *profit* is the sum of its items' duals, less its cost. Each block seeks its most profitable
#: column, in about `effort` search steps at most. A search that finishes returns that profit as its bound, or
#: minus infinity if the block has no column at all. One that is cut short returns any valid bound.
Pricer = Callable[[Array, int], Columns]


@dataclass(frozen=True)
class Packing:
    """Choose one column for each block (a node) at least cost, taking each item (a task) at most once."""

    #: [items]: the cost of an item that no block takes. Infinite if one must.
    unassigned_costs: Array
    #: [blocks, items]: the least that the item adds to a column's cost. Infinite if the block cannot take it.
    least_costs: Array
    price: Pricer
    #: No solution costs more than this.
    max_cost: float
    #: Equal numbers mark items, or blocks, that can be swapped in any solution at no cost.
    item_classes: Array
    block_classes: Array
    #: If positive, every solution's cost is a multiple of it.
    cost_step: float = 0.0
    #: [items]: those whose unassigned cost includes a penalty, by default all. The tree branches first on how
    #: many of them stay unassigned.
    penalised: Array | None = None
    #: The size of a typical item's dual. By default it is estimated from `least_costs`.
    dual_scale: float | None = None
    #: `restrict(blocks, items)` is the pricer of those alone. With it the engine searches connected
    #: components apart, and aggregates identical items and blocks. Give it only if no cost is negative, an
    #: empty column costs nothing, any subset of a column is one too, and a code means the same in all blocks.
    restrict: Callable[[Array, Array], Pricer] | None = None

    def subproblem(self, blocks: Array, items: Array) -> "Packing":
        restrict = self.restrict
        assert restrict is not None
        return replace(
            self,
            unassigned_costs=self.unassigned_costs[items],
            least_costs=self.least_costs[np.ix_(blocks, items)],
            price=restrict(blocks, items),
            max_cost=min(self.max_cost, float(self.unassigned_costs[items].sum())),
            item_classes=self.item_classes[items],
            block_classes=self.block_classes[blocks],
            penalised=None if self.penalised is None else self.penalised[items],
            restrict=lambda some_blocks, some_items: restrict(blocks[some_blocks], items[some_items]),
        )


@dataclass(frozen=True)
class SearchState:
    """The engine's result. With no `choices`, `proved` means that there is no solution."""

    choices: Array | None  # [blocks, items]
    cost: float
    bound: float
    proved: bool
    work: Mapping[str, int]


#: The state after each step, of which there is at least one. A state holds only until the next is asked for.
Search = Iterator[SearchState]


def equivalence_classes(*tables: Array) -> Array:
    """A number per row, equal for rows that are equal in every table."""
    seen: dict[tuple[bytes, ...], int] = {}
    keys = (tuple(row.tobytes() for row in rows) for rows in zip(*tables, strict=True))
    return np.array([seen.setdefault(key, len(seen)) for key in keys], np.int64)
