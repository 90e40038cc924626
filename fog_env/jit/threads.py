"""Compiled kernels on several of Python's own threads.

numba's thread pool is avoided: it kills a forked child, and one of its layers aborts when two threads use it.
"""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise
from typing import Any

import numba

_GROWTH, _SHRINKAGE = 0.01, 0.003  # of the calling thread's part after each call, as shares of the range


def cores() -> int:
    """The cores that this process may use, or `NUMBA_NUM_THREADS`."""
    return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores(), thread_name_prefix="fog-offload")


if hasattr(os, "register_at_fork"):  # a child inherits the pool, but not its threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


def _run_parts(kernel: Callable[..., None], ends: list[int], arguments: tuple[Any, ...]) -> bool:
    """The calling thread runs the part up to `ends[0]`. Return whether the other parts finished before it."""
    others = {_pool().submit(kernel, *span, *arguments): span for span in pairwise(ends)}
    try:
        kernel(0, ends[0], *arguments)
        in_time = all(other.done() for other in others)
        for other, span in others.items():
            if other.cancel():  # on a busy machine, its thread may not even have started
                kernel(*span, *arguments)
            else:
                other.result()
    except BaseException:
        wait(others)  # or they would write into the next call's arrays
        raise
    return in_time


def in_parts(kernel: Callable[..., None], threads: int, count: int, *arguments: Any) -> None:
    """Call `kernel(first, end, *arguments)` on one part of `range(count)` in each thread."""
    _run_parts(kernel, [count * part // threads for part in range(1, threads + 1)], arguments)


class BalancedParts:
    """`in_parts` for repeated calls that are so short that waking a thread takes a good part of each.

    The other threads start late, and the calling thread wakes late if it has to wait for them. So its own
    part grows until they mostly finish first.
    """

    def __init__(self, threads: int, count: int) -> None:
        self._count, self._others = count, min(threads, count) - 1
        self._own = self._even = count // (self._others + 1)

    def run(self, kernel: Callable[..., None], *arguments: Any) -> None:
        own, others, count = self._own, self._others, self._count
        if others == 0:
            kernel(0, count, *arguments)
            return
        ends = [own + (count - own) * part // others for part in range(others + 1)]
        if _run_parts(kernel, ends, arguments):
            self._own = max(own - math.ceil(_SHRINKAGE * count), self._even)
        else:
            self._own = min(own + math.ceil(_GROWTH * count), count - others)
