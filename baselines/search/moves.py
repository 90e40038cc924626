"""The moves of the local search, and the replay that tells what each one costs.

A move changes a task's action, and perhaps that of a second task soon after it. The later tasks are then
played again, and an action that has become illegal gives way to the cheapest. Some moves also *repair* later
tasks, above all those that they have made dearer, since these compete with the changed task.

The replay goes only as far as it must. It ends once the move is hopeless, or once the state rejoins that of
the current placement. Some states never rejoin, so it also ends once the two placements' costs have agreed
for a number of tasks, the *horizon*. That is a guess, but the cost after a whole batch of moves is exact.

Copying a large state takes far longer than a step. So tasks are played in place, in *blocks*, and only the
state at the start of each block is stored.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from baselines.search.beam import copy_work, first_layer
from baselines.search.kernels import CHEAPEST, cheapest_action
from fog_env.dynamics import Dynamics, Functions, copy_state, kernel
from fog_env.dynamics.program import fall_due
from fog_env.jit import Array, compiled_inline

#: The kinds of move. In a *handover*, a later task takes the action that an earlier one has left.
_ONE_TASK, _SWAP, _HANDOVER, _TWO_TASKS = range(4)
#: The kinds of repair: which later tasks get another action, and which action that is.
_NO_REPAIR, _DEARER_TO_CHEAPEST, _DEARER_BY_HANDOVER, _EXPENSIVE_TO_CHEAPEST = range(4)
#: How often each kind is drawn, in the orders above.
_MOVE_SHARES = 0.5, 0.15, 0.15, 0.2
_REPAIR_SHARES = 0.15, 0.3, 0.3, 0.25
_MOST_REPAIRS = 4
_FARTHEST_SECOND_TASK = 8

# These are in units of a task's typical cost.
_EXPENSIVE = 2.0  # A step that costs more than this is expensive.
_HOPELESS = 0.7  # This is the median margin by which a replay may pass its move's allowance.
_NEGLIGIBLE = 1e-3  # Two costs that are this near count as equal.

_MOVE = np.dtype(
    [
        ("kind", np.int32),
        ("repair", np.int32),
        ("task", np.int64),
        ("second_task", np.int64),  # It is the same task if the move changes only one.
        ("shift", np.int64),  # This is added to the task's action, in a circle.
        ("random_action", np.int64),  # It is the second task's, and wins a tie for the cheapest.
        ("allowance", np.float64),  # The move is accepted if it adds no more than this to the cost.
        ("hopeless", np.float64),  # Its replay is abandoned once it has added more than this.
    ]
)


class _Trajectory(NamedTuple):
    actions: Array
    step_costs: Array
    #: Each step's cost, with what then fell due.
    costs: Array
    #: The state at the start of each block, and then the last.
    states: Array


class _Settings(NamedTuple):
    actions: int
    block_size: int
    horizon: int
    expensive: float
    negligible: float


class Batch(NamedTuple):
    """The outcome of some moves."""

    actions: Array
    cost: float
    #: The mean size of a task's cost.
    mean_cost: float
    #: What each move seemed to add to the cost, as far as it was replayed.
    changes: Array
    #: The sum of those of the accepted moves.
    expected_change: float
    steps: int


def draw_moves(
    dynamics: Dynamics, tasks: Array, temperatures: Array, typical_cost: float, rng: np.random.Generator
) -> Array:
    """A move for each of the tasks, to be accepted by the Metropolis rule at its temperature."""
    moves = np.empty(len(tasks), _MOVE)
    kinds, repairs, distances, shifts, actions, odds = rng.random((6, len(tasks)))
    moves["kind"] = sum(kinds >= edge for edge in np.cumsum(_MOVE_SHARES[:-1]))
    moves["repair"] = sum(repairs >= edge for edge in np.cumsum(_REPAIR_SHARES[:-1]))
    # Squaring favours the nearest tasks.
    distances = np.where(moves["kind"] == _ONE_TASK, 0, 1 + _FARTHEST_SECOND_TASK * distances**2)
    moves["task"], moves["second_task"] = tasks, np.minimum(tasks + distances, dynamics.tasks - 1)
    moves["shift"], moves["random_action"] = 1 + shifts * (dynamics.actions - 1), actions * dynamics.actions
    moves["allowance"] = temperatures * rng.standard_exponential(len(tasks))
    # The margin has a long tail, so that an action which pays off only later is sometimes played out.
    moves["hopeless"] = moves["allowance"] + _HOPELESS * typical_cost * odds / (1 - odds)
    return moves


class Replayer:
    """Makes moves on the placements of one dynamic program."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics, self._first = dynamics, first_layer(dynamics)
        self._block_size = copy_work(dynamics)
        self._current, self._trial = self._blank_trajectory(), self._blank_trajectory()
        self._scratch = np.empty(len(dynamics.state))

    def _blank_trajectory(self) -> _Trajectory:
        tasks = self._dynamics.tasks
        states = np.repeat(self._first.states, 1 + math.ceil(tasks / self._block_size), axis=0)
        return _Trajectory(np.zeros(tasks, np.int64), np.zeros(tasks), np.zeros(tasks), states)

    def follow(self, plan: Array) -> Batch:
        """Play a plan, with the cheapest action wherever the plan's is illegal or `CHEAPEST`."""
        return self.make(np.empty(0, _MOVE), plan, horizon=0, typical_cost=0.0)

    def make(self, moves: Array, start: Array, horizon: int, typical_cost: float) -> Batch:
        """Try the moves in turn, from the placement `start`."""
        dynamics, current = self._dynamics, self._current
        thresholds = _EXPENSIVE * typical_cost, _NEGLIGIBLE * typical_cost
        settings = _Settings(dynamics.actions, self._block_size, horizon, *thresholds)
        # A last move that is never accepted has the placement played to its end. Doing that in the kernel
        # would compile one more copy of the model's code.
        last = dynamics.tasks - 1
        closing = np.array([(_ONE_TASK, _NO_REPAIR, last, last, 0, 0, -math.inf, -math.inf)], _MOVE)
        moves, changes = np.concatenate([moves, closing]), np.empty(len(moves) + 1)
        steps = dynamics.run(
            _make_moves, settings, moves, start, current, self._trial, self._scratch, changes
        )
        cost = float(self._first.costs[0] + current.costs.sum())
        expected_change = float(changes.sum(where=changes <= moves["allowance"]))
        mean_cost = float(np.abs(current.costs / dynamics.tasks).sum())
        return Batch(current.actions.copy(), cost, mean_cost, changes[:-1], expected_change, steps)


