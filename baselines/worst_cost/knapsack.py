"""A multidimensional multiple-choice knapsack: one action per user, within several capacities at once.

A depth-first search settles most cases, and HiGHS the rest.
"""

import math
from collections import Counter

import numpy as np

from baselines.highs import OutOfTime, find_point
from baselines.solution import Job
from fog_env.jit import Array, compiled
from fog_env.worst_cost.allocator import FULL, PRICE_LIMIT

#: The two ends are the CPU and the link on their own. The mixtures between them prune a search.
PRICES = np.array([-PRICE_LIMIT, -3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0, PRICE_LIMIT])
#: About what a call of HiGHS takes. It is far better at the hard cases, where users are many and alike.
NODE_BUDGET = 500_000
_TOO_HEAVY = 2.0


def pack(weights: Array, late: Array, misses: int, job: Job, work: Counter[str]) -> Array | None:
    """A placement whose `weights[row, user, action]` sum to at most 1 in every row, or None if none does.

    At most `misses` of the `late` users take action 0.
    """
    if job.expired:
        raise OutOfTime
    miss_row = np.zeros((1, *weights.shape[1:]))
    miss_row[0, late, 0] = 1 / (misses + 0.5)
    table = np.minimum(np.concatenate([miss_row, weights]), _TOO_HEAVY).transpose(1, 2, 0)
    table[(table > FULL).any(axis=2)] = _TOO_HEAVY
    table[~table[:, 0].any(axis=1), 1:] = _TOO_HEAVY  # whoever can stay at no cost to others does

    # The fullest row decides the order: users with the most to lose first, and light actions first.
    guide = table[:, :, table.min(axis=1).sum(axis=0).argmax()]
    ranked = np.sort(guide, axis=1)
    order = np.argsort(ranked[:, 0] - ranked[:, 1], kind="stable")
    preferences = np.argsort(guide[order], axis=1, kind="stable")
    ranks, depth, nodes = _descend(np.ascontiguousarray(table[order]), preferences, NODE_BUDGET)
    work["nodes"] += nodes
    if depth < 0:
        return None
    if depth < len(order):
        return _integer_program(table, job, work)
    placement = np.empty_like(order)
    placement[order] = preferences[np.arange(len(order)), ranks]
    return placement


@compiled
def _descend(table: Array, preferences: Array, budget: int) -> tuple[Array, int, int]:
    """Depth-first search. It ends at depth -1 if there is no packing, and past the last user with one."""
    users, actions, rows = table.shape
    room = np.full((users + 1, rows), FULL)  # what the users before a depth may take, if the rest go lightest
    for depth in range(users - 1, -1, -1):
        for row in range(rows):
            lightest = math.inf
            for action in range(actions):
                lightest = min(lightest, table[depth, action, row])
            room[depth, row] = room[depth + 1, row] - lightest
    ranks, used = np.full(users, -1), np.zeros((users + 1, rows))
    depth = nodes = 0
    while 0 <= depth < users and nodes < budget:
        ranks[depth] += 1
        if ranks[depth] == actions:
            ranks[depth] = -1
            depth -= 1
            continue
        nodes += 1
        action, row = preferences[depth, ranks[depth]], 0
        while row < rows and used[depth, row] + table[depth, action, row] <= room[depth + 1, row]:
            used[depth + 1, row] = used[depth, row] + table[depth, action, row]
            row += 1
        depth += row == rows
    return ranks, depth, nodes


def _integer_program(table: Array, job: Job, work: Counter[str]) -> Array | None:
    """One binary per user and action, and the number of users on each action, which is good to branch on."""
    from scipy import sparse

    users, actions, rows = table.shape
    per_action = sparse.eye_array(actions)
    constraints = [
        ([table.reshape(-1, rows).T, None], -math.inf, FULL),
        ([sparse.kron(sparse.eye_array(users), np.ones((1, actions))), None], 1.0, 1.0),
        ([sparse.kron(np.ones((1, users)), per_action), -per_action], 0.0, 0.0),
    ]
    point = find_point(
        constraints, np.append(table[:, :, 0] < _TOO_HEAVY, [users] * actions), True, job, work
    )
    return None if point is None else point[:-actions].reshape(users, actions).argmax(axis=1)
