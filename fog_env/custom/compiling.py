"""A `Model`'s methods as kernels call them: compiled if numba accepts them, and otherwise as Python.

Each method is copied with its helpers (see `copying`), and wrapped in a function that checks its result and
turns a reward into a cost. Those wrappers are the model's `Functions`, for which kernels are compiled.

Compiled code can tell that a result is wrong, but not why. So a kernel that fails is run again as Python,
where `errors` names the task, the action and the user's line. Kernels must allow that second run.
"""

import math
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from types import SimpleNamespace
from typing import Any

import numba
import numpy as np

from fog_env.custom.copying import compiled_copy, interpreted_copies
from fog_env.custom.definition import COMPILED_METHODS, Definition
from fog_env.custom.errors import ModelError, with_clear_errors
from fog_env.custom.model import Model
from fog_env.dynamics import Functions, kernel
from fog_env.jit import Array

Method = Callable[..., Any]
_OPTIONS = {"nogil": True, "error_model": "numpy", "forceinline": True, "no_cfunc_wrapper": True}


@kernel
def _finite_cost(result: float | None, maximise: bool) -> float:
    if result is None:
        return 0.0
    cost = -1.0 * result if maximise else 1.0 * result
    if not math.isfinite(cost) or (cost < 0 and not maximise):
        raise ValueError
    return cost


def _checked_step(step: Method, maximise: bool) -> Method:
    def checked(data: Any, state: Array, task: int, action: int) -> float:
        result = 1.0 * step(data, state, task, action)
        if action != 0 and (result == math.inf or (maximise and result == -math.inf)):
            return math.inf
        return _finite_cost(result, maximise)

    return checked


def _checked_arrive(arrive: Method, maximise: bool) -> Method:
    return lambda data, state, task: _finite_cost(arrive(data, state, task), maximise)


def _checked_final(final: Method, maximise: bool) -> Method:
    return lambda data, state: _finite_cost(1.0 * final(data, state), maximise)


def _checked_bound(bound: Method, maximise: bool) -> Method:
    def checked(data: Any, state: Array, task: int) -> float:
        result = 1.0 * bound(data, state, task)
        least = -result if maximise else result
        if not least < math.inf:
            raise ValueError
        return least if maximise else max(least, 0.0)

    return checked


def _checked_vector(vector: Method, maximise: bool) -> Method:
    """The wrapper takes the array to write into after the state. It returns the vector's whole length."""

    def checked(data: Any, state: Array, target: Array, *position: int) -> int:
        values = vector(data, state, *position)
        for index in range(min(len(values), len(target))):
            target[index] = values[index]
            if math.isnan(target[index]):
                raise ValueError
        return len(values)

    return checked


def _no_upper_bound(data: Any, state: Array, task: int) -> float:
    return math.inf


_TARGET = np.zeros(1, np.float32)
#: Each method's wrapper, and examples of that wrapper's arguments after the data and the state.
_WRAPPERS: dict[str, tuple[Callable[[Method, bool], Method], tuple[Any, ...]]] = {
    "step": (_checked_step, (0, 0)),
    "arrive": (_checked_arrive, (0,)),
    "final": (_checked_final, ()),
    "bound": (_checked_bound, (0,)),
    "features": (_checked_vector, (_TARGET, 0)),
    "observe": (_checked_vector, (_TARGET, 0)),
    "action_features": (_checked_vector, (_TARGET, 0, 0)),
}


def python_functions(methods: Mapping[str, Method], maximise: bool) -> Any:
    """What a kernel takes in place of a `Functions` when it runs as Python."""
    wrapped = {
        name: _WRAPPERS[name][0](with_clear_errors(name, method, maximise), maximise)
        for name, method in methods.items()
    }
    return SimpleNamespace(estimate=wrapped["bound"], **wrapped)


def all_methods(definition: Definition) -> dict[str, Method]:
    """Every method that kernels may call, with a default for each that the model lacks."""
    defaults = {name: getattr(Model, name) for name in COMPILED_METHODS}
    if definition.maximise:
        defaults["bound"] = _no_upper_bound
    return {name: definition.methods.get(name, default) for name, default in defaults.items()}


