"""The dominance filter of a dynamic program: it drops a state that another one makes needless.

A state is needless beside an equal one that cost no more. In a monotone model it is also needless beside one
that cost no more and is no greater in any entry, since that one can copy its remaining actions.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from fog_env.jit import Array, compiled, compiled_in_place
from fog_env.jit.random import mix

KEPT, UNSEEN = -1, -2
_SIGNATURE_BITS = 64
_BLOCK = 64
_COMPARISONS_PER_CALL = 20_000_000
_COMPARISONS_PER_STEP = 100  # A comparison of signatures is this much quicker than a step of a model.


class Selection(NamedTuple):
    #: Indices of the states that are kept, in the given order.
    kept: Array
    #: For each state: the index of one that dominates it, or KEPT, or UNSEEN if the width was reached first.
    dominators: Array


def select(
    states: Array, costs: Array, order: Array, width: int, monotone: bool
) -> Generator[int, None, Selection]:
    """Go through the states in `order`, and keep up to `width` that no earlier one dominates. Yields work."""
    room = min(width, len(order))
    kept, dominators = np.empty(room, np.int64), np.full(len(states), UNSEEN)
    table = np.full(2 ** (2 * room).bit_length(), -1, np.int64)
    many = monotone and room > _BLOCK  # With a few states, signatures cost more than they save.
    columns, thresholds = _thresholds(states) if many else (np.empty(0, np.int64), np.empty(0))
    signatures, least = np.empty(room, np.uint64), np.full(states.shape[1], np.inf)
    seen = count = 0
    while seen < len(order):
        end = min(seen + max(_COMPARISONS_PER_CALL // (count * monotone + 2000), 1), len(order))
        reached, count, scans = _select(
            states,
            states.view(np.uint64),
            costs,
            order[seen:end],
            kept,
            count,
            table,
            dominators,
            monotone,
            columns,
            thresholds,
            signatures,
            least,
        )
        yield reached + scans * count // _COMPARISONS_PER_STEP
        if seen + reached < end:
            break
        seen = end
    return Selection(kept[:count], dominators)


@compiled
def varying_entries(states: Array) -> tuple[Array, Array]:
    """The states without the entries in which they all agree, and a finite sum of what is left of each."""
    varies, columns, count = np.zeros(states.shape[1], np.int64), np.empty(states.shape[1], np.int64), 0
    for index in range(len(states)):
        for entry in range(len(varies)):
            varies[entry] |= states[index, entry] != states[0, entry]
    for entry in range(len(varies)):
        columns[count], count = entry, count + varies[entry]
    compact, sums = np.empty((len(states), count)), np.zeros(len(states))
    for index in range(len(states)):
        for entry in range(count):
            compact[index, entry] = states[index, columns[entry]]
            sums[index] += min(max(compact[index, entry], -1e300), 1e300)
    return compact, sums


def _thresholds(states: Array) -> tuple[Array, Array]:
    """For each bit of a signature, an entry of the state and a quantile of it.

    The bit is set if the entry is above the quantile. A state can then dominate another only if its bits are
    a subset of the other's, which one instruction tests.
    """
    sample = np.sort(states[:: 1 + len(states) // 128], axis=0)
    varying = np.flatnonzero(sample[0] < sample[-1])[:_SIGNATURE_BITS]
    levels = _SIGNATURE_BITS // max(len(varying), 1)
    rows = np.arange(1, levels + 1) * (len(sample) - 1) // (levels + 1)
    return np.tile(varying, levels), sample[rows][:, varying].ravel()


@compiled_in_place
def _no_greater(one: Array, other: Array) -> bool:
    for entry in range(len(one)):  # noqa: SIM110, as numba cannot compile a generator.
        if not one[entry] <= other[entry]:
            return False
    return True


@compiled_in_place
def _find_dominator(
    states: Array, costs: Array, index: int, kept: Array, signatures: Array, signature: np.uint64
) -> int:
    for start in range(0, len(kept), _BLOCK):
        block, subsets = signatures[start : min(start + _BLOCK, len(kept))], 0
        for position in range(len(block)):  # This loop has no branch, and so is vectorised.
            subsets += block[position] & ~signature == 0
        for position in range(len(block) if subsets else 0):
            if block[position] & ~signature == 0:
                other = kept[start + position]
                if costs[other] <= costs[index] and _no_greater(states[other], states[index]):
                    return other
    return KEPT


@compiled_in_place
def _select(
    states: Array,
    words: Array,
    costs: Array,
    order: Array,
    kept: Array,
    count: int,
    table: Array,
    dominators: Array,
    monotone: bool,
    columns: Array,
    thresholds: Array,
    signatures: Array,
    least: Array,
) -> tuple[int, int, int]:
    """Return how many states of `order` were judged, how many are now kept, and how often those were scanned.

    `table` is a hash table of the kept states, and `least` is their least value in each entry.
    """
    scans = 0
    for position in range(len(order)):
        index, code, signature, dominator = order[position], np.uint64(0), np.uint64(0), KEPT
        state = states[index]
        for entry in range(len(state)):
            code = mix(code + words[index, entry])
        slot = np.int64(code >> np.uint64(1)) & (len(table) - 1)
        while table[slot] >= 0 and dominator == KEPT:
            other = table[slot]
            if (
                costs[other] <= costs[index]
                and _no_greater(states[other], state)
                and _no_greater(state, states[other])
            ):
                dominator = other
            slot = (slot + 1) & (len(table) - 1)
        if monotone and dominator == KEPT:
            for bit in range(len(columns)):
                signature |= np.uint64(state[columns[bit]] > thresholds[bit]) << np.uint64(bit)
            # With one entry, and states in order of cost, these two tests decide without a scan.
            if count and _no_greater(least, state):
                dominator = kept[count - 1]
                if costs[dominator] > costs[index] or not _no_greater(states[dominator], state):
                    dominator = _find_dominator(states, costs, index, kept[:count], signatures, signature)
                    scans += 1
        if dominator == KEPT:
            if count == len(kept):
                return position, count, scans
            table[slot], kept[count], signatures[count], count = index, index, signature, count + 1
            for entry in range(len(state)):
                least[entry] = min(least[entry], state[entry])
        dominators[index] = dominator
    return len(order), count, scans
