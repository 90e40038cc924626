"""A search of all blocks together, task by task, which keeps the partial placements with the least bounds.

A partial placement is each block's state, and a Lagrangian bound on any route to finish it. Queues forget, so
placements that differ only in the distant past reach the same states, and merge. If all that are below the
cutoff fit in the sweep's width, it is exact.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from baselines.queueing.blocks import Blocks
from baselines.queueing.labels import SKIPPED
from baselines.queueing.outlook import Outlook
from baselines.queueing.states import EMPTY, States, clear, first_states, pass_visit
from fog_env.jit import Array, compiled_in_place
from fog_env.jit.random import mix

_DROPPED = -1  # in place of a move, which is twice a visit plus its lane
_BUCKETS = 256
_STEP_WORK = 2_000_000  # placements times moves


class Tasks(NamedTuple):
    """By turn."""

    starts: Array  # [tasks + 1]: into `visits`
    visits: Array  # those that the region allows
    prices: Array
    drop_losses: Array  # how far a drop raises the bound: infinite if it is barred


class Swept(NamedTuple):
    lanes: Array | None  # of the best placement below the cutoff
    bound: float  # no placement costs less than this, or than the cutoff if that is lower
    placements: int  # the partial ones that were extended


class _Beam(NamedTuple):
    ids: Array  # [2, width, blocks]: each placement's states, before even and odd turns
    bounds: Array  # [2, width]
    child_bounds: Array
    child_links: Array  # [children, 2]: the parent and the move
    trail: Array  # the same for every placement kept, turn after turn
    trail_starts: Array  # [tasks + 2]
    tally: Array


@compiled_in_place
def _threshold(bounds: Array, width: int, tally: Array) -> float:
    """A bound below which there are at most `width`, and nearly that many."""
    low, high, below = math.inf, -math.inf, 0
    for bound in bounds:
        low, high = min(low, bound), max(high, bound)
    for _ in range(3):
        step = (high - low) * (1 + 1e-9) / _BUCKETS
        if not low + step > low:
            break
        for bucket in range(_BUCKETS):
            tally[bucket] = 0
        for bound in bounds:
            if low <= bound <= high:
                tally[min(int((bound - low) / step), _BUCKETS - 1)] += 1
        bucket = 0
        while bucket < _BUCKETS - 1 and below + tally[bucket] <= width:
            below, bucket = below + tally[bucket], bucket + 1
        low, high = low + bucket * step, low + (bucket + 1) * step
        if below > 0.9 * width:
            break
    return low if below else high


@compiled_in_place
def _note_child(beam: _Beam, count: int, bound: float, parent: int, move: int) -> int:
    beam.child_bounds[count], beam.child_links[count, 0], beam.child_links[count, 1] = bound, parent, move
    return count + 1


@compiled_in_place
def _list_children(
    blocks: Blocks, tasks: Tasks, states: States, beam: _Beam, turn: int, cutoff: float
) -> int:
    visits, count = tasks.visits[tasks.starts[turn] : tasks.starts[turn + 1]], 0
    ids, losses = beam.ids[turn % 2], states.losses
    for parent in range(beam.trail_starts[turn + 1] - beam.trail_starts[turn]):
        all_skip = beam.bounds[turn % 2, parent]
        for visit in visits:
            all_skip += losses[blocks.owners[visit], ids[parent, blocks.owners[visit]], 0]
        for visit in visits:
            block = blocks.owners[visit]
            state = ids[parent, block]
            for lane in range(2):
                bound = all_skip - losses[block, state, 0] + losses[block, state, 1 + lane]
                if bound < cutoff:
                    count = _note_child(beam, count, bound, parent, 2 * visit + lane)
        if all_skip + tasks.drop_losses[turn] < cutoff:
            count = _note_child(beam, count, all_skip + tasks.drop_losses[turn], parent, _DROPPED)
    return count


@compiled_in_place
def _find_twin(ids: Array, row: int, table: Array, mask: int) -> int:
    """The first placement with the same states as this one, which may be itself."""
    digest = 0
    for block in range(ids.shape[1]):
        digest = digest * 1_000_003 + ids[row, block]
    slot = int(np.int64(mix(np.uint64(digest)) & np.uint64(mask)))
    while table[slot] != EMPTY:
        same = True
        for block in range(ids.shape[1]):
            same &= ids[table[slot], block] == ids[row, block]
        if same:
            return table[slot]
        slot = (slot + 1) & mask
    table[slot] = row
    return row


@compiled_in_place
def _keep_best(blocks: Blocks, tasks: Tasks, states: States, beam: _Beam, turn: int, children: int) -> float:
    """Return the least bound among the children that the width cuts off."""
    ids, next_ids, bounds = beam.ids[turn % 2], beam.ids[1 - turn % 2], beam.bounds[1 - turn % 2]
    width, start, lost, alive = len(bounds), beam.trail_starts[turn + 1], math.inf, 0
    threshold = _threshold(beam.child_bounds[:children], width, beam.tally) if children > width else math.inf
    mask = clear(states.table, min(children, width))
    for child in range(children):
        bound, parent, move = beam.child_bounds[child], beam.child_links[child, 0], beam.child_links[child, 1]
        if bound > threshold or alive == width:
            lost = min(lost, bound)
            continue
        for block in range(ids.shape[1]):
            next_ids[alive, block] = ids[parent, block]
        for visit in tasks.visits[tasks.starts[turn] : tasks.starts[turn + 1]]:
            block, outcome = blocks.owners[visit], 1 + move % 2 if move // 2 == visit else 0
            next_ids[alive, block] = states.successors[block, ids[parent, block], outcome]
        row = _find_twin(next_ids, alive, states.table, mask)
        if row == alive or bound < bounds[row]:
            bounds[row], beam.trail[start + row, 0], beam.trail[start + row, 1] = bound, parent, move
            alive += row == alive
    beam.trail_starts[turn + 2] = start + alive
    return lost


@compiled_in_place
def _advance(
    blocks: Blocks, outlook: Outlook, tasks: Tasks, states: States, beam: _Beam, turn: int, cutoff: float
) -> tuple[int, float]:
    """Go on for a step's work. Return the next turn, and the least bound that was cut off."""
    work, lost = 0, math.inf
    while turn < len(tasks.prices) and work < _STEP_WORK:
        alive = beam.trail_starts[turn + 1] - beam.trail_starts[turn]
        for visit in tasks.visits[tasks.starts[turn] : tasks.starts[turn + 1]]:
            pass_visit(blocks, outlook, visit, tasks.prices[turn], beam.ids[turn % 2, :alive], states)
            work += 2 * alive
        children = _list_children(blocks, tasks, states, beam, turn, cutoff)
        lost = min(lost, _keep_best(blocks, tasks, states, beam, turn, children))
        turn += 1
    return turn, lost


