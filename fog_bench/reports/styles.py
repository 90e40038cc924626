"""A colour, marker, dash and hatch for each method, so that methods stay apart in grey too."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgb

# Okabe and Ito's colours, which colour-blind readers tell apart, and three more.
_COLOURS = (
    "#222222",
    "#0072b2",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#8c8c8c",
    "#d55e00",
    "#6a3d9a",
    "#56b4e9",
    "#7f4f24",
)
_MARKERS = "osD^vx>p<*hdP"
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)))
_HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "----", "||||", "ooo", "++++", "**", "OO")
#: These look the same in every comparison.
_USUAL = ("oracle", "agent", "priced-greedy", "greedy", "random", "fallback")


@dataclass(frozen=True)
class Style:
    colour: str
    number: int

    @property
    def line(self) -> dict[str, Any]:
        """Markers are hollow, as methods often tie."""
        return {
            "color": self.colour,
            "marker": _MARKERS[self.number % len(_MARKERS)],
            "linestyle": _DASHES[self.number % len(_DASHES)],
            "markerfacecolor": "none",
        }

    @property
    def point(self) -> dict[str, Any]:
        return self.line | {"linestyle": "none", "markerfacecolor": "white", "markeredgewidth": 1.1}

    @property
    def bar(self) -> dict[str, Any]:
        hatch = _HATCHES[self.number % len(_HATCHES)]
        return {"facecolor": self.colour, "edgecolor": "white", "hatch": hatch, "linewidth": 0}


def assign_styles(methods: Mapping[str, str]) -> dict[str, Style]:
    """A style of its own for each title, given the name of the method behind it."""
    first_titles = {name: title for title, name in reversed(list(methods.items()))}
    numbers = {first_titles[name]: number for number, name in enumerate(_USUAL) if name in first_titles}
    # The others take the remaining colours, and then those of usual methods that are absent.
    order = [*range(len(_USUAL), len(_COLOURS)), *reversed(range(len(_USUAL)))]
    taken = set(numbers.values())
    free = (n for n in itertools.chain(order, itertools.count(len(_COLOURS))) if n not in taken)
    numbers = {title: numbers[title] if title in numbers else next(free) for title in methods}
    colours = list(itertools.islice(_colours(), max(numbers.values(), default=0) + 1))
    return {title: Style(colours[number], number) for title, number in numbers.items()}


def numbered_styles(count: int) -> list[Style]:
    return [Style(colour, number) for number, colour in zip(range(count), _colours(), strict=False)]


def _colours() -> Iterator[str]:
    """The palette, and after it always the colour furthest from those so far that is dark enough to see."""
    yield from _COLOURS
    grid = np.array(list(itertools.product(np.linspace(0.05, 0.75, 15), repeat=3)))
    grid = grid[grid @ (0.3, 0.59, 0.11) < 0.58]
    weights = (3, 4, 2)  # These are roughly the eye's sensitivities.
    distances = np.min([(grid - to_rgb(colour)) ** 2 @ weights for colour in _COLOURS], axis=0)
    while True:
        furthest = grid[distances.argmax()]
        yield to_hex(tuple(furthest))
        distances = np.minimum(distances, (grid - furthest) ** 2 @ weights)
