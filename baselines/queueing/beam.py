"""Beam search over all blocks together, task by task, guided and pruned by a Lagrangian bound.

A partial placement is a state for each block. Its lower bound on any complete placement that extends it is

    its cost so far + the duals of the remaining tasks - each block's completion bound,

which is valid as long as no dual exceeds the cost of dropping its task. After the last task it is the true
cost. Placements that reach the cutoff are pruned. Queues empty now and then, so placements that differ only
in the distant past reach the same states, and only the cheaper is kept, as in dynamic programming. Of the
rest, the beam keeps those with the least bounds. The least bound that it cuts off for lack of room is a
bound on all that it missed. So a beam that cuts off nothing is a proof.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from baselines.queueing.block_states import (
    EMPTY,
    BlockStates,
    clear_table,
    extend_states,
    first_slot,
    idle_states,
)
from baselines.queueing.blocks import ROUTES, SKIP, Blocks
from baselines.queueing.completion import CompletionBounds
from fog_env.jit import Array, compiled_in_place

_DROPPED = -1  # in place of a move, which is ROUTES times a pair, plus the index of its route
#: How a partial placement was reached: its parent's place in the beam before, and the move from there.
_LINK = np.dtype([("parent", np.int32), ("move", np.int32)])
_BUCKETS = 256
_WORK_PER_YIELD = 2_000_000  # placements times moves


class TaskOptions(NamedTuple):
    """What each task may do."""

    starts: Array  # [tasks + 1]: into `pairs`
    pairs: Array  # those that are allowed, sorted by task
    duals: Array  # [tasks]
    drop_increases: Array  # [tasks]: a drop's cost less the dual; infinite if the task may not be dropped


class BeamResult(NamedTuple):
    decisions: Array | None  # by pair, for the best placement that was found below the cutoff
    bound: float  # no placement costs less than this, or than the cutoff if that is lower
    extended: int  # how many partial placements


class _Beam(NamedTuple):
    """The first axis of `states` and `bounds` alternates: the beam before an even task, and an odd one."""

    states: Array  # [2, width, blocks]: each placement's state in each block
    bounds: Array  # [2, width]
    child_bounds: Array
    child_links: Array
    links: Array  # of every placement that was kept, beam after beam
    link_starts: Array  # [tasks + 2]: where the beam before each task starts in `links`
    histogram: Array


@compiled_in_place
def _threshold(bounds: Array, width: int, histogram: Array) -> float:
    """A value that nearly `width` of the bounds are below, and no more, by ever finer histograms."""
    low, high, below = math.inf, -math.inf, 0
    for bound in bounds:
        low, high = min(low, bound), max(high, bound)
    for _ in range(3):
        step = (high - low) * (1 + 1e-9) / _BUCKETS
        if not low + step > low:
            break
        for bucket in range(_BUCKETS):
            histogram[bucket] = 0
        for bound in bounds:
            if low <= bound <= high:
                histogram[min(int((bound - low) / step), _BUCKETS - 1)] += 1
        bucket = 0
        while bucket < _BUCKETS - 1 and below + histogram[bucket] <= width:
            below, bucket = below + histogram[bucket], bucket + 1
        low, high = low + bucket * step, low + (bucket + 1) * step
        if below > 0.9 * width:
            break
    return low if below else high


@compiled_in_place
def _add_child(beam: _Beam, count: int, bound: float, parent: int, move: int) -> int:
    beam.child_bounds[count], link = bound, beam.child_links[count]
    link.parent, link.move = parent, move
    return count + 1


@compiled_in_place
def _list_children(
    blocks: Blocks, options: TaskOptions, states: BlockStates, beam: _Beam, task: int, cutoff: float
) -> int:
    """Give the task to one block, or to none, while all others skip it. Return the number of children."""
    pairs, count = options.pairs[options.starts[task] : options.starts[task + 1]], 0
    parents, increases = beam.states[task % 2], states.increases
    for parent in range(beam.link_starts[task + 1] - beam.link_starts[task]):
        if_all_skip = beam.bounds[task % 2, parent]
        for pair in pairs:
            if_all_skip += increases[blocks.owners[pair], parents[parent, blocks.owners[pair]], SKIP]
        for pair in pairs:
            block = blocks.owners[pair]
            state = parents[parent, block]
            for index in range(ROUTES):
                bound = if_all_skip - increases[block, state, SKIP] + increases[block, state, index]
                if bound < cutoff:
                    count = _add_child(beam, count, bound, parent, ROUTES * pair + index)
        if if_all_skip + options.drop_increases[task] < cutoff:
            count = _add_child(beam, count, if_all_skip + options.drop_increases[task], parent, _DROPPED)
    return count


@compiled_in_place
def _find_or_add(placements: Array, row: int, table: Array, mask: int) -> int:
    """The first placement with the same states as this one, which may be itself."""
    digest = 0
    for block in range(placements.shape[1]):
        digest = digest * 1_000_003 + placements[row, block]
    slot = first_slot(np.uint64(digest), mask)
    while table[slot] != EMPTY:
        same = True
        for block in range(placements.shape[1]):
            same &= placements[table[slot], block] == placements[row, block]
        if same:
            return table[slot]
        slot = (slot + 1) & mask
    table[slot] = row
    return row


@compiled_in_place
def _keep_best(
    blocks: Blocks, options: TaskOptions, states: BlockStates, beam: _Beam, task: int, children: int
) -> float:
    """Make the next beam of the best children. Return the least bound among those that are cut off."""
    parents, placements, bounds = beam.states[task % 2], beam.states[1 - task % 2], beam.bounds[1 - task % 2]
    width, start, cut_off, size = len(bounds), beam.link_starts[task + 1], math.inf, 0
    threshold = math.inf
    if children > width:
        threshold = _threshold(beam.child_bounds[:children], width, beam.histogram)
    mask = clear_table(states.table, min(children, width))
    for child in range(children):
        bound, link = beam.child_bounds[child], beam.child_links[child]
        if bound > threshold or size == width:
            cut_off = min(cut_off, bound)
            continue
        for block in range(parents.shape[1]):
            placements[size, block] = parents[link.parent, block]
        for pair in options.pairs[options.starts[task] : options.starts[task + 1]]:
            block, decision = blocks.owners[pair], link.move % ROUTES if link.move // ROUTES == pair else SKIP
            placements[size, block] = states.successors[block, parents[link.parent, block], decision]
        row = _find_or_add(placements, size, states.table, mask)
        if row == size or bound < bounds[row]:
            bounds[row], beam.links[start + row] = bound, link
            size += row == size
    beam.link_starts[task + 2] = start + size
    return cut_off


@compiled_in_place
def _advance(
    blocks: Blocks,
    bounds: CompletionBounds,
    options: TaskOptions,
    states: BlockStates,
    beam: _Beam,
    task: int,
    cutoff: float,
) -> tuple[int, float]:
    """Go on from `task` for a while. Return the next task, and the least bound that was cut off."""
    work, cut_off = 0, math.inf
    while task < len(options.duals) and work < _WORK_PER_YIELD:
        size = beam.link_starts[task + 1] - beam.link_starts[task]
        for pair in options.pairs[options.starts[task] : options.starts[task + 1]]:
            extend_states(blocks, bounds, pair, options.duals[task], beam.states[task % 2, :size], states)
            work += ROUTES * size
        children = _list_children(blocks, options, states, beam, task, cutoff)
        cut_off = min(cut_off, _keep_best(blocks, options, states, beam, task, children))
        task += 1
    return task, cut_off


@compiled_in_place
def _trace_back(beam: _Beam, row: int, decisions: Array) -> None:
    for depth in range(len(beam.link_starts) - 2, 0, -1):
        link = beam.links[beam.link_starts[depth] + row]
        row = link.parent
        if link.move != _DROPPED:
            decisions[link.move // ROUTES] = link.move % ROUTES


def beam_search(
    blocks: Blocks, bounds: CompletionBounds, options: TaskOptions, cutoff: float, width: int
) -> Generator[None, None, BeamResult]:
    """Seek a placement that costs less than `cutoff`, and yield now and then."""
    tasks, children = len(options.duals), width * (1 + ROUTES * int(np.diff(options.starts).max()))
    states = idle_states(bounds.profits, width)
    beam = _Beam(
        states=np.empty((2, width, len(bounds.profits)), np.int32),
        bounds=np.empty((2, width)),
        child_bounds=np.empty(children),
        child_links=np.empty(children, _LINK),
        links=np.empty(1 + tasks * width, _LINK),
        link_starts=np.ones(tasks + 2, np.int64),
        histogram=np.empty(_BUCKETS, np.int64),
    )
    beam.states[0, 0], beam.link_starts[0] = 0, 0  # the first beam is the empty placement alone
    beam.bounds[0, 0] = options.duals.sum() - bounds.profits.sum()
    task, cut_off = _advance(blocks, bounds, options, states, beam, 0, cutoff)
    while task < tasks:
        yield
        task, also_cut_off = _advance(blocks, bounds, options, states, beam, task, cutoff)
        cut_off = min(cut_off, also_cut_off)
    extended, end = beam.link_starts[-2:].tolist()
    if extended == end:
        return BeamResult(None, cut_off, extended)
    costs, decisions = beam.bounds[tasks % 2, : end - extended], np.full(len(blocks.tasks), SKIP, np.int8)
    _trace_back(beam, int(costs.argmin()), decisions)
    return BeamResult(decisions, min(cut_off, float(costs.min())), extended)
