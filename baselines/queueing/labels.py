"""The pricing problem of one block, by label setting, as for a resource-constrained shortest path.

A *column* is a set of tasks that the block serves, with a route for each. Its *profit* is the sum of their
duals less their costs: minus its reduced cost. Tasks are taken in order of service. A *label* is a column
of the tasks so far: its profit, and the block's free times, which are the resources. Each task extends every
label in up to three ways, and gives the next *layer* of labels.

Dominance is valid for two reasons. Servers are first come first served, so a later task never affects an
earlier one. And if a server is free later, no route becomes legal or cheaper, and no server is then free
sooner. Extra costs and delays do not depend on the queues, so they change neither.

Under congestion too many labels are undominated, and `dominance` thins them with a tolerance. The time
prices, once there are any, say where that does least harm. A server whose time is cheap gets a larger
tolerance. So does a label with a low *score*, which is its profit less the price of the time that it has used
up. No bound depends on these choices for its validity.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from baselines.queueing.blocks import END_OF_TIME_S, ROUTES, SKIP, Blocks, FreeTimes, normalised, transition
from baselines.queueing.dominance import (
    MAX_LABELS,
    TOO_MANY,
    Candidates,
    LabelLimit,
    blank_candidates,
    filter_dominated,
)
from baselines.queueing.rows import ROW_LENGTH, VALUE, free_times, sort_indices, write_row
from baselines.queueing.time_prices import TimePrices, price_between, price_until
from fog_env.jit import Array, compiled_in_place
from fog_env.queueing.system import BACKHAUL, CPU, UPLINK

_POOL = 20_000_000  # labels; only those that are used take memory
_MIN_PER_LAYER = 8
_WORK_PER_YIELD = 500_000  # layers times labels


class Labels(NamedTuple):
    """Room for the layers: one before each pair that could add profit, and one at the block's end."""

    rows: Array  # [pool, ROW_LENGTH]: the free times and the profit, with each layer's best first
    parents: Array  # [pool]: the label in the layer before
    decisions: Array  # [pool]: what was done with that layer's task
    layer_pairs: Array  # [layers]
    layer_starts: Array  # [layers + 1]
    candidates: Candidates
    prices: TimePrices


def blank_labels(blocks: Blocks, prices: TimePrices) -> Labels:
    layers = len(blocks.tasks) + len(blocks.starts)
    pool = max(min(MAX_LABELS * layers, _POOL), _MIN_PER_LAYER * layers)
    return Labels(
        rows=np.empty((pool, ROW_LENGTH)),
        parents=np.empty(pool, np.int32),
        decisions=np.empty(pool, np.int8),
        layer_pairs=np.empty(layers, np.int64),
        layer_starts=np.zeros(layers + 1, np.int64),
        candidates=blank_candidates(),
        prices=prices,
    )


@compiled_in_place
def price_of_time_used(blocks: Blocks, block: int, prices: TimePrices, free: FreeTimes) -> float:
    """The price of all time on the block's servers before they are free."""
    return (
        price_until(prices, blocks.servers[block, UPLINK], free[UPLINK])
        + price_until(prices, blocks.servers[block, CPU], free[CPU])
        + price_until(prices, blocks.servers[block, BACKHAUL], free[BACKHAUL])
    )


@compiled_in_place
def _add(
    candidates: Candidates, count: int, free: FreeTimes, profit: float, parent: int, decision: int
) -> int:
    write_row(candidates.rows, count, free, profit)
    candidates.parents[count], candidates.decisions[count] = parent, decision
    candidates.by_profit[count], candidates.coarseness[count] = count, 1.0
    return count + 1


@compiled_in_place
def _extend(
    blocks: Blocks, labels: Labels, layer: int, dual: float, margin: float, next_s: float
) -> tuple[int, float]:
    """Write the extensions as candidates. Return their number, and the longest backlog at `next_s`."""
    pair, candidates, count, backlog_s = labels.layer_pairs[layer], labels.candidates, 0, 0.0
    for row in range(labels.layer_starts[layer + 1] - 1, labels.layer_starts[layer] - 1, -1):
        free, profit = free_times(labels.rows, row), labels.rows[row, VALUE]
        count = _add(candidates, count, normalised(free, next_s), profit, row, SKIP)
        for index in range(ROUTES):
            cost, after = transition(blocks, pair, index, free)
            if dual - cost > -margin:  # otherwise skipping the task dominates serving it
                count = _add(candidates, count, normalised(after, next_s), profit + (dual - cost), row, index)
                backlog_s = max(backlog_s, after[CPU] - next_s, after[BACKHAUL] - next_s)
    return count, backlog_s


@compiled_in_place
def _set_coarseness(blocks: Blocks, block: int, labels: Labels, count: int, score_scale: float) -> None:
    rows, coarseness, best = labels.candidates.rows, labels.candidates.coarseness, -math.inf
    for row in range(count):
        score = rows[row, VALUE] - price_of_time_used(blocks, block, labels.prices, free_times(rows, row))
        coarseness[row], best = score, max(best, score)
    for row in range(count):
        coarseness[row] = 1 + (best - coarseness[row]) / score_scale


@compiled_in_place
def _server_weights(
    blocks: Blocks, block: int, prices: TimePrices, start_s: float, end_s: float
) -> FreeTimes:
    """Each server's factor on the tolerance: from 1 if its time is free, to about a tenth for the dearest."""
    uplink = price_between(prices, blocks.servers[block, UPLINK], start_s, end_s)
    cpu = price_between(prices, blocks.servers[block, CPU], start_s, end_s)
    backhaul = price_between(prices, blocks.servers[block, BACKHAUL], start_s, end_s)
    floor = max(0.1 * max(uplink, cpu, backhaul), 1e-100)
    return (
        floor / (floor + max(uplink, 0.0)),
        floor / (floor + max(cpu, 0.0)),
        floor / (floor + max(backhaul, 0.0)),
    )


