"""Each block's distinct states in a sweep. Many placements share one, so its moves are worked out once."""

import math
from typing import NamedTuple

import numpy as np

from baselines.queueing.blocks import AFTER_ALL_S, Blocks, Free, as_of, take
from baselines.queueing.outlook import Outlook, profit_ahead
from baselines.queueing.points import VALUE, free_of
from fog_env.jit import Array, compiled_in_place
from fog_env.jit.random import mix

EMPTY = -1


class States(NamedTuple):
    """A visit has three *outcomes*: it is skipped, or served in either lane."""

    rows: Array  # [blocks, states, 4]: the free times, and the bound on the profit ahead
    counts: Array  # [blocks]
    successors: Array  # [blocks, states, outcomes]
    losses: Array  # [blocks, states, outcomes]: the rise in the bound
    fresh: Array  # [states, 4]
    live: Array  # [states]
    table: Array  # for hashing with open addressing


def first_states(outlook: Outlook, width: int) -> States:
    """Every block idle, with room for the states of `width` placements."""
    count, most = len(outlook.profits), 3 * width
    rows = np.empty((count, most, 4))
    rows[:, 0], rows[:, 0, VALUE] = 0.0, outlook.profits
    return States(
        rows,
        np.ones(count, np.int64),
        np.empty((count, most, 3), np.int32),
        np.empty((count, most, 3)),
        np.empty((most, 4)),
        np.empty(most, bool),
        np.empty(4 * most + 16, np.int32),
    )


@compiled_in_place
def clear(table: Array, entries: int) -> int:
    """Make room for so many entries, and return the mask of a hash."""
    size = 16
    while size < 2 * entries:
        size *= 2
    for slot in range(size):
        table[slot] = EMPTY
    return size - 1


@compiled_in_place
def _number(states: States, mask: int, count: int, free: Free) -> int:
    """The number of a fresh state, which is `count` if it is new."""
    blend = np.float64(free[0] + 1.618 * free[1] + 2.718 * free[2])
    slot = int(np.int64(mix(blend.view(np.uint64)) & np.uint64(mask)))
    while states.table[slot] != EMPTY:
        if free_of(states.fresh, states.table[slot]) == free:
            return states.table[slot]
        slot = (slot + 1) & mask
    states.table[slot] = count
    states.fresh[count, 0], states.fresh[count, 1], states.fresh[count, 2] = free
    return count


@compiled_in_place
def pass_visit(
    blocks: Blocks, outlook: Outlook, visit: int, prize: float, ids: Array, states: States
) -> None:
    """Find the outcomes of each state that a placement is in. `ids` is [placements, blocks]."""
    block, layer = blocks.owners[visit], outlook.next_layers[visit]
    rows, fresh, count, alive = states.rows[block], states.fresh, 0, 0
    next_s = blocks.times_s[visit + 1] if visit + 1 < blocks.starts[block + 1] else AFTER_ALL_S
    for state in range(states.counts[block]):
        states.live[state] = False
    for placement in range(len(ids)):
        alive += not states.live[ids[placement, block]]
        states.live[ids[placement, block]] = True
    mask = clear(states.table, 3 * alive)
    for state in range(states.counts[block]):
        if not states.live[state]:
            continue
        for outcome in range(3):
            cost, free = prize, free_of(rows, state)
            if outcome:
                cost, free = take(blocks, visit, outcome - 1, free)
            states.losses[block, state, outcome] = math.inf
            if cost < math.inf:
                successor = _number(states, mask, count, as_of(free, next_s))
                if successor == count:
                    fresh[count, VALUE], count = profit_ahead(outlook, layer, free), count + 1
                states.successors[block, state, outcome] = successor
                fall = rows[state, VALUE] - fresh[successor, VALUE]
                states.losses[block, state, outcome] = cost - prize + fall
    for state in range(count):
        for column in range(4):
            rows[state, column] = fresh[state, column]
    states.counts[block] = count
