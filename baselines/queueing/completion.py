"""Completion bounds: for any state of a block, at most how much profit its remaining tasks can add.

There are two such bounds.

- From labels. A forward pass of relaxed label setting gives layers of states. A backward pass of dynamic
  programming then bounds each one's remaining profit. Being free sooner never hurts, so any other state
  takes the least bound among the layer's states that are free no later than it is.
- From time prices. If no task's dual exceeds its least cost plus payment, a task's profit is at most its
  payment. So the remaining profit is at most the price of the time that the block's servers have left.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.queueing.blocks import END_OF_TIME_S, ROUTES, Blocks, FreeTimes, normalised, transition
from baselines.queueing.dominance import LabelLimit
from baselines.queueing.kd_tree import ROWS_PER_CORNER, STACK_LENGTH, build_tree, least_value
from baselines.queueing.labels import Labels, price_of_time_used, set_labels
from baselines.queueing.rows import ROW_LENGTH, VALUE, free_times, write_row
from baselines.queueing.time_prices import TimePrices
from fog_env.jit import Array, compiled_in_place


class CompletionBounds(NamedTuple):
    """The bounds from labels share the labels' memory, so label setting overwrites them."""

    use_time_prices: bool  # if so, only the next two fields are read
    prices: TimePrices
    profits: Array  # [blocks]: the bound before any task
    rows: Array  # the labels' rows, with the bound in place of the profit, and each layer as a k-d tree
    corners: Array
    stack: Array
    layer_starts: Array
    layer_times_s: Array  # [layers]: the arrival of the layer's task
    next_layers: Array  # [pairs]: the layer that follows the pair
    #: [pairs]: the least fall in the block's profit if it must skip the task, or must serve it.
    skip_losses: Array
    serve_losses: Array


def blank_bounds(blocks: Blocks, labels: Labels) -> CompletionBounds:
    pairs = len(blocks.tasks)
    return CompletionBounds(
        use_time_prices=False,
        prices=labels.prices,
        profits=np.empty(len(blocks.starts) - 1),
        rows=labels.rows,
        corners=np.empty((1 + len(labels.rows) // ROWS_PER_CORNER, ROW_LENGTH)),
        stack=np.empty(STACK_LENGTH, np.int64),
        layer_starts=labels.layer_starts,
        layer_times_s=np.empty(len(labels.layer_pairs)),
        next_layers=np.empty(pairs, np.int64),
        skip_losses=np.empty(pairs),
        serve_losses=np.empty(pairs),
    )


def from_time_prices(blocks: Blocks, bounds: CompletionBounds, prices: TimePrices) -> CompletionBounds:
    """Bounds of the second kind, in place of `bounds`."""
    all_time = prices.cumulative[blocks.servers, -1].sum(axis=1)
    return bounds._replace(use_time_prices=True, prices=prices, profits=all_time)


@compiled_in_place
def _bound_from_labels(bounds: CompletionBounds, layer: int, free: FreeTimes) -> float:
    """It is finite, since no state is free sooner than the label that skipped every task."""
    start, end = bounds.layer_starts[layer], bounds.layer_starts[layer + 1]
    state = normalised(free, bounds.layer_times_s[layer])
    return least_value(bounds.rows, start, end, bounds.corners, bounds.stack, state)


@compiled_in_place
def remaining_profit(blocks: Blocks, bounds: CompletionBounds, pair: int, free: FreeTimes) -> float:
    """A bound on the profit that a block's tasks after `pair` can add, from the state `free`."""
    if not bounds.use_time_prices:
        return _bound_from_labels(bounds, bounds.next_layers[pair], free)
    block = blocks.owners[pair]
    return bounds.profits[block] - price_of_time_used(blocks, block, bounds.prices, free)


@compiled_in_place
def _bound_layer(
    blocks: Blocks, duals: Array, labels: Labels, layer: int, best_profit: float, bounds: CompletionBounds
) -> None:
    """One step of the backward pass: bound a layer's states from those of the next."""
    pair, start = labels.layer_pairs[layer], labels.layer_starts[layer]
    count = labels.layer_starts[layer + 1] - start
    unsorted, order = labels.candidates.rows, labels.candidates.by_profit[:count]
    best_if_skipped = best_if_served = -math.inf
    for row in range(count):
        free, profit = free_times(labels.rows, start + row), labels.rows[start + row, VALUE]
        skipped, served = _bound_from_labels(bounds, layer + 1, free), -math.inf
        for index in range(ROUTES):
            cost, after = transition(blocks, pair, index, free)
            if cost < math.inf:
                served = max(served, duals[pair] - cost + _bound_from_labels(bounds, layer + 1, after))
        best_if_skipped = max(best_if_skipped, profit + skipped)
        best_if_served = max(best_if_served, profit + served)
        write_row(unsorted, row, free, max(skipped, served))
        order[count - 1 - row] = row
    build_tree(unsorted, order, start, bounds.corners, labels.candidates.scratch, bounds.stack)
    for row in range(count):
        write_row(bounds.rows, start + row, free_times(unsorted, order[row]), unsorted[order[row], VALUE])
    bounds.layer_times_s[layer] = blocks.arrivals_s[pair]
    bounds.skip_losses[pair] = max(best_profit - best_if_skipped, 0.0)
    bounds.serve_losses[pair] = max(best_profit - best_if_served, 0.0)


@compiled_in_place
def bound_block(
    blocks: Blocks,
    block: int,
    duals: Array,
    labels: Labels,
    first_layer: int,
    limit: LabelLimit,
    bounds: CompletionBounds,
) -> int:
    """Fill a block's bounds from `first_layer` on, and return the next block's. `limit` must relax."""
    last, _ = set_labels(blocks, block, duals, labels, first_layer, limit)
    best_profit = labels.rows[labels.layer_starts[last], VALUE]
    bounds.rows[labels.layer_starts[last], VALUE], bounds.layer_times_s[last] = 0.0, END_OF_TIME_S
    layer = last
    for pair in range(blocks.starts[block + 1] - 1, blocks.starts[block] - 1, -1):
        bounds.next_layers[pair] = layer
        if layer > first_layer and labels.layer_pairs[layer - 1] == pair:
            layer -= 1
            _bound_layer(blocks, duals, labels, layer, best_profit, bounds)
        else:  # the pair has no layer, because it can add no profit
            bounds.skip_losses[pair], bounds.serve_losses[pair] = 0.0, blocks.least_costs[pair] - duals[pair]
    bounds.profits[block] = bounds.rows[labels.layer_starts[first_layer], VALUE]
    return last + 1