@compiled_in_place
def _trace(beam: _Beam, row: int, lanes: Array) -> None:
    for turn in range(len(beam.trail_starts) - 2, 0, -1):
        link = beam.trail[beam.trail_starts[turn] + row]
        row = link[0]
        if link[1] != _DROPPED:
            lanes[link[1] // 2] = link[1] % 2


def sweep(
    blocks: Blocks, outlook: Outlook, tasks: Tasks, cutoff: float, width: int
) -> Generator[None, None, Swept]:
    """Yields between steps."""
    turns, children = len(tasks.prices), width * (1 + 2 * int(np.diff(tasks.starts).max()))
    states = first_states(outlook, width)
    beam = _Beam(
        np.empty((2, width, len(outlook.profits)), np.int32),
        np.empty((2, width)),
        np.empty(children),
        np.empty((children, 2), np.int32),
        np.empty((1 + turns * width, 2), np.int32),
        np.ones(turns + 2, np.int64),
        np.empty(_BUCKETS, np.int64),
    )
    beam.ids[0, 0], beam.trail_starts[0] = 0, 0
    beam.bounds[0, 0] = tasks.prices.sum() - outlook.profits.sum()
    turn, lost = _advance(blocks, outlook, tasks, states, beam, 0, cutoff)
    while turn < turns:
        yield
        turn, also_lost = _advance(blocks, outlook, tasks, states, beam, turn, cutoff)
        lost = min(lost, also_lost)
    extended, end = beam.trail_starts[-2:].tolist()
    if extended == end:
        return Swept(None, lost, extended)
    costs, lanes = beam.bounds[turns % 2, : end - extended], np.full(len(blocks.turns), SKIPPED, np.int8)
    _trace(beam, int(costs.argmin()), lanes)
    return Swept(lanes, min(lost, float(costs.min())), extended)
