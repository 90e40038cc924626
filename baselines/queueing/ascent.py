"""Good prices for the tasks, by subgradient steps that each task sizes for itself.

One step size for all, as the engine's own ascent has, suits neither a long episode nor mixed priorities.
"""

from collections.abc import Generator

import numpy as np

from baselines.queueing.blocks import Blocks
from baselines.queueing.labels import SKIPPED, Labels, best_column, set_labels
from fog_env.jit import Array, compiled_in_place
from fog_env.jit.records import record

_MOMENTUM = 0.33
_SPEED_UP, _SLOW_DOWN = 1.33, 0.77  # of a task's steps, while its slope keeps its sign and when it turns
_LEAST_GAIN, _MOST_GAIN = 0.8, 1e12
_AVERAGED = 7.0  # the result is a mean over about the last seventh of the rounds
_STEP_WORK = 500_000  # visits times labels
_PRICE = record("", "price mean ceiling slope direction gain")


@compiled_in_place
def _climb(
    blocks: Blocks,
    labels: Labels,
    most: int,
    sizes: Array,
    done: int,
    tasks: Array,
    prizes: Array,
    lanes: Array,
) -> None:
    for number in range(len(sizes)):
        for visit in range(len(prizes)):
            prizes[visit] = tasks[blocks.turns[visit]].price
        for block in range(len(blocks.starts) - 1):
            last, _ = set_labels(blocks, block, prizes, labels, 0, most, 0.0, False)
            best_column(blocks, block, labels, last, lanes)
        for visit in range(len(prizes)):
            tasks[blocks.turns[visit]].slope -= lanes[visit] != SKIPPED
        for task in tasks:
            slope = 0.0 if task.price >= task.ceiling and task.slope > 0 else task.slope
            if slope * task.direction != 0:
                factor = _SPEED_UP if slope * task.direction > 0 else _SLOW_DOWN
                task.gain = min(max(factor * task.gain, _LEAST_GAIN), _MOST_GAIN)
            task.direction += _MOMENTUM * (slope - task.direction)
            task.price = min(max(task.price + sizes[number] * task.gain * task.direction, 0.0), task.ceiling)
            task.mean += (task.price - task.mean) * min(_AVERAGED / (done + number + 1), 1.0)
            task.slope = 1.0


def ascend(
    blocks: Blocks, labels: Labels, prices: Array, ceilings: Array, sizes: Array, most: int
) -> Generator[None, None, Array]:
    """Take one round of each size, with at most `most` labels to a layer, and yield now and then.

    The columns are only guesses, so the prices come with no bound.
    """
    tasks = np.zeros(len(prices), _PRICE)
    tasks["price"] = tasks["mean"] = prices
    tasks["ceiling"], tasks["slope"], tasks["gain"] = ceilings, 1.0, 1.0
    prizes, lanes = np.empty(len(blocks.turns)), np.empty(len(blocks.turns), np.int8)
    rounds = 1 + _STEP_WORK // (1 + len(prizes) * most)
    for done in range(0, len(sizes), rounds):
        if done:
            yield
        _climb(blocks, labels, most, sizes[done : done + rounds], done, tasks, prizes, lanes)
    return tasks["mean"].copy()
