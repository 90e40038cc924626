"""A node of the branch-and-bound tree, how it is branched on, and its Lagrangian bound.

An item's *place* is a block, or `UNASSIGNED`. Branching only forbids places, so every node keeps the same
pricing problem, with some items barred from some blocks.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.packing.problem import Columns, Packing
from fog_env.jit import Array, compiled

UNASSIGNED = -1  # the last row of `allowed` and of a fractional solution
_ROUNDING = 5e-16  # a bound's rounding error, relative to its terms, which may be far larger than their sum


class TreeNode(NamedTuple):
    #: [blocks + 1, items]: where each item may go.
    allowed: Array
    #: The range for the number of penalised items that stay unassigned.
    fewest: int
    most: int


def with_fixed_items(node: TreeNode, items: Array, places: Array) -> TreeNode:
    allowed = node.allowed.copy()
    allowed[:, items] = False
    allowed[places, items] = True
    return node._replace(allowed=allowed)


def branch(problem: Packing, node: TreeNode, item: int, places: Array) -> tuple[TreeNode, TreeNode]:
    """Orbital branching: the first child has the item at one of `places`, and the second has not.

    The second also bars the items that are interchangeable with it, from these places and from the blocks
    that are interchangeable with them. Any solution that this cuts off has a symmetric one in the first.
    """
    allowed = node.allowed
    items = np.flatnonzero(problem.item_classes == problem.item_classes[item])
    items = items[(allowed[:, items] == allowed[:, [item]]).all(axis=0)]
    inside, outside = allowed.copy(), allowed.copy()
    inside[:, item] = False
    inside[places, item] = allowed[places, item]
    if len(places) == 1 and places[0] < len(allowed) - 1:
        equal_blocks = np.flatnonzero(problem.block_classes == problem.block_classes[places[0]])
        places = equal_blocks[(allowed[equal_blocks] == allowed[places[0]]).all(axis=1)]
    outside[places[:, None], items] = False
    return node._replace(allowed=inside), node._replace(allowed=outside)


def cost_tiers(problem: Packing) -> Array:
    """[blocks + 1, items]: for each place, the first block where the item costs the same."""
    tiers = np.indices((len(problem.least_costs) + 1, len(problem.unassigned_costs)))[0]
    for block, costs in reversed(list(enumerate(problem.least_costs))):
        tiers[:-1][problem.least_costs == costs] = block
    return tiers


def forced_blocks(allowed: Array) -> Array:
    """For each item, the block that must take it, or -1."""
    return np.where((allowed.sum(axis=0) == 1) & ~allowed[UNASSIGNED], allowed.argmax(axis=0), -1)


@compiled
def duals_by_block(allowed: Array, forced: Array, duals: Array, bonus: float) -> Array:
    """The duals for each block's pricing. An item that is forced on a block has a bonus, so it is taken."""
    block_duals = np.empty((len(allowed) - 1, len(duals)))
    for block in range(len(block_duals)):
        for item in range(len(duals)):
            dual = duals[item] + (bonus if forced[item] == block else 0.0)
            block_duals[block, item] = dual if allowed[block, item] else -math.inf
    return block_duals


@compiled
def lagrangian_bound(
    node: TreeNode,
    unassigned_costs: Array,
    penalised: Array,
    duals: Array,
    block_duals: Array,
    columns: Columns,
    subgradient: Array,
) -> float:
    """The Lagrangian bound of a node, with "each item once" relaxed. It also fills `subgradient`.

    It is the sum of the duals, less the most that each block can profit at them, less what is saved by
    leaving items unassigned. By weak duality it holds for any duals, and for any upper bounds on the profits.
    Every proof of optimality rests on this function, and none on the master program.
    """
    allowed, bound, magnitude = node.allowed, 0.0, 0.0
    left, free, free_count = 0, np.empty(len(duals), np.int64), 0
    for item in range(len(duals)):
        dual, takeable, subgradient[item] = duals[item], False, 1.0
        for block in range(len(block_duals)):
            subgradient[item] -= columns.choices[block, item] != 0
            if allowed[block, item]:
                dual, takeable = block_duals[block, item], True
        if not (takeable or allowed[UNASSIGNED, item]):
            return math.inf
        bound, magnitude = bound + dual, magnitude + abs(dual)
        if allowed[UNASSIGNED, item]:
            if penalised[item] and takeable:
                free[free_count], free_count = item, free_count + 1
            elif unassigned_costs[item] < dual or not takeable:
                bound += unassigned_costs[item] - dual
                left, subgradient[item] = left + penalised[item], subgradient[item] - 1.0
    # Leave the penalised items unassigned by rising loss, while that pays or the node's range requires it.
    for rank in range(free_count):
        for other in range(rank + 1, free_count):
            if (
                unassigned_costs[free[other]] - duals[free[other]]
                < unassigned_costs[free[rank]] - duals[free[rank]]
            ):
                free[rank], free[other] = free[other], free[rank]
        loss = unassigned_costs[free[rank]] - duals[free[rank]]
        if left >= node.most or (loss >= 0 and left >= node.fewest):
            break
        bound, left = bound + loss, left + 1
        subgradient[free[rank]] -= 1.0
    if not node.fewest <= left <= node.most:
        return math.inf
    for block in range(len(block_duals)):
        if columns.bounds[block] == -math.inf:
            return math.inf
        bound, magnitude = bound - columns.bounds[block], magnitude + abs(columns.bounds[block])
    return bound - _ROUNDING * magnitude
