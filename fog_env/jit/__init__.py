"""How the project compiles its kernels."""

import functools
import multiprocessing
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from fog_env.fields import InstanceError

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

_kernels: set[Any] = set()


class _Notice(event.Listener):
    """Explains the wait once, to someone at a terminal. Workers leave that to their parent."""

    given = False

    def on_start(self, started: event.Event) -> None:
        if self.given or started.data["dispatcher"] not in _kernels:
            return
        self.given = True
        if sys.stderr and sys.stderr.isatty() and not multiprocessing.parent_process():
            print("Compiling fog-offload's kernels for their first use: up to a minute.", file=sys.stderr)

    def on_end(self, _: event.Event) -> None:
        pass


_notice = _Notice()
event.register("numba:compile", _notice)


def _interpreted(function: Function) -> Function:
    """With numba switched off a kernel runs as Python, where most cannot: a record has no attributes."""

    @functools.wraps(function)
    def run(*arguments: Any, **keywords: Any) -> Any:
        try:
            return function(*arguments, **keywords)
        except (ArithmeticError, AttributeError, NotImplementedError, TypeError) as error:
            raise InstanceError("this model needs numba's compiler: unset NUMBA_DISABLE_JIT") from error

    return cast(Function, run)


def _compile(function: Function, calls: Sequence[str] = (), cached: bool = True, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _interpreted(function)
    options.update(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    kernel: Any = numba.njit(**options)(function)
    if not cached:
        return cast(Function, kernel)
    # There is no cache if no folder is writable, or if numba has moved the classes that it extends.
    with suppress(RuntimeError, ImportError, AttributeError, TypeError):
        from fog_env.jit.cache import KernelCache

        function.source_modules = {str(function.__module__), *calls}  # type: ignore[attr-defined]
        kernel._cache = KernelCache(function)
    _kernels.add(kernel)
    return cast(Function, kernel)


def compiled(function: Function) -> Function:
    """Compile on first call, and cache on disk where that is possible."""
    return _compile(function)


def compiled_in_place(function: Function) -> Function:
    """Compile a kernel that allocates nothing, which spares it numba's reference counting."""
    return _compile(function, _nrt=False)


def compiled_inline(function: Function) -> Function:
    """`compiled_in_place`, and inlined in its callers: passing a tuple of many arrays to a call is slow."""
    return _compile(function, _nrt=False, forceinline=True)


def compiled_variant(function: Any, variant: str, calls: Sequence[str]) -> Callable[..., Any]:
    """`compiled_in_place`, for a function whose arguments decide which code it calls.

    Each variant has its own files in the cache, which hold until a module in `calls` changes. With no such
    modules it is not cached.
    """
    copy = FunctionType(function.__code__, function.__globals__, function.__name__)
    copy.__qualname__ += f"_{variant}"
    return _compile(copy, calls, cached=bool(calls), _nrt=False)


def compiled_unordered(function: Function) -> Function:
    """`compiled_in_place`, and free to reorder sums so that they vectorise."""
    return _compile(function, _nrt=False, fastmath={"reassoc", "contract", "nsz"})


@compiled
def positions_above_zero(values: Array) -> Array:
    """`np.flatnonzero(values > 0)`, which numba takes half a second to compile."""
    positions, count = np.empty(len(values), np.int64), 0
    for position in range(len(values)):
        if values[position] > 0:
            positions[count], count = position, count + 1
    return positions[:count]
