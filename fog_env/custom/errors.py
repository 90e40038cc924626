"""Errors for a `Model` that breaks a rule. Each names the task, the action and the user's line."""

import math
import numbers
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

import numpy as np

from fog_env.custom.code import describe_error, line_name
from fog_env.fields import InstanceError
from fog_env.jit import Array

VECTOR_METHODS = ("features", "observe", "action_features")
_TRACED_CALLS = 50


class ModelError(InstanceError):
    """A user's `Model` breaks one of its rules."""


def with_clear_errors(name: str, function: Callable[..., Any], maximise: bool) -> Callable[..., Any]:
    """One of a model's methods as Python, which turns its exceptions and wrong results into a ModelError."""

    def call(data: Any, state: Array, *position: int) -> Any:
        before = state.copy()
        try:
            result = function(data, state, *position)
        except Exception as error:
            raise ModelError(f"{_subject(function, position)}: {describe_error(error)}") from error
        if fault := _fault(name, result, position, maximise):
            raise wrong_result(function, fault, data, before, *position)
        return result

    return call


def _fault(name: str, result: Any, position: tuple[int, ...], maximise: bool) -> str:
    if name in VECTOR_METHODS:
        vector = np.ndim(result) == 1 and np.asarray(result).dtype.kind in "biuf"
        if vector and not np.isnan(result).any():
            return ""
        return f"returned {result!r:.80}, not a vector of numbers"
    if name == "arrive" and not isinstance(result, numbers.Real):
        return "" if result is None else f"returned {result!r:.80}, but it must change the state in place"
    if not isinstance(result, numbers.Real) or math.isnan(result):
        return f"returned {result if isinstance(result, float) else repr(result)!s:.80}, not a number"
    if name == "bound":
        worst = -math.inf if maximise else math.inf
        return f"returned {result}, but every episode can be completed" if result == worst else ""
    if float(result) < 0 and not maximise:
        return f"returned {result}, but a cost is at least 0. For rewards, set maximise = True"
    if math.isinf(result) and name == "step":
        return "returned infinity, but action 0 must always be legal" if position[1] == 0 else ""
    return "returned infinity, but every episode can be completed" if math.isinf(result) else ""


def wrong_result(
    function: Callable[..., Any], fault: str, data: Any, state: Array, *position: int
) -> ModelError:
    """The error for a call's result. The call is repeated, to find the line that returns it."""
    line = _trace(function, data, state, position)[-1][0]
    return ModelError(f"{_subject(function, position)}: {fault} ({line})")


def not_deterministic(function: Callable[..., Any], data: Any, state: Array, *position: int) -> ModelError:
    """The error for a call with two outcomes. It names the first line after which repeated calls differ."""
    first, *others = (_trace(function, data, state, position) for _ in range(_TRACED_CALLS))
    agreeing = min(_common_length(first, other) for other in others)
    return ModelError(
        f"{_subject(function, position)}: is not deterministic, as the same state gave two results "
        f"({first[max(agreeing - 1, 0)][0]}). Draw all that is random in draw(), and keep all that changes "
        "in the state"
    )


def _common_length(one: list[Any], other: list[Any]) -> int:
    differing = (index for index, pair in enumerate(zip(one, other, strict=False)) if pair[0] != pair[1])
    return next(differing, len(one))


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
