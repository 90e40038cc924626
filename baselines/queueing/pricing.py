"""The engine's pricer, and good prices to start it from."""

import math

import numpy as np

from baselines.packing import Columns
from baselines.queueing.blocks import Blocks, take
from baselines.queueing.labels import SKIPPED, Labels, best_column, set_labels
from baselines.queueing.sifting import MOST_LABELS
from fog_env.jit import Array, compiled_in_place


@compiled_in_place
def write_columns(blocks: Blocks, lanes: Array, choices: Array, costs: Array) -> None:
    """Each block's actions and cost, from the lane of each visit."""
    for block in range(len(costs)):
        free = (0.0, 0.0, 0.0)
        for visit in range(blocks.starts[block], blocks.starts[block + 1]):
            if lanes[visit] != SKIPPED:
                cost, free = take(blocks, visit, np.int64(lanes[visit]), free)  # type: ignore[arg-type]
                choices[block, blocks.turns[visit]] = blocks.actions[visit, lanes[visit]]
                costs[block] += cost


def as_offers(blocks: Blocks, lanes: Array, items: int, bounds: Array) -> Columns:
    offers = Columns(np.zeros((len(bounds), items), np.int32), np.zeros(len(bounds)), bounds)
    write_columns(blocks, lanes, offers.choices, offers.costs)
    return offers


@compiled_in_place
def best_columns(
    blocks: Blocks, prizes: Array, labels: Labels, most: int, real: bool, lanes: Array, bounds: Array
) -> None:
    """A bound on each block's profit, and a column. Unless it must be `real`, it may be a merged label's."""
    for block in range(len(bounds)):
        last, exact = set_labels(blocks, block, prizes, labels, 0, most, 0.0, True)
        bounds[block] = best_column(blocks, block, labels, last, lanes)
        if real and not exact:
            set_labels(blocks, block, prizes, labels, 0, most, 0.0, False)
            best_column(blocks, block, labels, last, lanes)


def price(blocks: Blocks, labels: Labels, prizes: Array, effort: int) -> Columns:
    lanes, bounds = np.empty(len(blocks.turns), np.int8), np.empty(len(prizes))
    most = min(math.isqrt(4 * effort), MOST_LABELS)  # sifting a layer takes up to the square of its size
    best_columns(blocks, prizes[blocks.owners, blocks.turns], labels, most, True, lanes, bounds)
    return as_offers(blocks, lanes, prizes.shape[1], bounds)
