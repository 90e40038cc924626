"""The restricted master program of column generation, with boxstep stabilisation.

It mixes a pool of columns so that each item is used once, and each block has one column in all. Its rows are
the items, the blocks, and two that keep the number of unassigned penalised items within a tree node's range:
one equates that number with a mix of whole counts, and the other makes that mix sum to 1.

Its variables are, in order: an artificial one for each row; a surplus for each item; one for leaving each
item unassigned; one for each whole count; and the pool. The costs of an item's artificial and surplus
variables confine its dual to a box around the best duals so far, which stops the duals from oscillating.
"""

from typing import NamedTuple

import numpy as np

from baselines.packing.branching import UNASSIGNED, TreeNode
from baselines.packing.problem import Columns
from baselines.packing.simplex import Program, optimise, reduced_costs
from fog_env.jit import Array, compiled, compiled_in_place

_POOL_PER_ROW = 12
_ITEMS, _BLOCKS, _FIRST_POOLED, _COLUMNS = range(4)  # the entries of `Pool.sizes`


class Pool(NamedTuple):
    """The columns' data beyond the linear program. A pool column's first entry is its block's row."""

    true_costs: Array  # without the big M of a column that the tree node forbids
    codes: Array  # per entry: how the item is taken
    sizes: Array  # items, blocks, the first pool column, and the number of columns


