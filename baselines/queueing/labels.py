"""The pricing problem of one block, by label setting, as for a resource-constrained shortest path.

A *column* is a set of tasks that the block serves, with a route for each. Its *profit* is the sum of their
duals less their costs: minus its reduced cost. Tasks are taken in order of arrival. A *label* is a column
of the tasks so far: its profit, and the block's free times, which are the resources. Each task extends every
label by each decision, and gives the next *layer* of labels.

Dominance is valid for two reasons. Servers are first come first served, so a later task never affects an
earlier one. And if a server is free later, no route becomes legal or cheaper, and no server is then free
sooner. That holds because `physics.serve` takes the cheapest duration that the deadline allows: longer waits
only narrow that range and add delay, and the stage's end is a maximum of minima of terms that rise with the
waits. Extra costs and delays do not depend on the queues, so they change neither.

Under congestion too many labels are undominated, and `dominance` thins them with a tolerance. The prices of
`time_prices`, once there are any, say where that does least harm. No bound's validity depends on that choice.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from baselines.queueing.blocks import (
    DECISIONS,
    END_OF_TIME_S,
    LEAST,
    SKIP,
    Blocks,
    FreeTimes,
    normalised,
    transition,
)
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
from fog_env.jit import Array, compiled_in_place, compiled_inline
from fog_env.queueing.system import BACKHAUL, CPU, UPLINK

_POOL = 20_000_000  # labels; only those that are used take memory
_MIN_PER_LAYER = 8
_PRICE_WEIGHT = 10  # How much a server's price shrinks its tolerance.
_FIRST_TOLERANCE = 0.2  # This is in units of the longest backlog over the number of labels.
_TOLERANCE_GROWTH, _TOLERANCE_DECAY = 1.6, 0.6
_ROOMY_SHARE = 0.7  # The tolerance decays after a layer that fills less than this share of its limit.


class Labels(NamedTuple):
    """Room for the layers: one before each pair that could add profit, and one at each block's end."""

    rows: Array  # [pool, ROW_LENGTH]: the free times and the profit, with each layer's best first
    origins: Array  # [pool]: see `Candidates`
    layer_pairs: Array  # [layers]
    layer_starts: Array  # [layers + 1]
    candidates: Candidates
    prices: TimePrices


def blank_labels(blocks: Blocks, prices: TimePrices) -> Labels:
    layers = len(blocks.tasks) + len(blocks.starts)
    pool = max(min(MAX_LABELS * layers, _POOL), _MIN_PER_LAYER * layers)
    rows = np.empty((pool, ROW_LENGTH), order="F")  # column by column, so that `completion` scans them fast
    layer_pairs, layer_starts = np.empty(layers, np.int64), np.zeros(layers + 1, np.int64)
    return Labels(rows, np.empty(pool, np.int32), layer_pairs, layer_starts, blank_candidates(), prices)


@compiled_inline
def price_of_time_used(blocks: Blocks, block: int, prices: TimePrices, free: FreeTimes) -> float:
    """The price of all time on the block's servers before they are free."""
    return (
        price_until(prices, blocks.servers[block, UPLINK], free[UPLINK])
        + price_until(prices, blocks.servers[block, CPU], free[CPU])
        + price_until(prices, blocks.servers[block, BACKHAUL], free[BACKHAUL])
    )


@compiled_inline
def _extend(
    blocks: Blocks, labels: Labels, layer: int, dual: float, margin: float, next_s: float
) -> tuple[int, float]:
    """Write the extensions as candidates. Return their number, and the longest backlog at `next_s`."""
    pair, candidates, count, backlog_s = labels.layer_pairs[layer], labels.candidates, 0, 0.0
    for row in range(labels.layer_starts[layer + 1] - 1, labels.layer_starts[layer] - 1, -1):
        for decision in range(SKIP, -1, -1):
            cost, free = transition(blocks, pair, decision, free_times(labels.rows, row))
            gain = 0.0 if decision == SKIP else dual - cost
            if gain > -margin or decision == SKIP:  # otherwise skipping the task dominates serving it
                write_row(candidates.rows, count, normalised(free, next_s), labels.rows[row, VALUE] + gain)
                candidates.origins[count] = DECISIONS * row + decision
                candidates.by_profit[count], candidates.label_factors[count] = count, 1.0
                count, backlog_s = count + 1, max(backlog_s, max(free) - next_s)
    return count, backlog_s