class ModelFunctions(Functions):
    """A model's methods, for data of the same types as `example`. Only a built-in model names `modules`."""

    def __init__(self, name: str, definition: Definition, example: Any, modules: Iterable[str] = ()) -> None:
        super().__init__(
            name, {each: None for each in COMPILED_METHODS if each in definition.methods}, modules
        )
        self._methods, self._maximise, self._example = all_methods(definition), definition.maximise, example
        self._compiled: dict[str, Any] = {}
        self._entry_points: dict[Callable[..., Any], Callable[..., Any]] = {}
        self._python = python_functions(self._methods, self._maximise)
        # A built-in model's methods are compiled only if a kernel turns out not to be cached.
        self.compiled = not numba.config.DISABLE_JIT and bool(self._modules or self._numba_accepts())  # type: ignore[attr-defined]

    def function(self, name: str) -> Any:
        name = "bound" if name == "estimate" else name
        if name not in self._compiled and self._modules:
            # This runs while a kernel is compiled, when numba remembers a failure and allows no second try.
            # So the rule is fixed: of a built-in model's methods, only `observe` may allocate.
            self._compiled[name] = self._compile(name, allocates=name == "observe")
        elif name not in self._compiled:
            try:  # Code that allocates no array is several times faster without numba's reference counting.
                self._compiled[name] = self._compile(name, allocates=False)
            except Exception:  # numba raises many kinds of error for code that it rejects.
                self._compiled[name] = self._compile(name, allocates=True)
        return self._compiled[name]

    def run(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        if not self.compiled:
            return kernel(self._python, *arguments)
        try:
            return super().run(kernel, *arguments)
        except Exception as error:
            failure = error
        raise self._explained(failure, kernel, arguments)

    def run_with_same_types(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        """`run`, for a kernel whose arguments never change their types. Finding those is half of a step."""
        if kernel not in self._entry_points:
            result = self.run(kernel, *arguments)
            if self.compiled:
                self._entry_points[kernel] = self._kernels[kernel].compile(_types_of(self, *arguments))
            return result
        try:
            return self._entry_points[kernel](self, *arguments)
        except Exception as error:
            failure = error
        raise self._explained(failure, kernel, arguments)

    def _explained(self, failure: Exception, kernel: Callable[..., Any], arguments: Any) -> ModelError:
        """Run a kernel that failed again as Python, which should raise an error that says why."""
        kernel(python_functions(interpreted_copies(self._methods), self._maximise), *arguments)
        return ModelError(
            f"{self.name} failed with {failure!r} when compiled, but not as Python. Is it deterministic, and "
            "do its whole numbers fit in 64 bits?"
        )

    def _compile(self, name: str, allocates: bool) -> Any:
        options: dict[str, Any] = _OPTIONS | {"_nrt": allocates, "boundscheck": not self._modules}
        wrap, further = _WRAPPERS[name]
        if name in self.given:
            checked = wrap(compiled_copy(self._methods[name], **options), self._maximise)
        else:  # A constant is far quicker to compile than a default method in its wrapper.
            checked = _constant(getattr(self._python, name)(self._example, np.zeros(1), *further))
        compiled: Any = numba.njit(**options)(checked)
        compiled.compile(compiled.fold_argument_types(_types_of(self._example, np.zeros(1), *further), {})[1])
        compiled.disable_compile()  # Otherwise a literal argument, such as task 0, would compile it again.
        return compiled

    def _numba_accepts(self) -> bool:
        for name in filter(self.given.__contains__, COMPILED_METHODS):
            try:
                self.function(name)
            except Exception as error:
                note = f"{self.name} runs as plain Python, which is far slower, as numba rejects its {name}"
                warnings.warn(f"{note}: {_summary(error)}", stacklevel=2)
                return False
        return True


def _types_of(*values: Any) -> tuple[Any, ...]:
    return tuple(map(numba.typeof, values))


def _constant(value: float) -> Method:
    return lambda *arguments: value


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