class Master:
    def __init__(self, unassigned_costs: Array, penalised: Array, blocks: int) -> None:
        items = len(unassigned_costs)
        size = items + blocks + 2
        columns = [[(row, 1.0)] for row in range(size)] + [[(item, -1.0)] for item in range(items)]
        columns += [[(item, 1.0), (size - 2, float(penalised[item]))] for item in range(items)]
        columns += [[(size - 2, -float(count)), (size - 1, 1.0)] for count in range(penalised.sum() + 1)]
        self._first = len(columns)
        capacity = self._first + 2 * _POOL_PER_ROW * size
        entries = capacity * (2 + min(items, 8 + 3 * items // max(blocks, 1))) + size * (items + 1)
        self.program = program = Program(
            starts=np.zeros(capacity + 1, np.uint32),
            rows=np.zeros(entries, np.uint32),
            values=np.ones(entries),
            costs=np.zeros(capacity),
            usable=np.ones(capacity, bool),
            rhs=(np.arange(size) != size - 2).astype(float),
            basis=np.arange(size),
            inverse=np.eye(size),
            basic_values=np.zeros(size),
            duals=np.zeros(size),
        )
        program.starts[1 : self._first + 1] = np.cumsum([len(column) for column in columns])
        rows, values = zip(*(entry for column in columns for entry in column), strict=True)
        program.rows[: len(rows)], program.values[: len(rows)] = rows, values
        sizes = np.array([items, blocks, self._first, self._first])
        self.pool = Pool(np.zeros(capacity), np.zeros(entries, np.int32), sizes)
        self.pool.true_costs[size + items : size + 2 * items] = np.nan_to_num(unassigned_costs, posinf=0.0)
        self._max_pivots = 50 + 200_000_000 // size**2  # a tenth of a second or so
        self._pool_limits = (capacity - blocks, entries - blocks * (items + 1))
        self.duals = program.duals[:items]

    def restrict(self, node: TreeNode, forced: Array) -> None:
        """Mark the columns that a tree node permits. `forced` is its `forced_blocks`."""
        _restrict(self.program, self.pool, node, forced)

    def add(self, columns: Columns, forced: Array, tolerance: float) -> int:
        """Add the columns whose reduced cost is below `-tolerance`, and return how many."""
        count = self.pool.sizes[_COLUMNS]
        if count >= self._pool_limits[0] or self.program.starts[count] >= self._pool_limits[1]:
            self._shrink_pool()
        return _add(self.program, self.pool, columns, forced, tolerance)

    def solve(self, centre: Array, radius: float, tolerance: float) -> tuple[float, float, int, bool]:
        """Optimise with each item's dual within `radius` of `centre`.

        Return the value, how much of the solution is artificial, the pivots, and whether it is optimal.
        """
        _set_costs(self.program, self.pool, centre, radius)
        pivots = optimise(self.program, self.pool.sizes[_COLUMNS], tolerance, self._max_pivots)
        return *_summary(self.program, self.pool), pivots, pivots < self._max_pivots

    def solution(self) -> tuple[Array, Columns]:
        """The fractional solution as [blocks + 1, items], and its greedy rounding to disjoint columns.

        The columns' `bounds` hold their values in the solution, and minus infinity for a block without one.
        """
        fractions, choices, costs, basic_values = _solution(
            self.program, self.pool, np.argsort(-self.program.basic_values)
        )
        return fractions, Columns(choices, costs, basic_values)

    def _shrink_pool(self) -> None:
        """Keep the basis, and the half of the pool that is nearest to entering it."""
        program, pool, count = self.program, self.pool, self.pool.sizes[_COLUMNS]
        pooled, lengths = np.arange(self._first, count), np.diff(program.starts[: count + 1])
        reduced = np.empty(len(pooled))
        reduced_costs(program._replace(costs=pool.true_costs), pooled, reduced)
        ranked = pooled[np.argsort(np.abs(reduced), kind="stable")]
        keep = np.arange(count) < self._first
        keep[ranked[np.cumsum(lengths[ranked]) <= lengths[ranked].sum() // 2]] = keep[program.basis] = True
        self.keep_columns(keep)

    def keep_columns(self, keep: Array) -> None:
        """Delete the other columns, and renumber those that are left."""
        program, pool, lengths = self.program, self.pool, np.diff(self.program.starts[: len(keep) + 1])
        columns, entries = np.flatnonzero(keep), np.flatnonzero(keep.repeat(lengths))
        program.rows[: len(entries)], pool.codes[: len(entries)] = program.rows[entries], pool.codes[entries]
        for table in (program.usable, pool.true_costs):
            table[: len(columns)] = table[columns]
        program.starts[1 : len(columns) + 1] = np.cumsum(lengths[columns])
        program.basis[:], pool.sizes[_COLUMNS] = np.searchsorted(columns, program.basis), len(columns)


@compiled
def _restrict(program: Program, pool: Pool, node: TreeNode, forced: Array) -> None:
    items, blocks, first, count = pool.sizes
    first_unassigned = len(program.basis) + items
    required = np.zeros(blocks, np.int64)
    for item in range(items):
        program.usable[first_unassigned + item] = node.allowed[UNASSIGNED, item]
        if forced[item] >= 0:
            required[forced[item]] += 1
    for left in range(first - first_unassigned - items):
        program.usable[first_unassigned + items + left] = node.fewest <= left <= node.most
    for column in range(first, count):
        block = program.rows[program.starts[column]] - items
        usable, missing = True, required[block]
        for entry in range(program.starts[column] + 1, program.starts[column + 1]):
            usable &= node.allowed[block, program.rows[entry]]
            missing -= forced[program.rows[entry]] == block
        program.usable[column] = usable and missing == 0


@compiled_in_place
def _add(program: Program, pool: Pool, columns: Columns, forced: Array, tolerance: float) -> int:
    items, blocks, _, before = pool.sizes
    for block in range(blocks):
        column, complete = pool.sizes[_COLUMNS], columns.bounds[block] > -np.inf
        entry, reduced = np.int64(program.starts[column]), columns.costs[block] - program.duals[items + block]
        program.rows[entry] = items + block
        for item in range(items):
            if columns.choices[block, item]:
                entry, reduced = entry + 1, reduced - program.duals[item]
                program.rows[entry], pool.codes[entry] = item, columns.choices[block, item]
            elif forced[item] == block:
                complete = False
        if complete and reduced < -tolerance:
            program.starts[column + 1], program.usable[column] = entry + 1, True
            pool.true_costs[column], pool.sizes[_COLUMNS] = columns.costs[block], column + 1
    return pool.sizes[_COLUMNS] - before


@compiled_in_place
def _set_costs(program: Program, pool: Pool, centre: Array, radius: float) -> None:
    """A forbidden column gets a big-M cost and is not removed, so that the last basis stays feasible."""
    items, _, first, count = pool.sizes
    size, big_m = len(program.basis), 0.0
    for column in range(first, count):
        big_m = max(big_m, abs(pool.true_costs[column]))
    for item in range(items):
        program.costs[item], program.costs[size + item] = centre[item] + radius, radius - centre[item]
        big_m += abs(centre[item]) + radius
    for column in range(items, size):
        program.costs[column] = 4.0 * big_m
    for column in range(size + items, count):
        program.costs[column] = pool.true_costs[column] + (0.0 if program.usable[column] else 4.0 * big_m)


@compiled_in_place
def _summary(program: Program, pool: Pool) -> tuple[float, float]:
    value = artificial = 0.0
    for position in range(len(program.basis)):
        column, basic_value = program.basis[position], program.basic_values[position]
        value += program.costs[column] * basic_value
        if column < len(program.basis) + pool.sizes[_ITEMS] or not program.usable[column]:
            artificial += basic_value
    return value, artificial


@compiled
def _solution(program: Program, pool: Pool, positions: Array) -> tuple[Array, Array, Array, Array]:
    items, blocks, first, _ = pool.sizes
    fractions, choices = np.zeros((blocks + 1, items)), np.zeros((blocks, items), np.int32)
    costs, basic_values, taken = np.zeros(blocks), np.full(blocks, -np.inf), np.zeros(items, np.bool_)
    for position in positions:
        column, basic_value = program.basis[position], program.basic_values[position]
        start, end = np.int64(program.starts[column]), np.int64(program.starts[column + 1])
        if not program.usable[column]:
            continue
        if 0 <= column - len(positions) - items < items:
            fractions[UNASSIGNED, program.rows[start]] += basic_value
        elif column >= first:
            block = program.rows[start] - items
            disjoint = basic_values[block] == -np.inf
            for entry in range(start + 1, end):
                fractions[block, program.rows[entry]] += basic_value
                disjoint &= not taken[program.rows[entry]]
            if disjoint:
                costs[block], basic_values[block] = pool.true_costs[column], basic_value
                for entry in range(start + 1, end):
                    choices[block, program.rows[entry]], taken[program.rows[entry]] = pool.codes[entry], True
    return fractions, choices, costs, basic_values
