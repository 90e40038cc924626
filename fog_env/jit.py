"""How the project compiles its kernels."""

from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    options.update(nogil=True, error_model="numpy")
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install folder nor the user's cache is writable
        return cast(Function, numba.njit(**options)(function))


def compiled(function: Function) -> Function:
    """Compile on first call, and cache on disk where that is possible."""
    return _compile(function)


def compiled_in_place(function: Function) -> Function:
    """Compile a kernel that allocates nothing, which spares it numba's reference counting."""
    return _compile(function, _nrt=False)


def compiled_unordered(function: Function) -> Function:
    """`compiled_in_place`, and free to reorder sums so that they vectorise."""
    return _compile(function, _nrt=False, fastmath={"reassoc", "contract", "nsz"})


class BatchKernel:
    """A kernel with a `numba.prange` loop, called with the number of threads before its own arguments.

    One thread gets a plain compilation: starting numba's thread pool would also reset torch's thread count.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        twin = FunctionType(function.__code__, function.__globals__)
        twin.__qualname__ = f"{function.__qualname__}_threaded"  # the cache tells them apart by name
        self._serial, self._threaded = compiled_in_place(function), _compile(twin, parallel=True)

    def __call__(self, threads: int, *arguments: Any) -> None:
        if threads == 1:
            return self._serial(*arguments)
        before = numba.get_num_threads()
        if threads == before:
            return self._threaded(*arguments)
        numba.set_num_threads(threads)
        try:
            return self._threaded(*arguments)
        finally:
            numba.set_num_threads(before)
