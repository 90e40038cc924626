"""What a paper's reproduction returns. Each `paperN.py` has `reproduce(quick, progress) -> Reproduction`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

#: Wraps a loop's items in a progress bar with a label.
Progress = Callable[[Sequence[Any], str], Iterable[Any]]


@dataclass(frozen=True)
class Panel:
    """One plot. Numbers in `x` give lines, and text gives groups of bars. NaN leaves a point out."""

    title: str
    x_label: str
    y_label: str
    x: Sequence[float] | Sequence[str]
    series: Mapping[str, Sequence[float]]
    log_y: bool = False


@dataclass(frozen=True)
class Claim:
    what: str
    paper: str
    measured: str


@dataclass(frozen=True)
class Reproduction:
    title: str
    panels: Sequence[Panel]
    claims: Sequence[Claim]
