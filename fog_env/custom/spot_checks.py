"""Spot checks that a user's `Model` computes what its source says, and the same thing every time.

They sample tasks and actions along a random episode, so they are evidence and no proof.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from fog_env.custom.compiling import all_methods, python_functions
from fog_env.custom.copying import interpreted_copies
from fog_env.custom.definition import Definition
from fog_env.custom.errors import ModelError, not_deterministic, wrong_result
from fog_env.dynamics import Dynamics, Functions, copy_state, kernel
from fog_env.dynamics.program import fall_due
from fog_env.jit import Array

_MOST_SAMPLES, _MOST_SAMPLED_ENTRIES = 1000, 1_000_000
#: The samples are repeated until there have been this many calls, if compiled and if run as Python.
_CALLS_IF_COMPILED, _CALLS_AS_PYTHON = 10_000, 3000
_BEHAVIOUR_TASKS = 200
#: The two columns of an outcome: the step, and then the next task's arrival or the end of the episode.
_STEP, _AFTERWARDS = range(2)


class _Samples(NamedTuple):
    #: The state in which each task of a random episode is placed.
    states: Array
    tasks: Array
    actions: Array


class _Outcomes(NamedTuple):
    costs: Array  # [samples, 2]
    states: Array  # [samples, 2, entries]


@kernel
def _play(
    model: Functions, data: Any, tasks: int, samples: _Samples, order: Any, costs: Array, states: Array
) -> None:
    for index in order:
        task, stepped, after = samples.tasks[index], states[index, _STEP], states[index, _AFTERWARDS]
        copy_state(samples.states[task], after)
        costs[index, _STEP] = model.step(data, after, task, samples.actions[index])
        if costs[index, _STEP] == math.inf:  # What an illegal action does to the state is of no account.
            copy_state(samples.states[task], after)
        copy_state(after, stepped)
        if costs[index, _STEP] < math.inf:
            costs[index, _AFTERWARDS] = fall_due(model, data, tasks, after, task)


def spot_check(definition: Definition, dynamics: Dynamics, placement: Array | None = None) -> None:
    """Raise a ModelError if a call has two outcomes, or another one than in Python's own arithmetic.

    The calls are a sample of all tasks and actions or, given a `placement`, of those that it makes.
    """
    rng = np.random.default_rng(0)
    room = max(min(_MOST_SAMPLES, _MOST_SAMPLED_ENTRIES // (1 + len(dynamics.state))), 1)
    samples = _draw_samples(dynamics, placement, room, rng)
    first = _blank_outcomes(samples)
    dynamics.run(_play, samples, np.arange(len(samples.tasks)), *first)
    if placement is None:
        _require_repeatable(definition, dynamics, samples, first, room, rng)
    for sample, column in _differences(first, _exact_outcomes(definition, dynamics, samples)):
        method, *call = _call_of(definition, dynamics, samples, first, sample, column)
        fault = (
            "gives another result than it does in Python's own arithmetic. In compiled code and in arrays, a "
            "whole number wraps past 9e18 and its negative powers are 0, so make such a number a float. If "
            "you changed a value that the method reads, register the model again"
        )
        raise wrong_result(method, fault, *call)


def _draw_samples(
    dynamics: Dynamics, placement: Array | None, room: int, rng: np.random.Generator
) -> _Samples:
    if placement is None:
        pairs = dynamics.tasks * dynamics.actions
        tasks, actions = np.divmod(np.sort(rng.choice(pairs, min(room, pairs), False)), dynamics.actions)
        placement = rng.integers(dynamics.actions, size=dynamics.tasks)
        costs = dynamics.trajectory(placement)[1]
        placement[costs == math.inf] = 0
    else:
        tasks = np.sort(rng.choice(dynamics.tasks, min(room, dynamics.tasks), False))
        actions = np.asarray(placement, np.int64)[tasks]
    return _Samples(dynamics.trajectory(placement)[0], tasks, actions)


def _blank_outcomes(samples: _Samples) -> _Outcomes:
    count = len(samples.tasks)
    return _Outcomes(np.zeros((count, 2)), np.zeros((count, 2, samples.states.shape[1])))


def _require_repeatable(
    definition: Definition,
    dynamics: Dynamics,
    samples: _Samples,
    first: _Outcomes,
    room: int,
    rng: np.random.Generator,
) -> None:
    """The calls come in random order, which exposes whatever a method remembers of the call before."""
    calls = _CALLS_IF_COMPILED if dynamics.functions.compiled else _CALLS_AS_PYTHON
    repeated = np.resize(np.arange(len(samples.tasks)), room)
    copies = _Samples(samples.states, samples.tasks[repeated], samples.actions[repeated])
    expected = _Outcomes(first.costs[repeated], first.states[repeated])
    for _ in range(calls // _MOST_SAMPLES):
        again = _blank_outcomes(copies)
        dynamics.run(_play, copies, rng.permutation(room), *again)
        for sample, column in _differences(expected, again, tolerance=0.0):
            raise not_deterministic(*_call_of(definition, dynamics, copies, expected, sample, column))


def _exact_outcomes(definition: Definition, dynamics: Dynamics, samples: _Samples) -> _Outcomes:
    """The outcomes by the user's Python, with Python's unbounded integers wherever the code takes them."""
    methods, outcomes = all_methods(definition), _blank_outcomes(samples)
    exact = python_functions(interpreted_copies(methods, _with_python_integers), definition.maximise)
    plain = python_functions(interpreted_copies(methods), definition.maximise)
    exact_data = dynamics.data._make(map(_with_python_integers, dynamics.data))
    samples = _Samples(samples.states, samples.tasks.tolist(), samples.actions.tolist())
    with np.errstate(all="ignore"):
        for sample in range(len(samples.tasks)):
            try:
                _play(exact, exact_data, dynamics.tasks, samples, [sample], *outcomes)
            except (
                ModelError
            ):  # An array of Python's integers is no index, and few of NumPy's functions take it.
                _play(plain, dynamics.data, dynamics.tasks, samples, [sample], *outcomes)
    return outcomes


def _with_python_integers(value: Any) -> Any:
    return value.astype(object) if isinstance(value, np.ndarray) and value.dtype.kind in "iu" else value


def _differences(one: _Outcomes, other: _Outcomes, tolerance: float = 1e-5) -> Iterator[list[int]]:
    """The sample and column of each outcome that differs. By default, single precision's rounding passes."""
    if np.array_equal(one.costs, other.costs) and np.array_equal(one.states, other.states):
        return iter(())
    same = np.isclose(one.costs, other.costs, tolerance, 1e-7 * tolerance)
    same &= np.isclose(one.states, other.states, tolerance, 1e-4 * tolerance, equal_nan=True).all(axis=2)
    return iter(np.argwhere(~same).tolist())


