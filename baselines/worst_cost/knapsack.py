"""One action per user, within several knapsacks at once and a limit on missed deadlines."""

import math

import numpy as np

from baselines.solution import Job
from fog_env.jit import Array, compiled
from fog_env.worst_cost.allocator import FULL

_NODES_PER_CLOCK_CHECK = 100_000
_FOUND, _EXHAUSTED, _PAUSED = range(3)


class OutOfTime(Exception):
    """The job's time ran out before a question was settled."""


def pack(weights: Array, late: Array, misses: int, job: Job) -> tuple[Array | None, int]:
    """A placement whose `weights[row, user, action]` sum to at most 1 in every row, or None if there is none.

    At most `misses` of the `late` users take action 0. Also returns the nodes that the search visited.
    """
    if job.expired:
        raise OutOfTime
    weights = np.minimum(weights, 2.0)
    if misses == 0:
        weights[:, late, 0] = 2.0
    late = late & (0 < misses < late.sum())
    # The fullest row decides the order: users with the most to lose first, and cheap actions first.
    cheapest = np.where(late[:, None] & (np.arange(weights.shape[2]) == 0), 2.0, weights).min(axis=2)
    guide = weights[cheapest.sum(axis=1).argmax()]
    ranked = np.sort(guide, axis=1)
    order = np.lexsort((*guide.T, ranked[:, 0] - ranked[:, 1]))
    table = np.ascontiguousarray(weights.transpose(1, 2, 0)[order])
    late, preferences = late[order], np.argsort(guide[order], axis=1, kind="stable")
    twins = np.append(False, (table[1:] == table[:-1]).all(axis=(1, 2)) & (late[1:] == late[:-1]))
    rest = _least_rest(table, late, misses if late.any() else 0)

    ranks, used = np.full(len(order), -1), np.zeros((len(order) + 1, table.shape[2]))
    spare = np.full(len(order) + 1, rest.shape[1] - 1)
    depth = nodes = 0
    while True:
        outcome, depth, visited = _descend(table, late, twins, preferences, rest, ranks, used, spare, depth)
        nodes += visited
        if outcome == _EXHAUSTED:
            return None, nodes
        if outcome == _FOUND:
            placement = np.empty_like(order)
            placement[order] = preferences[np.arange(len(order)), ranks]
            return placement, nodes
        if job.expired:
            raise OutOfTime


@compiled
def _least_rest(table: Array, late: Array, misses: int) -> Array:
    """[depth, misses allowed, row]: the least that the users from a depth on add to a row on its own."""
    users, actions, rows = table.shape
    rest = np.zeros((users + 1, misses + 1, rows))
    for depth in range(users - 1, -1, -1):
        for spare in range(misses + 1):
            for row in range(rows):
                least = math.inf
                for action in range(actions):
                    left = spare - (action == 0 and late[depth])
                    if left >= 0:
                        least = min(least, table[depth, action, row] + rest[depth + 1, left, row])
                rest[depth, spare, row] = least
    return rest


@compiled
def _descend(
    table: Array,
    late: Array,
    twins: Array,
    preferences: Array,
    rest: Array,
    ranks: Array,
    used: Array,
    spare: Array,
    depth: int,
) -> tuple[int, int, int]:
    """Resume the depth-first search. `ranks` holds the place of each user's action in its preferences."""
    users, actions, rows = table.shape
    for nodes in range(_NODES_PER_CLOCK_CHECK):
        if depth < 0 or depth == users:
            return _EXHAUSTED if depth < 0 else _FOUND, depth, nodes
        ranks[depth] += 1
        if ranks[depth] == actions:
            depth -= 1
            continue
        action = preferences[depth, ranks[depth]]
        left = spare[depth] - (action == 0 and late[depth])
        promising, row = left >= 0, 0
        while promising and row < rows:
            used[depth + 1, row] = used[depth, row] + table[depth, action, row]
            promising = used[depth + 1, row] + rest[depth + 1, left, row] <= FULL
            row += 1
        if promising:
            depth += 1
            spare[depth] = left
            if depth < users:  # identical users take their actions in one order only
                ranks[depth] = ranks[depth - 1] - 1 if twins[depth] else -1
    return _PAUSED, depth, _NODES_PER_CLOCK_CHECK
