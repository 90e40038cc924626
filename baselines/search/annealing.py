"""Simulated annealing over placements, in *sweeps* that try one move at each task from first to last.

Moves are made in batches, after each of which the true cost is known. If that is much more than the moves
promised, their replays ended too soon: the horizon grows, and a batch that did harm is undone. Otherwise the
horizon shrinks a little. So it settles at how far an action's effects reach in this model.
"""

import itertools
from collections.abc import Generator, Iterator

import numpy as np

from baselines.search.beam import steps_per_call
from baselines.search.incumbent import RELATIVE_GAP, Incumbent
from baselines.search.kernels import CHEAPEST
from baselines.search.moves import Batch, Replayer, draw_moves
from fog_env.jit import Array

#: A run's last temperature, in units of a task's typical cost.
_COLDEST = 0.015
#: The typical cost is at most this many times the median of what a worsening move adds.
_MOST_MEDIAN_RISES = 4.0
#: A batch was misled if it costs this many times the temperature more than its moves promised.
_MISLED = 10.0
_FIRST_HORIZON, _HORIZON_GROWTH, _HORIZON_DECAY = 200.0, 1.5, 0.97
#: Each batch plays the whole episode once, so it makes at least this many steps for each task.
_BATCH_STEPS_PER_TASK, _BATCH_STEPS_PER_TASK_AS_PYTHON = 10, 3
_RANDOM_STARTS = 3


class Annealer:
    """Improves an incumbent. Its generators yield the number of steps of the model that they have made."""

    def __init__(self, best: Incumbent, rng: np.random.Generator) -> None:
        self._best, self._rng, self._dynamics = best, rng, best.dynamics
        self._replayer = Replayer(best.dynamics)
        self._horizon = min(_FIRST_HORIZON, best.dynamics.tasks)
        self._steps_per_move = self._horizon
        self._median_rise = np.inf
        #: The steps of the model that all its runs have made.
        self.steps = 0

    def try_plain_placements(self) -> Iterator[int]:
        """Offer the cheapest actions, each constant action, and some random placements."""
        tasks, actions = self._dynamics.tasks, self._dynamics.actions
        constant = (np.full(tasks, action) for action in (CHEAPEST, *range(1, actions)))
        for plan in itertools.chain(constant, self._rng.integers(actions, size=(_RANDOM_STARTS, tasks))):
            played = self._replayer.follow(plan)
            self._best.keep(played.actions, played.cost)
            yield played.steps

    def anneal(self, start: Array, sweeps: int, hottest: float) -> Generator[int, None, Array]:
        """Cool from `start` over so many sweeps, and return the last placement.

        `hottest` is the first temperature, in units of a task's typical cost.
        """
        dynamics, total = self._dynamics, sweeps * self._dynamics.tasks
        current = self._replayer.follow(start)
        typical_cost = self._typical_cost(current)
        for numbers in self._batches(total):
            temperatures = typical_cost * hottest * (_COLDEST / hottest) ** (numbers / total)
            moves = draw_moves(dynamics, numbers % dynamics.tasks, temperatures, typical_cost, self._rng)
            batch = self._replayer.make(moves, current.actions, int(self._horizon), typical_cost)
            misled = batch.cost - current.cost - batch.expected_change > _MISLED * temperatures[-1]
            if not misled or batch.cost < current.cost:
                current = batch
            self._record(batch, misled)
            yield batch.steps
        # A smaller change than this is mere rounding.
        if len(rises := batch.changes[batch.changes > RELATIVE_GAP * batch.mean_cost]):
            self._median_rise = float(np.median(rises))
        return current.actions

    def _typical_cost(self, played: Batch) -> float:
        """A task's mean cost, unless moves change far less: most of the cost may be beyond their reach."""
        sizes = played.mean_cost, _MOST_MEDIAN_RISES * self._median_rise
        return min((size for size in sizes if 0 < size < np.inf), default=0.0)

    def _batches(self, moves: int) -> Iterator[Array]:
        """The numbers of so many moves, in batches that are short enough to keep a time limit."""
        dynamics, done = self._dynamics, 0
        per_task = _BATCH_STEPS_PER_TASK if dynamics.functions.compiled else _BATCH_STEPS_PER_TASK_AS_PYTHON
        steps = max(steps_per_call(dynamics), per_task * dynamics.tasks)
        while done < moves:
            first, done = done, min(done + 1 + int(steps / self._steps_per_move), moves)
            yield np.arange(first, done)

    def _record(self, batch: Batch, misled: bool) -> None:
        """Keep a batch's placement if it is the best, and adapt the horizon and the size of a batch."""
        if batch.cost < self._best.cutoff:
            self._best.keep(batch.actions, batch.cost)
        longer = min(_HORIZON_GROWTH * self._horizon + 1, self._dynamics.tasks)
        self._horizon = longer if misled else _HORIZON_DECAY * self._horizon
        self._steps_per_move = (self._steps_per_move + batch.steps / len(batch.changes)) / 2
        self.steps += batch.steps
