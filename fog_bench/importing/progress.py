"""Progress on standard error, once a step has taken a while."""

import sys
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

from fog_env.files.text import printable

T = TypeVar("T")
_DELAY_S = 2.0


def progress(items: Iterable[T], what: str, unit: str) -> Iterable[T]:
    interval = 0.2 if sys.stderr.isatty() else _DELAY_S  # a log keeps every update
    return tqdm(items, printable(what), leave=False, unit=f" {unit}", delay=_DELAY_S, mininterval=interval)
