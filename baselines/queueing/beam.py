"""Beam search over all blocks together, task by task, guided and pruned by a Lagrangian bound.

A partial placement is a state for each block. Its lower bound on any complete placement that extends it is

    its cost so far + the duals of the remaining tasks - each block's completion bound,

which is valid as long as no dual exceeds the cost of dropping its task. After the last task it is the true
cost. Placements whose bound reaches the *cutoff*, the incumbent's cost less the tolerance, are pruned. Of the
rest, the beam keeps those with the least bounds.
Queues empty now and then, so placements that differ only in the distant past reach the same states, and only
the cheaper is kept, as in dynamic programming. The least bound that is discarded for lack of room is a bound
on all that the search missed. So a beam that discards nothing is a proof.

A *move* gives the task to one of its pairs, by one of its routes, and the last move drops it. A *child* is
numbered by its parent's place in the beam, times the number of moves, plus its move.
"""

import math
from collections import Counter
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from baselines.queueing.block_states import BlockStates, clear_table, extend_states, find_or_add, idle_states
from baselines.queueing.blocks import ROUTES, SKIP, Blocks
from baselines.queueing.completion import CompletionBounds
from fog_env.jit import Array, compiled, compiled_in_place

_FEW_PLACEMENTS, _FEW_TASKS = 500, 100  # less work than this goes by without a yield
_MAX_BYTES = 700_000_000
_BYTES_PER_TASK, _BYTES_PER_BLOCK = 4, 280  # for each unit of width


#: The pairs that may serve a task, its dual, and the cost of its drop, which is infinite if that is barred.
Task = tuple[Array, float, float]


class _Beam(NamedTuple):
    states: Array  # [placements, blocks]: each placement's state in each block
    bounds: Array  # [placements]
    children: Array  # [placements]: each one's number as a child of the beam before


def widest_beam(blocks: int, tasks: int) -> int:
    return max(_MAX_BYTES // (_BYTES_PER_TASK * tasks + _BYTES_PER_BLOCK * blocks), 1)


@compiled_in_place
def _bound_children(
    blocks: Blocks, bounds: CompletionBounds, states: BlockStates, beam: _Beam, task: Task, out: Array
) -> None:
    """Write each child's bound to `out`, which is [placements, moves]."""
    pairs, dual, drop_cost = task
    for pair in pairs:
        extend_states(blocks, bounds, pair, dual, beam.states[:, blocks.owners[pair]], states)
    for parent in range(len(out)):
        if_all_skip = beam.bounds[parent]
        for pair in pairs:
            if_all_skip += states.increases[
                blocks.owners[pair], beam.states[parent, blocks.owners[pair]], SKIP
            ]
        for index, pair in enumerate(pairs):
            increases = states.increases[blocks.owners[pair], beam.states[parent, blocks.owners[pair]]]
            for route in range(ROUTES):
                out[parent, ROUTES * index + route] = if_all_skip - increases[SKIP] + increases[route]
        out[parent, -1] = if_all_skip + (drop_cost - dual)


@compiled_in_place
def _merge_children(
    blocks: Blocks,
    states: BlockStates,
    parents: Array,
    pairs: Array,
    children: Array,
    child_bounds: Array,
    beam: _Beam,
) -> int:
    """Fill `beam` with the children, keeping the cheapest of any with equal states. Return its size."""
    table, size = states.table[: clear_table(states.table, len(children))], 0
    for child in children:
        parent, move = divmod(child, child_bounds.shape[1])
        for block in range(parents.shape[1]):
            beam.states[size, block] = parents[parent, block]
        for index, pair in enumerate(pairs):
            block, decision = blocks.owners[pair], move % ROUTES if move // ROUTES == index else SKIP
            beam.states[size, block] = states.successors[block, parents[parent, block], decision]
        row = find_or_add(table, beam.states, size)
        if row == size or child_bounds[parent, move] < beam.bounds[row]:
            beam.bounds[row], beam.children[row] = child_bounds[parent, move], child
            size += row == size
    return size


@compiled_in_place
def _select_least(values: Array, indices: Array, count: int) -> None:
    """Quickselect: put first the indices of the `count` least values, and then that of the next least."""
    low, high = 0, len(indices)
    while high - low > 1:
        pivot, below = values[indices[(low + high) // 2]], low
        for position in range(low, high):  # the swap is unconditional, which spares a branch
            index = indices[position]
            indices[position], indices[below] = indices[below], index
            below += values[index] < pivot
        if count < below:
            high = below
            continue
        low = below
        for position in range(below, high):  # those that equal the pivot come next
            if values[indices[position]] == pivot:
                indices[position], indices[low], low = indices[low], indices[position], low + 1
        if count < low:
            return


@compiled
def _next_beam(
    blocks: Blocks,
    bounds: CompletionBounds,
    states: BlockStates,
    beam: _Beam,
    task: Task,
    cutoff: float,
    width: int,
) -> tuple[_Beam, float]:
    """The beam after `task`, and the least bound among the children that were pruned or discarded."""
    child_bounds = np.empty((len(beam.bounds), ROUTES * len(task[0]) + 1))
    _bound_children(blocks, bounds, states, beam, task, child_bounds)
    flat = child_bounds.reshape(child_bounds.size)
    children = np.empty(len(flat), np.int64)
    count = 0
    for child in range(len(flat)):
        children[count], count = child, count + (flat[child] < cutoff)
    if count > width:
        _select_least(flat, children[:count], width)
        count, cutoff = width, flat[children[width]]
    kept = _Beam(
        np.empty((count, beam.states.shape[1]), np.int32), np.empty(count), np.empty(count, np.int32)
    )
    size = _merge_children(blocks, states, beam.states, task[0], children[:count], child_bounds, kept)
    return _Beam(kept.states[:size], kept.bounds[:size], kept.children[:size]), cutoff


def beam_search(
    blocks: Blocks, bounds: CompletionBounds, tasks: list[Task], cutoff: float, width: int, work: Counter[str]
) -> Generator[None, None, tuple[Array | None, float]]:
    """Seek a placement that costs less than `cutoff`, and yield now and then.

    Return the best such placement's decision for each pair, if it found one, and a bound on all of them.
    """
    first_bound = math.fsum(dual for _, dual, _ in tasks) - bounds.profits.sum()
    beam = _Beam(np.zeros((1, len(bounds.profits)), np.int32), np.array([first_bound]), np.zeros(1, np.int32))
    states, history, least_discarded = idle_states(bounds.profits, width), [], cutoff
    for task in tasks:
        beam, discarded = _next_beam(blocks, bounds, states, beam, task, cutoff, width)
        least_discarded = min(least_discarded, discarded)
        if not len(beam.bounds):
            return None, least_discarded
        history.append(beam.children)
        work["partial_placements"] += len(beam.bounds)
        if len(beam.bounds) > _FEW_PLACEMENTS or len(history) % _FEW_TASKS == 0:
            yield
    decisions, row = np.full(len(blocks.tasks), SKIP), int(beam.bounds.argmin())
    for (pairs, _, _), children in zip(reversed(tasks), reversed(history), strict=True):
        row, move = divmod(int(children[row]), ROUTES * len(pairs) + 1)
        if move < ROUTES * len(pairs):
            decisions[pairs[move // ROUTES]] = move % ROUTES
    return decisions, min(least_discarded, beam.bounds.min())
