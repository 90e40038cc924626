"""A reproduction as one figure, with a plot for each panel."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fog_bench.reproduce.findings import Panel, Reproduction

_PANEL_INCHES = (4.8, 4.1)
_MARKERS = "osD^vPX<>*"
# Methods often tie, so lines differ in dashes and markers, and the markers are hollow.
_DASHES = ("-", "--", "-.", ":")


def draw_reproduction(reproduction: Reproduction) -> Figure:
    count = len(reproduction.panels)
    columns = {4: 2, 5: 3, 6: 3, 9: 3}.get(count, min(count, 4))  # so that the last row is nearly full
    rows = math.ceil(count / columns)
    figure = Figure((_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows), dpi=130, layout="constrained")
    figure.suptitle(reproduction.title, fontweight="bold", wrap=True)
    styles = _styles(reproduction)
    for index, panel in enumerate(reproduction.panels, start=1):
        _draw_panel(figure.add_subplot(rows, columns, index), panel, styles)
    return figure


def _styles(reproduction: Reproduction) -> dict[str, int]:
    """A series keeps its style from panel to panel, and differs from every series that it is drawn with."""
    styles: dict[str, int] = {}
    for name in dict.fromkeys(name for panel in reproduction.panels for name in panel.series):
        beside = [panel.series for panel in reproduction.panels if name in panel.series]
        taken = {styles.get(other) for series in beside for other in series}
        styles[name] = min(set(range(len(taken) + 1)) - taken)
    return styles


def _draw_panel(axes: Axes, panel: Panel, styles: dict[str, int]) -> None:
    bars = isinstance(panel.x[0], str)
    groups, width = np.arange(len(panel.x)), 0.8 / len(panel.series)
    for position, (name, values) in enumerate(panel.series.items()):
        style = styles[name]
        colour = colormaps["tab10"](style % 10)
        if bars:
            axes.bar(groups - 0.4 + (position + 0.5) * width, values, width, color=colour, label=name)
        else:
            line = _MARKERS[style % len(_MARKERS)] + _DASHES[style % len(_DASHES)]
            axes.plot(panel.x, values, line, color=colour, mfc="none", ms=5, lw=1.3, label=name)
    if bars:
        crowded = len(panel.x) * max(len(str(name)) for name in panel.x) > 55
        slant: dict[str, Any] = {"rotation": 25, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        axes.set_xticks(groups, [str(name) for name in panel.x], **slant)
    elif all(float(x).is_integer() for x in panel.x):
        axes.locator_params(axis="x", integer=True)
    if panel.log_y:
        axes.set_yscale("log")
    axes.set_title(textwrap.fill(panel.title, 52), fontsize=10)
    axes.set_xlabel(panel.x_label, fontsize=9)
    axes.set_ylabel(textwrap.fill(panel.y_label, 42), fontsize=9)
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="0.92")
    axes.set_axisbelow(True)
    # Below the plot, where it hides no data.
    columns = max(1, min(4, 80 // (max(map(len, panel.series)) + 8)))
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=columns, frameon=False, fontsize=8)
