"""Each block's distinct states in a beam search. One that placements share is extended only once."""

import math
from typing import NamedTuple

import numpy as np

from baselines.queueing.blocks import DECISIONS, END_OF_TIME_S, SKIP, Blocks, normalised, transition
from baselines.queueing.completion import CompletionBounds, remaining_profit
from baselines.queueing.rows import ROW_LENGTH, VALUE, free_times, write_row
from fog_env.jit import Array, compiled_in_place, compiled_inline
from fog_env.jit.random import mix

_EMPTY = -1


class BlockStates(NamedTuple):
    rows: Array  # [blocks, states, ROW_LENGTH]: the free times, and the completion bound
    #: [blocks, states, DECISIONS], for the states before the block's latest task: the state that each
    #: decision leads to, and by how much it raises a partial placement's lower bound.
    successors: Array
    increases: Array
    next_rows: Array  # [states, ROW_LENGTH]
    next_keys: Array  # the free times in `next_rows`, with their bits read as integers
    table: Array  # room for a hash table


def idle_states(profits: Array, width: int) -> BlockStates:
    """Every block idle, with completion bounds of `profits`, and room for a beam of `width`."""
    shape = len(profits), DECISIONS * width
    rows, next_rows = np.empty((*shape, ROW_LENGTH)), np.empty((shape[1], ROW_LENGTH))
    rows[:, 0], rows[:, 0, VALUE] = 0.0, profits
    successors, increases = np.empty((*shape, DECISIONS), np.int32), np.empty((*shape, DECISIONS))
    keys, table = next_rows.view(np.int64)[:, :VALUE], np.empty(4 * shape[1] + 16, np.int32)
    return BlockStates(rows, successors, increases, next_rows, keys, table)


@compiled_in_place
def clear_table(room: Array, entries: int) -> int:
    """Start a hash table with open addressing in `room`. Return its length, which is a power of 2."""
    size = 16
    while size < 2 * entries:
        size *= 2
    room[:size].fill(_EMPTY)
    return size


@compiled_inline
def find_or_add(table: Array, keys: Array, row: int) -> int:
    """The first row of `keys` that was added to the table and equals this one, which may be itself."""
    digest = 0
    for column in range(keys.shape[1]):
        digest = digest * 1_000_003 + keys[row, column]
    slot = int(np.int64(mix(np.uint64(digest)))) & (len(table) - 1)
    while table[slot] != _EMPTY:
        same = True
        for column in range(keys.shape[1]):
            same &= keys[table[slot], column] == keys[row, column]
        if same:
            return table[slot]
        slot = (slot + 1) & (len(table) - 1)
    table[slot] = row
    return row


@compiled_in_place
def extend_states(
    blocks: Blocks, bounds: CompletionBounds, pair: int, dual: float, in_use: Array, states: BlockStates
) -> None:
    """Take the pair's block past its task, from the states that `in_use` lists, some of them many times."""
    block, count, end = blocks.owners[pair], 0, 0
    rows, successors, increases = states.rows[block], states.successors[block], states.increases[block]
    next_s = blocks.arrivals_s[pair + 1] if pair + 1 < blocks.starts[block + 1] else END_OF_TIME_S
    for state in in_use:
        successors[state, SKIP], end = _EMPTY, max(end, state + 1)  # marks it as not yet extended
    table = states.table[: clear_table(states.table, DECISIONS * min(end, len(in_use)))]
    for state in in_use:
        for decision in range(DECISIONS if successors[state, SKIP] == _EMPTY else 0):
            cost, free = transition(blocks, pair, decision, free_times(rows, state))
            increases[state, decision] = 0.0 if decision == SKIP else cost - dual
            if increases[state, decision] < math.inf:
                free = normalised(free, next_s)
                write_row(states.next_rows, count, free, 0.0)
                successor = successors[state, decision] = find_or_add(table, states.next_keys, count)
                if successor == count:
                    states.next_rows[count, VALUE] = remaining_profit(blocks, bounds, pair, free)
                    count += 1
                increases[state, decision] += rows[state, VALUE] - states.next_rows[successor, VALUE]
    for state in range(count):
        write_row(rows, state, free_times(states.next_rows, state), states.next_rows[state, VALUE])