@compiled_in_place
def _list_layers(
    blocks: Blocks, block: int, duals: Array, labels: Labels, first_layer: int, margin: float
) -> int:
    """Give a layer to each pair that could add profit, start with the empty column, and return the last."""
    starts, last = labels.layer_starts, first_layer
    for pair in range(blocks.starts[block], blocks.starts[block + 1]):
        if duals[pair] - blocks.least_costs[pair] > -margin:
            labels.layer_pairs[last], last = pair, last + 1
    write_row(labels.rows, starts[first_layer], (0.0, 0.0, 0.0), 0.0)
    starts[first_layer + 1] = starts[first_layer] + 1
    return last


class _Pass(NamedTuple):
    """One run of label setting through a block."""

    block: int
    last_layer: int
    limit: LabelLimit
    keep_layers: bool  # or else each layer overwrites the one before


@compiled_in_place
def _advance(
    blocks: Blocks, duals: Array, labels: Labels, run: _Pass, first: int, end: int, tolerance_s: float
) -> tuple[float, bool]:
    """Extend the layers from `first` up to `end`. Return the tolerance, and whether none was ever needed.

    The tolerance carries over from layer to layer. It grows until the labels fit, and shrinks if they leave
    much room.
    """
    starts, candidates, limit, exact = labels.layer_starts, labels.candidates, run.limit, True
    for layer in range(first, end):
        # After the last task the times no longer matter: they all become equal, and one label is left.
        next_s = (
            blocks.arrivals_s[labels.layer_pairs[layer + 1]] if layer + 1 < run.last_layer else END_OF_TIME_S
        )
        count, backlog_s = _extend(
            blocks, labels, layer, duals[labels.layer_pairs[layer]], limit.margin, next_s
        )
        sort_indices(candidates.rows, VALUE, candidates.by_profit[:count], candidates.scratch)
        weights = (1.0, 1.0, 1.0)
        if count <= limit.max_labels or next_s == END_OF_TIME_S:
            tolerance_s = 0.0
        elif limit.score_scale < math.inf:
            _set_coarseness(blocks, run.block, labels, count, limit.score_scale)
            weights = _server_weights(blocks, run.block, labels.prices, next_s, next_s + backlog_s)
        while True:
            tolerances_s = (
                tolerance_s * weights[UPLINK],
                tolerance_s * weights[CPU],
                tolerance_s * weights[BACKHAUL],
            )
            size = filter_dominated(candidates, count, limit, tolerances_s)
            if size != TOO_MANY:
                break
            tolerance_s = max(1.6 * tolerance_s, 0.2 * backlog_s / limit.max_labels, 1e-100)
        if not run.keep_layers:
            starts[layer + 1] = 0
        for index in range(size):
            row, kept = starts[layer + 1] + index, candidates.kept[index]
            write_row(labels.rows, row, free_times(candidates.rows, kept), candidates.rows[kept, VALUE])
            labels.parents[row], labels.decisions[row] = candidates.parents[kept], candidates.decisions[kept]
        starts[layer + 2], exact = starts[layer + 1] + size, exact and tolerance_s == 0
        if size < 0.7 * limit.max_labels:
            tolerance_s *= 0.6
    return tolerance_s, exact


@compiled_in_place
def set_labels(
    blocks: Blocks, block: int, duals: Array, labels: Labels, first_layer: int, limit: LabelLimit
) -> tuple[int, bool]:
    """Write a block's layers from `first_layer` on. Return the last, and whether no tolerance was needed.

    `duals` are by pair. The last layer holds the best label alone. In a relaxation its profit is an upper
    bound on every column's, and in a restriction it is that of a real column.
    """
    last = _list_layers(blocks, block, duals, labels, first_layer, limit.margin)
    max_labels = min(limit.max_labels, len(labels.rows) // len(labels.layer_pairs))
    run = _Pass(
        block, last, LabelLimit(max_labels, limit.relax, limit.margin, limit.score_scale), keep_layers=True
    )
    _, exact = _advance(blocks, duals, labels, run, first_layer, last, 0.0)
    return last, exact


def best_profit(
    blocks: Blocks, block: int, duals: Array, labels: Labels, limit: LabelLimit
) -> Generator[None, None, float]:
    """The profit that `set_labels` finds. This keeps only one layer, so that it can be far larger."""
    last = _list_layers(blocks, block, duals, labels, 0, limit.margin)
    run, batch = _Pass(block, last, limit, keep_layers=False), 1 + _WORK_PER_YIELD // limit.max_labels
    tolerance_s = 0.0
    for first in range(0, last, batch):
        if first:
            yield
        tolerance_s, _ = _advance(blocks, duals, labels, run, first, min(first + batch, last), tolerance_s)
    return float(labels.rows[labels.layer_starts[last], VALUE])


@compiled_in_place
def best_column(blocks: Blocks, block: int, labels: Labels, last: int, decisions: Array) -> float:
    """Write the best label's decision for each of the block's pairs, and return its profit.

    The block's layers must run from 0 to `last`.
    """
    for pair in range(blocks.starts[block], blocks.starts[block + 1]):
        decisions[pair] = SKIP
    row = labels.layer_starts[last]
    for layer in range(last - 1, -1, -1):
        decisions[labels.layer_pairs[layer]], row = labels.decisions[row], labels.parents[row]
    return labels.rows[labels.layer_starts[last], VALUE]
