"""Copies of a user's function, together with the helper functions that it calls.

numba compiles only decorated functions, and the user's are plain. So each function is copied, with its own
copy of the global names that it reads, and in that copy each helper's name stands for a decorated helper.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from fog_env.custom.code import PACKAGES, is_library, names_in
from fog_env.custom.model import Model

_MODULE_KEYS = ("__name__", "__builtins__")


class UncheckedIndexError(Exception):
    """Compiled code would not notice an index that is out of range."""


def python_copies(functions: Mapping[str, Any]) -> dict[str, Any]:
    """Copies in which global names keep their values. A helper with its own `@njit` stays compiled."""
    return _PythonCopier().copy_all(functions)


def compiled_copy(function: Any, **options: Any) -> Any:
    """A copy that numba compiles with these options, as it does every helper, with its own `@njit` or not."""
    return _CompiledCopier(options).copy(function)


def interpreted_copies(
    functions: Mapping[str, Any], convert: Callable[[Any], Any] = lambda array: array
) -> dict[str, Any]:
    """Copies in which none of the user's code is compiled. `convert` is applied to each global array."""
    return _InterpretedCopier(convert).copy_all(functions)


class _Namespace(ModuleType):
    """Stands for a module or a `Model` in a copy. numba reads a module's attributes, but not a class's."""

    def __init__(self, original: Any, replace: Callable[[Any], Any]) -> None:
        super().__init__(original.__name__)
        self._original, self._replace = original, replace

    def __getattr__(self, name: str) -> Any:
        return self._replace(getattr(self._original, name))


class _Copier:
    """Its copies share global and enclosed names wherever the originals do."""

    def __init__(self) -> None:
        self._copies: dict[Any, Any] = {}
        self._globals: dict[int, dict[str, Any]] = {}
        self._cells: dict[int, CellType] = {}

    def copy_all(self, functions: Mapping[str, Any]) -> dict[str, Any]:
        return {name: self.copy(function) for name, function in functions.items()}

    def copy(self, function: Any) -> Any:
        original = getattr(function, "py_func", function)
        if original not in self._copies:
            known, closure = original.__globals__, original.__closure__ or ()
            names = self._globals.setdefault(id(known), {key: known.get(key) for key in _MODULE_KEYS})
            cells = tuple(self._cells.setdefault(id(cell), CellType()) for cell in closure)
            new = FunctionType(original.__code__, names, original.__name__, original.__defaults__, cells)
            new.__qualname__, new.__kwdefaults__ = original.__qualname__, original.__kwdefaults__
            self._copies[original] = self.decorate(new)  # It is known before its helpers, which may call it.
            for cell, own in zip(cells, closure, strict=True):
                cell.cell_contents = self.replace(own.cell_contents, _module_of(original))
            for name in known.keys() & names_in(original.__code__):
                names[name] = self.replace(known[name], _module_of(original))
        return self._copies[original]

    def decorate(self, function: FunctionType) -> Any:
        return function

    def replace(self, value: Any, module: str) -> Any:
        """What a global name's value becomes in the copy of a function of `module`."""
        if self.is_helper(value, module):
            return self.copy(value)
        if isinstance(value, type) and issubclass(value, Model):
            return self._namespace(value, lambda member: self.replace(member, _module_of(member)))
        if isinstance(value, ModuleType) and (
            value.__name__.partition(".")[0] in PACKAGES or not _is_library(value, module)
        ):
            return self._namespace(value, lambda member: self.replace(member, module))
        return value

    def is_helper(self, value: Any, module: str) -> bool:
        """Helpers are the user's functions, and a built-in model's plain functions in its own module."""
        if not (isinstance(value, FunctionType) or is_jitted(value)):
            return False
        return not _is_library(value, module) or (value.__module__ == module and not is_jitted(value))

    def _namespace(self, original: Any, replace: Callable[[Any], Any]) -> _Namespace:
        return self._copies.setdefault(original, _Namespace(original, replace))


def _is_library(value: Any, module: str) -> bool:
    return is_library(value, user_package=module.partition(".")[0])


def _module_of(member: Any) -> str:
    return str(getattr(member, "__module__", ""))


class _PythonCopier(_Copier):
    def replace(self, value: Any, module: str) -> Any:
        if not self.is_helper(value, module):
            return value
        if is_jitted(value):
            with suppress(UncheckedIndexError):
                return compiled_copy(value, boundscheck=True)
        return self.copy(value)


class _CompiledCopier(_Copier):
    def __init__(self, options: dict[str, Any]) -> None:
        super().__init__()
        self._options = options

    def decorate(self, function: FunctionType) -> Any:
        if "flat" in names_in(function.__code__):
            raise UncheckedIndexError(f"{function.__name__} reads .flat, whose indices numba cannot check")
        return numba.njit(**self._options)(function)


class _InterpretedCopier(_Copier):
    def __init__(self, convert: Callable[[Any], Any]) -> None:
        super().__init__()
        self._convert = convert

    def replace(self, value: Any, module: str) -> Any:
        return self._convert(value) if isinstance(value, np.ndarray) else super().replace(value, module)
