"""Compiled kernels on several of Python's own threads.

numba's thread pool is avoided: it kills a forked child, and one of its layers aborts when two threads use it.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise
from typing import Any

import numba


def cores() -> int:
    """The cores that this process may use, or `NUMBA_NUM_THREADS`."""
    return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores(), thread_name_prefix="fog-offload")


if hasattr(os, "register_at_fork"):  # a child inherits the pool, but not its threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


def in_parts(kernel: Callable[..., None], threads: int, count: int, *arguments: Any) -> None:
    """Call `kernel(first, end, *arguments)` on one part of `range(count)` in each thread."""
    if threads == 1:
        return kernel(0, count, *arguments)
    ends = [count * part // threads for part in range(1, threads + 1)]
    others = [_pool().submit(kernel, *span, *arguments) for span in pairwise(ends)]
    try:
        kernel(0, ends[0], *arguments)
    except BaseException:
        wait(others)  # or they would write into the next call's arrays
        raise
    for other in others:
        other.result()
    return None