def _call_of(
    definition: Definition,
    dynamics: Dynamics,
    samples: _Samples,
    outcomes: _Outcomes,
    sample: int,
    column: int,
) -> tuple[Any, ...]:
    """The method that gave an outcome, followed by its arguments."""
    methods, task = all_methods(definition), int(samples.tasks[sample])
    if column == _STEP:
        return methods["step"], dynamics.data, samples.states[task], task, int(samples.actions[sample])
    if task + 1 < dynamics.tasks:
        return methods["arrive"], dynamics.data, outcomes.states[sample, _STEP], task + 1
    return methods["final"], dynamics.data, outcomes.states[sample, _STEP]


def sampled_costs(definition: Definition, data: Any) -> list[float]:
    """Costs and bounds from a few seeded episodes, by which two versions of a model are told apart.

    They are found in Python, so that nothing needs compiling, and they end at the model's first error.
    """
    model, rng, costs = (
        python_functions(all_methods(definition), definition.maximise),
        np.random.default_rng(0),
        [],
    )
    with suppress(ModelError), np.errstate(all="ignore"):
        for _ in range(max(_BEHAVIOUR_TASKS // data.tasks, 1)):
            state = np.array(data.state)
            costs.append(model.arrive(data, state, 0))
            for task, action in enumerate(
                rng.integers(data.actions, size=data.tasks)[:_BEHAVIOUR_TASKS].tolist()
            ):
                costs += model.bound(data, state, task), model.step(data, state.copy(), task, action)
                model.step(data, state, task, action if costs[-1] < math.inf else 0)
                costs.append(fall_due(model, data, data.tasks, state, task))
    return costs
