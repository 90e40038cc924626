"""A user's functions as kernels call them: compiled if numba accepts them, and otherwise as Python.

Compiled code can tell that a result is wrong, but not why. So a kernel that fails is run again as Python,
where `mistakes` names the task, the action and the user's line. Kernels must allow that second run.
"""

import math
import re
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numba
import numpy as np

from fog_env.custom.code import is_library, rebound
from fog_env.custom.dynamics import Functions, bind, model
from fog_env.custom.mistakes import ModelError, explaining
from fog_env.custom.model import Model
from fog_env.jit import Array

_METHODS = ("step", "arrive", "features", "bound", "final")


def methods_of(model_class: type[Model]) -> dict[str, Callable[..., Any]]:
    """Copies of the methods that the user wrote, which keep the values that global names have now."""
    written = {name: getattr(model_class, name) for name in _METHODS}
    return {
        name: _with_helpers(getattr(method, "py_func", method), lambda function: function)
        for name, method in written.items()
        if method is not getattr(Model, name)
    }


def _with_helpers(method: Callable[..., Any], decorate: Callable[[Any], Any]) -> Callable[..., Any]:
    package = str(method.__module__).partition(".")[0]
    return rebound(method, decorate, lambda helper: not is_library(helper, package))


def _step(data: Any, state: Array, task: int, action: int) -> float:
    cost = 1.0 * model.step(data, state, task, action)
    if not cost >= 0 or (action == 0 and cost == math.inf):
        raise ValueError
    return cost


def _arrive(data: Any, state: Array, task: int) -> None:
    if model.arrive(data, state, task) is not None:
        raise ValueError


def _features(data: Any, state: Array, task: int, features: Array) -> int:
    """Write as many features as fit, and return how many there are."""
    values = model.features(data, state, task)
    for index in range(min(len(values), len(features))):
        features[index] = values[index]
        if math.isnan(features[index]):
            raise ValueError
    return len(values)


def _bound(data: Any, state: Array, task: int) -> float:
    bound = 1.0 * model.bound(data, state, task)
    if not bound < math.inf:
        raise ValueError
    return bound


def _final(data: Any, state: Array) -> float:
    cost = 1.0 * model.final(data, state)
    if not 0 <= cost < math.inf:
        raise ValueError
    return cost


#: Each method's checked form, and that form's arguments after the data and the state.
_CHECKED: dict[str, tuple[Callable[..., Any], tuple[Any, ...]]] = {
    "step": (_step, (0, 0)),
    "arrive": (_arrive, (0,)),
    "features": (_features, (0, np.zeros(1, np.float32))),
    "bound": (_bound, (0,)),
    "final": (_final, ()),
}
_njit = partial(numba.njit, nogil=True, error_model="numpy", forceinline=True, no_cfunc_wrapper=True)


class UserFunctions(Functions):
    """A user's methods, for data of the same types as `example`. They are never cached on disk."""

    def __init__(self, name: str, methods: Mapping[str, Callable[..., Any]], example: Any) -> None:
        super().__init__(name, methods)
        methods = {name: methods.get(name, getattr(Model, name)) for name in _METHODS}
        self._as_python = {
            name: bind(_CHECKED[name][0], {name: explaining(name, method)}, lambda function: function)
            for name, method in methods.items()
        }
        self._python_kernels: dict[Callable[..., Any], Callable[..., Any]] = {}
        self.compiled = not numba.config.DISABLE_JIT and self._compile_methods(methods, example)  # type: ignore[attr-defined]

    def run(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        if not self.compiled:
            return self._run_as_python(kernel, arguments)
        if kernel not in self._kernels:
            self._kernels[kernel] = bind(kernel, self._functions, _njit(_nrt=False))
        try:
            return self._kernels[kernel](*arguments)
        except Exception as error:
            failure = error
        self._run_as_python(kernel, arguments)
        raise ModelError(f"{self.name} failed once with {failure!r}, but not again: is it deterministic?")

    def _run_as_python(self, kernel: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        if kernel not in self._python_kernels:
            functions = self._as_python | {"estimate": self._as_python["bound"]}
            self._python_kernels[kernel] = bind(kernel, functions, lambda function: function)
        return self._python_kernels[kernel](*arguments)

    def _compile_methods(self, methods: Mapping[str, Callable[..., Any]], example: Any) -> bool:
        for name, method in methods.items():
            checked, further = _CHECKED[name]
            signature = tuple(map(numba.typeof, (example, np.zeros(1), *further)))
            # Code that allocates no array is several times faster without numba's reference counting.
            for allocates in (False, True):
                decorate = _njit(_nrt=allocates, boundscheck=True)
                try:
                    self._functions[name] = bind(checked, {name: _with_helpers(method, decorate)}, decorate)
                    self._functions[name].compile(signature)  # type: ignore[attr-defined]
                    break
                except Exception as error:  # numba raises many kinds of error for code that it rejects.
                    reason = _summary(error)
            else:
                note = f"{self.name} runs as plain Python, which is far slower, as numba rejects its {name}"
                warnings.warn(f"{note}: {reason}", stacklevel=2)
                return False
        self._functions["estimate"] = self._functions["bound"]
        return True


def _summary(error: Exception) -> str:
    """The first sentence of numba's long message, and the user's line."""
    text = re.sub(r"\x1b\[\d*m", "", str(error))
    reasons = [
        line.strip() for line in text.splitlines() if line.strip() and not line.startswith("Failed in")
    ]
    where = re.search(r'File "(?:.*[/\\])?(.*)", line (\d+)', text)
    return (reasons[0][:200] if reasons else repr(error)) + (
        f" ({where[1]}, line {where[2]})" if where else ""
    )
