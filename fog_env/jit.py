"""How the project compiles its kernels."""

from collections.abc import Callable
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
