"""Completion bounds: for any state of a block, at most how much profit its remaining tasks can add.

There are two such bounds.

- From labels. A forward pass of relaxed label setting gives layers of states. A backward pass of dynamic
  programming then bounds each one's remaining profit. Being free sooner never hurts, so any other state
  takes the least bound among the layer's states that are free no later than it is.
- From time prices. If no task's dual exceeds its least cost plus payment, a task's profit is at most its
  payment. So the remaining profit is at most the price of the time that the block's servers have left.
"""

from collections.abc import Generator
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
from baselines.queueing.dominance import LabelLimit
from baselines.queueing.labels import Labels, price_of_time_used, set_labels
from baselines.queueing.rows import VALUE, free_times, no_later, sort_indices, write_row
from baselines.queueing.time_prices import TimePrices
from fog_env.jit import Array, compiled_in_place, compiled_inline
from fog_env.queueing.system import BACKHAUL, CPU, UPLINK

_ROWS_AT_ONCE = 64


class CompletionBounds(NamedTuple):
    """They share the labels' memory, so label setting overwrites them."""

    use_time_prices: bool  # if so, only the next two fields are read
    prices: TimePrices
    profits: Array  # [blocks]: the bound before any task
    rows: Array  # the labels' rows, with the bound in place of the profit, and each layer sorted by it
    layer_starts: Array
    layer_times_s: Array  # [layers]: the arrival of the layer's task
    next_layers: Array  # [pairs]: the layer that follows the pair


def bounds_from_time_prices(blocks: Blocks, labels: Labels) -> CompletionBounds:
    all_time = labels.prices.cumulative[blocks.servers, -1].sum(axis=1)
    by_layer = np.empty(len(labels.layer_pairs)), np.empty(len(blocks.tasks), np.int64)
    return CompletionBounds(True, labels.prices, all_time, labels.rows, labels.layer_starts, *by_layer)


def bounds_from_labels(
    blocks: Blocks, duals: Array, labels: Labels, limit: LabelLimit
) -> Generator[None, None, CompletionBounds]:
    """`duals` are by pair, and `limit` must be a relaxation. It yields after each block."""
    bounds, layer = bounds_from_time_prices(blocks, labels)._replace(use_time_prices=False), 0
    for block in range(len(bounds.profits)):
        last, _ = set_labels(blocks, block, duals, labels, layer, limit)
        _backward_pass(blocks, block, duals, labels, layer, last, bounds)
        layer = last + 1
        yield
    return bounds


@compiled_inline
def _bound_from_labels(bounds: CompletionBounds, layer: int, free: FreeTimes) -> float:
    """There always is one, since no state is free sooner than the label that skipped every task."""
    free, end = normalised(free, bounds.layer_times_s[layer]), bounds.layer_starts[layer + 1]
    for start in range(bounds.layer_starts[layer], end, _ROWS_AT_ONCE):
        some, hits = slice(start, min(start + _ROWS_AT_ONCE, end)), 0
        uplink, cpu, backhaul = bounds.rows[some, UPLINK], bounds.rows[some, CPU], bounds.rows[some, BACKHAUL]
        for row in range(len(cpu)):  # this loop has no branch, and so is vectorised
            hits += (
                (uplink[row] <= free[UPLINK]) & (cpu[row] <= free[CPU]) & (backhaul[row] <= free[BACKHAUL])
            )
        for row in range(start, end if hits else start):
            if no_later(bounds.rows, row, free):
                return bounds.rows[row, VALUE]
    return np.inf


@compiled_inline
def remaining_profit(blocks: Blocks, bounds: CompletionBounds, pair: int, free: FreeTimes) -> float:
    """A bound on the profit that a block's tasks after `pair` can add, from the state `free`."""
    if not bounds.use_time_prices:
        return _bound_from_labels(bounds, bounds.next_layers[pair], free)
    block = blocks.owners[pair]
    return bounds.profits[block] - price_of_time_used(blocks, block, bounds.prices, free)


@compiled_in_place
def _backward_pass(
    blocks: Blocks, block: int, duals: Array, labels: Labels, first: int, last: int, bounds: CompletionBounds
) -> None:
    """Replace the profits in a block's layers by bounds, each layer's from those of the next."""
    starts, unsorted, layer = labels.layer_starts, labels.candidates.rows, last
    bounds.rows[starts[last], VALUE], bounds.layer_times_s[last] = 0.0, END_OF_TIME_S
    for pair in range(blocks.starts[block + 1] - 1, blocks.starts[block] - 1, -1):
        bounds.next_layers[pair] = layer
        if layer == first or labels.layer_pairs[layer - 1] != pair:
            continue  # the pair has no layer, because it can add no profit
        start, order = starts[layer - 1], labels.candidates.by_profit[: starts[layer] - starts[layer - 1]]
        for row in range(len(order)):
            free, best = free_times(bounds.rows, start + row), 0.0
            for decision in range(DECISIONS):
                cost, after = transition(blocks, pair, decision, free)
                gain = 0.0 if decision == SKIP else duals[pair] - cost
                if gain > 0 or decision == SKIP:
                    best = max(best, gain + _bound_from_labels(bounds, layer, after))
            write_row(unsorted, row, free, best)
            order[row] = row
        sort_indices(unsorted, VALUE, order, labels.candidates.scratch)
        for row in range(len(order)):
            write_row(bounds.rows, start + row, free_times(unsorted, order[row]), unsorted[order[row], VALUE])
        layer -= 1
        bounds.layer_times_s[layer] = blocks.arrivals_s[pair]
    bounds.profits[block] = bounds.rows[starts[first], VALUE]
