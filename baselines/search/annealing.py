"""Simulated annealing over placements.

A move changes one action, changes two that are near each other, or swaps two. The later tasks are then played
again, but only until the state rejoins the old trajectory, after which nothing differs. On the way, an action
that has become illegal gives way to the cheapest, and in some moves so does one that was expensive.
"""

import math
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np

from baselines.search.beam import first_layer, steps_per_call
from baselines.search.incumbent import RELATIVE_GAP, Incumbent
from baselines.search.kernels import CHEAPEST, take
from fog_env.dynamics import Functions, copy_state, kernel
from fog_env.jit import Array

_HOTTEST, _COLDEST = 1.0, 0.03  # These are temperatures, in units of a task's mean cost.
_NEARBY_TASKS = 8
_EXPENSIVE = 2.0  # This is in the same units.
_HOPELESS = 4.0  # A move is abandoned once it is this far, in the same units, from being accepted.
#: The columns of a move's uniform random numbers.
_TASK, _KIND, _DISTANCE, _ACTION, _SECOND_ACTION, _REPAIR, _ACCEPTANCE = range(7)


class Trajectory(NamedTuple):
    actions: Array
    #: The state in which each task is placed, and then the last.
    states: Array
    costs: Array


def anneal(
    best: Incumbent, start: Array, steps: int, rng: np.random.Generator
) -> Generator[int, None, Array]:
    """Cool from `start` over about so many steps of the model, and return the best placement that is met."""
    dynamics = best.dynamics
    current = Trajectory(start.copy(), *dynamics.trajectory(start))
    first_arrival = first_layer(dynamics).costs[0]  # No move changes this cost, or plays it again.
    current.costs[0] -= first_arrival
    trial, cheapest = Trajectory._make(map(np.copy, current)), start.copy()
    mean_cost, least, done = np.abs(current.costs).mean(), current.costs.sum(), 0
    moves = 1 + min(steps // 20, steps_per_call(dynamics)) // (dynamics.tasks + dynamics.actions)
    while done < steps:
        temperature = mean_cost * _HOTTEST * (_COLDEST / _HOTTEST) ** (done / steps)
        arrays = rng.random((moves, _ACCEPTANCE + 1)), np.zeros(1, np.int64), current, trial, cheapest
        excess = current.costs.sum() - least + RELATIVE_GAP * abs(least)
        made, improved = dynamics.run(_make_moves, dynamics.actions, mean_cost, temperature, excess, *arrays)
        if improved:
            least = best.offer(cheapest) - first_arrival
        done += made
        yield made
    return cheapest


@kernel
def _same(one: Array, other: Array) -> bool:
    for entry in range(len(one)):  # noqa: SIM110, as numba cannot compile a generator.
        if one[entry] != other[entry]:
            return False
    return True


@kernel
def _make_moves(
    model: Functions,
    data: Any,
    tasks: int,
    actions: int,
    mean_cost: float,
    temperature: float,
    excess: float,
    moves: Array,
    position: Array,
    current: Trajectory,
    trial: Trajectory,
    cheapest: Array,
) -> tuple[int, bool]:
    """Return the steps made, and whether `cheapest` now holds a better placement.

    `excess` is how much more `current` costs than `cheapest` does.
    `position` counts the moves, so that a call that fails in the user's code can go on from the same move.
    """
    steps, improved = 0, False
    while position[0] < len(moves):
        move = moves[position[0]]
        first = int(move[_TASK] * tasks)
        second = min(first + 1 + int(move[_DISTANCE] ** 2 * _NEARBY_TASKS), tasks - 1)
        first_action, second_action = int(move[_ACTION] * actions), int(move[_SECOND_ACTION] * actions)
        if move[_KIND] < 0.35:
            second, second_action = first, first_action
        elif move[_KIND] < 0.6:
            first_action, second_action = current.actions[second], current.actions[first]
        elif move[_KIND] < 0.8:
            second_action = current.actions[first]  # The second task takes the place that the first leaves.
        allowance = -temperature * math.log(1.0 - move[_ACCEPTANCE])
        expensive = _EXPENSIVE * mean_cost if move[_REPAIR] < 0.5 else math.inf

        change, end = 0.0, first
        copy_state(current.states[first], trial.states[first])
        while end < tasks and change < allowance + _HOPELESS * mean_cost:
            wanted = CHEAPEST if current.costs[end] > expensive else current.actions[end]
            wanted = first_action if end == first else second_action if end == second else wanted
            action, cost = take(
                model, data, tasks, end, actions, wanted, trial.states[end], trial.states[end + 1]
            )
            trial.actions[end], trial.costs[end] = action, cost
            change, end = change + cost - current.costs[end], end + 1
            steps += 2 if action == wanted else actions + 2
            if end > second and _same(trial.states[end], current.states[end]):
                break
        if change < allowance:
            for task in range(first, end):
                current.actions[task], current.costs[task] = trial.actions[task], trial.costs[task]
                copy_state(trial.states[task + 1], current.states[task + 1])
            excess += change
            if excess < 0:
                for task in range(tasks):
                    cheapest[task] = current.actions[task]
                excess, improved = 1e-9 * mean_cost, True
        position[0] += 1
    return steps + len(moves), improved
