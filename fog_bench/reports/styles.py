"""A colour, marker, dash and hatch for each method, so that methods stay apart in grey too."""

import itertools
from collections.abc import Mapping
from colorsys import hsv_to_rgb
from dataclasses import dataclass
from typing import Any

from matplotlib.colors import to_hex
from matplotlib.lines import Line2D

# Okabe and Ito's colours, which colour-blind readers tell apart, and three more.
_USUAL_COLOURS = ("#222222", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#8c8c8c")
_COLOURS = (*_USUAL_COLOURS, "#d55e00", "#6a3d9a", "#56b4e9", "#7f4f24")
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_MARKERS = "osD^vx>p<*hdP"
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)))
_HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "----", "||||", "ooo", "++++", "**", "OO")
#: These look the same in every comparison.
_USUAL = ("oracle", "agent", "priced-greedy", "greedy", "random", "fallback")


@dataclass(frozen=True)
class Style:
    number: int

    @property
    def colour(self) -> str:
        """Past the palette, each hue falls in the widest gap between those before it."""
        rgb = hsv_to_rgb(self.number * _GOLDEN_RATIO % 1, 1, (0.75, 0.5)[self.number % 2])
        return _COLOURS[self.number] if self.number < len(_COLOURS) else to_hex(rgb)

    def entry(self, label: str, point: bool = False) -> tuple[Line2D, str]:
        """Its entry in a legend."""
        return Line2D([], [], **self.point if point else self.line), label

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
    return {title: Style(numbers[title] if title in numbers else next(free)) for title in methods}


def numbered_styles(count: int) -> list[Style]:
    return list(map(Style, range(count)))
