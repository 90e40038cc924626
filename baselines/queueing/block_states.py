"""Each block's distinct states in a beam search. One that placements share is extended once."""

import math
from typing import NamedTuple

import numpy as np

from baselines.queueing.blocks import (
    DECISIONS,
    END_OF_TIME_S,
    SKIP,
    Blocks,
    FreeTimes,
    normalised,
    transition,
)
from baselines.queueing.completion import CompletionBounds, remaining_profit
from baselines.queueing.rows import ROW_LENGTH, VALUE, free_times, write_row
from fog_env.jit import Array, compiled_in_place
from fog_env.jit.random import mix

EMPTY = -1  # in the hash table


class BlockStates(NamedTuple):
    rows: Array  # [blocks, states, ROW_LENGTH]: the free times, and the completion bound
    counts: Array  # [blocks]
    #: [blocks, states, DECISIONS], for the states before the block's latest task: the state that each
    #: decision leads to, and by how much it raises a partial placement's lower bound.
    successors: Array
    increases: Array
    next_rows: Array  # [states, ROW_LENGTH]
    in_use: Array  # [states]
    table: Array  # a hash table with open addressing


def idle_states(profits: Array, width: int) -> BlockStates:
    """Every block idle, with completion bounds of `profits`, and room for a beam of `width`."""
    blocks, capacity = len(profits), DECISIONS * width
    rows = np.empty((blocks, capacity, ROW_LENGTH))
    rows[:, 0], rows[:, 0, VALUE] = 0.0, profits
    return BlockStates(
        rows=rows,
        counts=np.ones(blocks, np.int64),
        successors=np.empty((blocks, capacity, DECISIONS), np.int32),
        increases=np.empty((blocks, capacity, DECISIONS)),
        next_rows=np.empty((capacity, ROW_LENGTH)),
        in_use=np.empty(capacity, bool),
        table=np.empty(4 * capacity + 16, np.int32),
    )


@compiled_in_place
def clear_table(table: Array, entries: int) -> int:
    """Make room for so many entries, and return the mask that turns a hash into a slot."""
    size = 16
    while size < 2 * entries:
        size *= 2
    for slot in range(size):
        table[slot] = EMPTY
    return size - 1


@compiled_in_place
def first_slot(key: np.uint64, mask: int) -> int:
    return int(np.int64(mix(key) & np.uint64(mask)))


@compiled_in_place
def _find_or_add(states: BlockStates, mask: int, count: int, free: FreeTimes) -> int:
    """The state's number among the `count` in `next_rows`. If it is new, that is `count` itself."""
    slot = first_slot(np.float64(free[0] + 1.618 * free[1] + 2.718 * free[2]).view(np.uint64), mask)
    while states.table[slot] != EMPTY:
        if free_times(states.next_rows, states.table[slot]) == free:
            return states.table[slot]
        slot = (slot + 1) & mask
    states.table[slot] = count
    return count


@compiled_in_place
def extend_states(
    blocks: Blocks, bounds: CompletionBounds, pair: int, dual: float, beam: Array, states: BlockStates
) -> None:
    """Take the pair's block past its task, from each state in `beam`, which is [placements, blocks]."""
    block = blocks.owners[pair]
    rows, next_rows, count, used = states.rows[block], states.next_rows, 0, 0
    next_s = blocks.arrivals_s[pair + 1] if pair + 1 < blocks.starts[block + 1] else END_OF_TIME_S
    for state in range(states.counts[block]):
        states.in_use[state] = False
    for placement in range(len(beam)):
        used += not states.in_use[beam[placement, block]]
        states.in_use[beam[placement, block]] = True
    mask = clear_table(states.table, DECISIONS * used)
    for state in range(states.counts[block]):
        if not states.in_use[state]:
            continue
        for decision in range(DECISIONS):
            reduced_cost, free = 0.0, free_times(rows, state)
            if decision != SKIP:
                cost, free = transition(blocks, pair, decision, free)
                reduced_cost = cost - dual
            states.increases[block, state, decision] = math.inf
            if reduced_cost < math.inf:
                free = normalised(free, next_s)
                successor = _find_or_add(states, mask, count, free)
                if successor == count:
                    write_row(next_rows, count, free, remaining_profit(blocks, bounds, pair, free))
                    count += 1
                states.successors[block, state, decision] = successor
                lost_profit = rows[state, VALUE] - next_rows[successor, VALUE]
                states.increases[block, state, decision] = reduced_cost + lost_profit
    for state in range(count):
        write_row(rows, state, free_times(next_rows, state), next_rows[state, VALUE])
    states.counts[block] = count
