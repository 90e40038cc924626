"""Errors for mistakes in a user's `Model`. Each names the task, the action and the user's line."""

import math
import numbers
import sys
from collections.abc import Callable, Mapping
from types import FrameType
from typing import Any

import numpy as np

from fog_env.custom.code import describe_error, line_name
from fog_env.fields import InstanceError
from fog_env.jit import Array

_SPOT_CHECK_CALLS = 1000


class ModelError(InstanceError):
    """A user's `Model` breaks one of its rules."""


def explaining(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    """One of a model's methods as Python, which turns its exceptions and wrong results into a ModelError."""

    def call(data: Any, state: Array, *position: int) -> Any:
        before = state.copy()
        try:
            result = function(data, state, *position)
        except Exception as error:
            raise ModelError(f"{_subject(function, position)}: {describe_error(error)}") from error
        if fault := _fault(name, result, position):
            raise mistake(function, fault, data, before, *position)
        return result

    return call


def _fault(name: str, result: Any, position: tuple[int, ...]) -> str:
    if name == "arrive":
        return "" if result is None else "returned a value, but it must change the state in place"
    if name == "features":
        vector = np.ndim(result) == 1 and np.asarray(result).dtype.kind in "biuf"
        return (
            ""
            if vector and not np.isnan(result).any()
            else f"returned {result!r:.80}, not a vector of numbers"
        )
    if not isinstance(result, numbers.Real):
        return f"returned {result!r:.80}, not a number"
    if math.isnan(result) or (name != "bound" and float(result) < 0):
        return f"returned {result}, but " + (
            "a bound is a number" if name == "bound" else "a cost is at least 0"
        )
    if result == math.inf and name == "step":
        return "returned infinity, but action 0 must always be legal" if position[1] == 0 else ""
    return "returned infinity, but every episode can be completed" if result == math.inf else ""


def mistake(function: Callable[..., Any], fault: str, data: Any, state: Array, *position: int) -> ModelError:
    """The error for a call's result. The call is repeated, to find the line that returns it."""
    line = _trace(function, data, state, position)[-1][0]
    return ModelError(f"{_subject(function, position)}: {fault} ({line})")


def require_deterministic(methods: Mapping[str, Callable[..., Any]], data: Any) -> None:
    """A spot check: along a random episode, a sample of the calls is made twice on the same state."""

    def outcome(name: str, state: Array, *position: int) -> tuple[float, Array]:
        if name not in methods:
            return 0.0, state
        call, one, other = explaining(name, methods[name]), state.copy(), state.copy()
        cost, again = call(data, one, *position), call(data, other, *position)
        if cost != again or (cost != math.inf and one.tobytes() != other.tobytes()):
            raise _not_deterministic(methods[name], data, state, *position)
        return cost, one

    rng, state = np.random.default_rng(0), np.array(data.state)
    tasks = min(data.tasks, _SPOT_CHECK_CALLS)
    for task in range(tasks):
        state = outcome("arrive", state, task)[1]
        tried = [*rng.permutation(data.actions)[: _SPOT_CHECK_CALLS // tasks].tolist(), 0]
        outcomes = [outcome("step", state, task, action) for action in tried]
        state = next(after for cost, after in outcomes if cost < math.inf)
    if tasks == data.tasks:
        outcome("final", state)


def _not_deterministic(function: Callable[..., Any], data: Any, state: Array, *position: int) -> ModelError:
    """The error for a call with two outcomes. It names the first line after which two calls differ."""
    first, *others = (_trace(function, data, state, position) for _ in range(50))
    parted = [
        next(
            (at for at, pair in enumerate(zip(first, other, strict=False)) if pair[0] != pair[1]), len(first)
        )
        for other in others
    ]
    line = first[max(min(parted) - 1, 0)][0]
    return ModelError(
        f"{_subject(function, position)}: is not deterministic, as the same state gave two results ({line}). "
        "Draw all that is random in draw(), and keep all that changes in the state"
    )


def _subject(function: Callable[..., Any], position: tuple[int, ...]) -> str:
    where = " and ".join(
        f"{name} {number}" for name, number in zip(("task", "action"), position, strict=False)
    )
    name = function.__qualname__.rpartition("<locals>.")[2]
    return f"{name}, at {where}" if where else name


def _trace(
    function: Callable[..., Any], data: Any, state: Array, position: tuple[int, ...]
) -> list[tuple[str, str]]:
    """Each line that a call runs in the function's own body, with the numbers that it holds at that point."""
    lines, outer = [], sys.gettrace()

    def note(frame: FrameType, _: str, result: Any) -> Any:
        if frame.f_code is not function.__code__:
            return None
        held = [
            each for each in (result, *frame.f_locals.values()) if isinstance(each, numbers.Real | np.ndarray)
        ]
        values = repr([np.asarray(each).tolist() for each in held])
        lines.append((line_name(frame.f_code.co_filename, frame.f_lineno), values))
        return note

    sys.settrace(note)
    try:
        function(data, state.copy(), *position)
    finally:
        sys.settrace(outer)
    return lines
