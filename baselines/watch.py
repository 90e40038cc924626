"""Following a solver while it runs, and asking it to stop."""

import contextlib
import math
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class Watch:
    """The best that a solver has reported. A maximised objective is negated, so a cost always falls."""

    cost: float = math.inf
    bound: float = -math.inf
    #: Once this is set, the solver returns as it does at its time limit.
    stopped: bool = False


_CURRENT: ContextVar[Watch | None] = ContextVar("watch", default=None)


@contextlib.contextmanager
def watching(watch: Watch | None) -> Iterator[Watch | None]:
    """Attach `watch` to the solvers run inside. Yields the one that it displaces."""
    outer, token = _CURRENT.get(), _CURRENT.set(watch)
    try:
        yield outer
    finally:
        _CURRENT.reset(token)