@kernel
def _make_moves(
    model: Functions,
    data: Any,
    tasks: int,
    settings: _Settings,
    moves: Array,
    start: Array,
    current: _Trajectory,
    trial: _Trajectory,
    scratch: Array,
    changes: Array,
) -> int:
    """Leave the outcome in `current` and `changes`, and return the number of steps of the model.

    After a move that has not rejoined, the rest of `current` is out of date. It is played only when needed.
    """
    size, steps, known_blocks = settings.block_size, 0, 0
    for task in range(tasks):
        current.actions[task] = start[task]
    for index in range(len(moves)):
        move = moves[index]
        first, second = move["task"], move["second_task"]
        block, end, change, last_difference, rejoined = first // size, 0, 0.0, second, False
        repaired, repairs = first, 0
        while True:
            while known_blocks <= block:
                steps += _play_block(model, data, tasks, settings, known_blocks, 0, current, scratch)
                known_blocks += 1
            begin, is_new = block * size, end <= block * size
            end = min(begin + size, tasks)
            if is_new:
                if begin <= first:
                    copy_state(current.states[block], trial.states[block])
                for task in range(begin, end):
                    trial.actions[task] = _planned_action(settings, move, current, task)
            steps += _play_block(model, data, tasks, settings, block, move["random_action"], trial, scratch)
            if repairs < _MOST_REPAIRS:
                task = _repair(settings, move, current, trial, repaired, begin, end)
                if task > repaired:
                    repaired, repairs = task, repairs + 1
                    continue  # The block is played again.
            for task in range(begin, end):
                difference = trial.costs[task] - current.costs[task]
                change += difference
                if abs(difference) > settings.negligible:
                    last_difference = max(task, second)
            block += 1
            if end == tasks or not change <= move["hopeless"]:
                break
            rejoined = end > second and _same(trial.states[block], current.states[block])
            if rejoined or end > last_difference + settings.horizon:
                break
        changes[index] = change
        if change <= move["allowance"]:
            for task in range(first, end):
                current.actions[task] = trial.actions[task]
                current.step_costs[task], current.costs[task] = trial.step_costs[task], trial.costs[task]
            for played in range(first // size, block):
                copy_state(trial.states[played + 1], current.states[played + 1])
            known_blocks = known_blocks if rejoined else block
    return steps


@kernel
def _play_block(
    model: Functions,
    data: Any,
    tasks: int,
    settings: _Settings,
    block: int,
    preferred: int,
    played: _Trajectory,
    scratch: Array,
) -> int:
    """Fill in a block's costs and its last state, and return the number of steps of the model."""
    state, actions, steps = played.states[block + 1], played.actions, 0
    task = begin = block * settings.block_size
    while task < min(begin + settings.block_size, tasks):
        if task == begin:
            copy_state(played.states[block], state)
        is_cheapest = actions[task] == CHEAPEST
        if is_cheapest:
            actions[task] = cheapest_action(
                model, data, tasks, task, settings.actions, preferred, state, scratch
            )
            steps += settings.actions
        cost, steps = model.step(data, state, task, actions[task]), steps + 1
        if cost == math.inf and not is_cheapest:
            actions[task], task = CHEAPEST, begin  # The illegal step may have spoilt the state.
            continue
        played.step_costs[task], played.costs[task] = cost, cost + fall_due(model, data, tasks, state, task)
        task += 1
    return steps


@compiled_inline
def _planned_action(settings: _Settings, move: Any, current: _Trajectory, task: int) -> int:
    action = current.actions[task]
    if task == move["task"]:
        if move["kind"] == _SWAP and current.actions[move["second_task"]] != action:
            return current.actions[move["second_task"]]
        return (action + move["shift"]) % settings.actions
    if task == move["second_task"]:
        return move["random_action"] if move["kind"] == _TWO_TASKS else current.actions[move["task"]]
    expensive = task > move["task"] and current.step_costs[task] > settings.expensive
    return CHEAPEST if expensive and move["repair"] == _EXPENSIVE_TO_CHEAPEST else action


@compiled_inline
def _repair(
    settings: _Settings,
    move: Any,
    current: _Trajectory,
    trial: _Trajectory,
    repaired: int,
    begin: int,
    end: int,
) -> int:
    """Give another action to the block's next dearer task after `repaired`. Return it, or else `repaired`."""
    if move["repair"] == _DEARER_TO_CHEAPEST or move["repair"] == _DEARER_BY_HANDOVER:
        for task in range(max(begin, repaired + 1), end):
            dearer = trial.step_costs[task] > current.step_costs[task] + settings.negligible
            if dearer and task != move["second_task"]:
                handover = move["repair"] == _DEARER_BY_HANDOVER
                trial.actions[task] = current.actions[repaired] if handover else CHEAPEST
                return task
    return repaired


@compiled_inline
def _same(one: Array, other: Array) -> bool:
    for entry in range(len(one)):  # noqa: SIM110, as numba cannot compile a generator.
        if one[entry] != other[entry]:
            return False
    return True