@compiled_in_place
def _set_factors(
    blocks: Blocks, block: int, labels: Labels, count: int, scale: float, start_s: float, end_s: float
) -> None:
    """Make the tolerance larger for labels with low scores, and smaller for servers whose time is costly."""
    rows, label_factors, best = labels.candidates.rows, labels.candidates.label_factors, -math.inf
    scores = label_factors  # The kernel allocates nothing, so the factors overwrite the scores.
    for row in range(count):
        score = rows[row, VALUE] - price_of_time_used(blocks, block, labels.prices, free_times(rows, row))
        scores[row], best = score, max(best, score)
    for row in range(count):
        label_factors[row] = 1 + (best - scores[row]) / scale
    factors, highest = labels.candidates.server_factors, 1e-100
    for server in (UPLINK, CPU, BACKHAUL):
        price = max(price_between(labels.prices, blocks.servers[block, server], start_s, end_s), 0.0)
        factors[server], highest = price, max(highest, price)
    for server in (UPLINK, CPU, BACKHAUL):
        factors[server] = 1 / (1 + _PRICE_WEIGHT * factors[server] / highest)


@compiled_in_place
def _list_layers(blocks: Blocks, block: int, duals: Array, labels: Labels, first: int, margin: float) -> int:
    """Give a layer to each pair that could add profit, start with the empty column, and return the last."""
    starts, last = labels.layer_starts, first
    for pair in range(blocks.starts[block], blocks.starts[block + 1]):
        if duals[pair] - blocks.costs[pair, LEAST] > -margin:
            labels.layer_pairs[last], last = pair, last + 1
    write_row(labels.rows, starts[first], (0.0, 0.0, 0.0), 0.0)
    starts[first + 1] = starts[first] + 1
    labels.candidates.server_factors.fill(1.0)
    return last


@compiled_inline
def _next_layer(
    blocks: Blocks, duals: Array, labels: Labels, limit: LabelLimit, layer: int, last: int, tolerance_s: float
) -> float:
    """Write the layer after `layer`, and return the tolerance that made it fit.

    That is the one given, or a larger one. It is made smaller for the next layer if it leaves much room.
    """
    starts, candidates, pair = labels.layer_starts, labels.candidates, labels.layer_pairs[layer]
    # After the last task the times no longer matter: they all become equal, and one label is left.
    next_s = blocks.arrivals_s[labels.layer_pairs[layer + 1]] if layer + 1 < last else END_OF_TIME_S
    count, backlog_s = _extend(blocks, labels, layer, duals[pair], limit.margin, next_s)
    sort_indices(candidates.rows, VALUE, candidates.by_profit[:count], candidates.scratch)
    if count <= limit.max_labels or next_s == END_OF_TIME_S:
        tolerance_s = 0.0
    elif limit.score_scale < math.inf:
        _set_factors(
            blocks, blocks.owners[pair], labels, count, limit.score_scale, next_s, next_s + backlog_s
        )
    while True:
        size = filter_dominated(candidates, count, limit, tolerance_s)
        if size != TOO_MANY:
            break
        tolerance_s = max(
            _TOLERANCE_GROWTH * tolerance_s, _FIRST_TOLERANCE * backlog_s / limit.max_labels, 1e-100
        )
    if not limit.keep_layers:
        starts[layer + 1] = 0
    for index in range(size):
        row, kept = starts[layer + 1] + index, candidates.kept[index]
        write_row(labels.rows, row, free_times(candidates.rows, kept), candidates.rows[kept, VALUE])
        labels.origins[row] = candidates.origins[kept]
    starts[layer + 2] = starts[layer + 1] + size
    return _TOLERANCE_DECAY * tolerance_s if size < _ROOMY_SHARE * limit.max_labels else tolerance_s


@compiled_in_place
def set_labels(
    blocks: Blocks, block: int, duals: Array, labels: Labels, first: int, limit: LabelLimit
) -> tuple[int, bool]:
    """Write a block's layers from `first` on. Return the last, and whether no tolerance was needed.

    `duals` are by pair. The last layer holds the best label alone. In a relaxation its profit is an upper
    bound on every column's, and in a restriction it is that of a real column.
    """
    last, tolerance_s, exact = _list_layers(blocks, block, duals, labels, first, limit.margin), 0.0, True
    max_labels = min(limit.max_labels, len(labels.rows) // len(labels.layer_pairs))
    limit = LabelLimit(max_labels, limit.relax, limit.score_scale, limit.margin, keep_layers=True)
    for layer in range(first, last):
        tolerance_s = _next_layer(blocks, duals, labels, limit, layer, last, tolerance_s)
        exact &= tolerance_s == 0
    return last, exact


def best_profit(
    blocks: Blocks, block: int, duals: Array, labels: Labels, limit: LabelLimit
) -> Generator[None, None, float]:
    """The profit that `set_labels` finds. This stores only one layer, so that it can be far larger."""
    last, tolerance_s = _list_layers(blocks, block, duals, labels, 0, limit.margin), 0.0
    limit = limit._replace(keep_layers=False)
    for layer in range(last):
        tolerance_s = _next_layer(blocks, duals, labels, limit, layer, last, tolerance_s)
        yield
    return float(labels.rows[labels.layer_starts[last], VALUE])
