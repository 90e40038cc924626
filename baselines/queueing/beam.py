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
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from baselines.queueing.block_states import BlockStates, clear_table, extend_states, find_or_add, idle_states
from baselines.queueing.blocks import ROUTES, SKIP, Blocks
from baselines.queueing.completion import CompletionBounds
from fog_env.jit import Array, compiled, compiled_in_place

_PLACEMENTS_PER_YIELD = 5000
_MAX_BYTES = 700_000_000
_BYTES_PER_TASK, _BYTES_PER_BLOCK = 4, 280  # for each unit of width


#: The pairs that may serve a task, its dual, and the cost of its drop, which is infinite if that is barred.
Task = tuple[Array, float, float]


class Tasks(NamedTuple):
    """Every `Task`, as arrays. A task's pairs lie between its entry of `starts` and the next."""

    starts: Array
    pairs: Array
    duals: Array
    drop_costs: Array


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


@compiled
def _advance(
    blocks: Blocks,
    bounds: CompletionBounds,
    states: BlockStates,
    beam: _Beam,
    tasks: Tasks,
    task: int,
    cutoff: float,
    history: Array,
) -> tuple[_Beam, int, float, int]:
    """Go on from `task` until a yield is due, and write each beam's children to its row of `history`.

    Return the beam, the next task, the least bound that was pruned or discarded, and the placements kept.
    """
    least_discarded, placements = cutoff, 0
    while task < len(history) and len(beam.bounds) and placements < _PLACEMENTS_PER_YIELD:
        pairs = tasks.pairs[tasks.starts[task] : tasks.starts[task + 1]]
        terms = pairs, tasks.duals[task], tasks.drop_costs[task]
        beam, discarded = _next_beam(blocks, bounds, states, beam, terms, cutoff, history.shape[1])
        for row, child in enumerate(beam.children):
            history[task, row] = child
        task, placements = task + 1, placements + len(beam.bounds)
        least_discarded = min(least_discarded, discarded)
    return beam, task, least_discarded, placements


def beam_search(
    blocks: Blocks, bounds: CompletionBounds, tasks: Tasks, cutoff: float, width: int, work: Counter[str]
) -> Generator[None, None, tuple[Array | None, float]]:
    """Seek a placement that costs less than `cutoff`, and yield now and then.

    Return the best such placement's decision for each pair, if it found one, and a bound on all of them.
    """
    first_bound = math.fsum(tasks.duals.tolist()) - bounds.profits.sum()
    beam = _Beam(np.zeros((1, len(bounds.profits)), np.int32), np.array([first_bound]), np.zeros(1, np.int32))
    states, history = idle_states(bounds.profits, width), np.empty((len(tasks.duals), width), np.int32)
    task, least_discarded = 0, cutoff
    while task < len(history):
        beam, task, discarded, kept = _advance(blocks, bounds, states, beam, tasks, task, cutoff, history)
        least_discarded = min(least_discarded, discarded)
        work["partial_placements"] += kept
        if not len(beam.bounds):
            return None, least_discarded
        yield
    decisions, row = np.full(len(blocks.tasks), SKIP), int(beam.bounds.argmin())
    for task, (start, end) in reversed(list(enumerate(pairwise(tasks.starts.tolist())))):
        row, move = divmod(history.item(task, row), ROUTES * (end - start) + 1)
        if move < ROUTES * (end - start):
            decisions[tasks.pairs[start + move // ROUTES]] = move % ROUTES
    return decisions, min(least_discarded, beam.bounds.min())
