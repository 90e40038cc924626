"""A reproduction as one figure for a screen, and as a page for each plot at a column's width."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from fog_bench.reports import canvas
from fog_bench.reports.styles import Style, numbered_styles
from fog_bench.reproduce.findings import Panel, Reproduction

QUICK = "Quick run: fewer points and draws than the full figure."
_PLOT_INCHES = 2.3
_TEXT_INCHES = canvas.COLUMN_INCHES - 0.7


def draw_reproduction(reproduction: Reproduction, quick: bool = False) -> Figure:
    count = len(reproduction.panels)
    columns = {4: 2, 5: 3, 6: 3, 9: 3}.get(count, min(count, 4))  # so that the last row is nearly full
    rows = math.ceil(count / columns)
    styles = _styles(reproduction)
    title = f"{reproduction.title}. {QUICK}" if quick else reproduction.title
    legends = [_legend(panel, styles) for panel in reproduction.panels]
    height = _PLOT_INCHES + 0.4 + max(canvas.legend_inches(legend, _TEXT_INCHES) for legend in legends)
    figure = canvas.new_figure(canvas.COLUMN_INCHES * columns, height * rows, title)
    grid = figure.add_gridspec(rows, columns, wspace=0.06, hspace=0.06)
    for place, (panel, legend) in enumerate(zip(reproduction.panels, legends, strict=True)):
        axes = figure.add_subplot(grid[place])
        _draw_panel(axes, panel, styles)
        # Between the plot and its title, where it hides no data.
        canvas.add_legend(axes, legend, _TEXT_INCHES, loc="lower center", bbox_to_anchor=(0.5, 1))
        pad = 72 * canvas.legend_inches(legend, _TEXT_INCHES) + 2
        axes.set_title(canvas.wrapped(panel.title, _TEXT_INCHES, canvas.LARGE), pad=pad)
    return figure


def draw_pages(reproduction: Reproduction, quick: bool = False) -> Iterator[Figure]:
    styles = _styles(reproduction)
    for panel in reproduction.panels:
        legend = _legend(panel, styles)
        figure = canvas.new_figure(
            canvas.COLUMN_INCHES, _PLOT_INCHES, panel.title, legend, QUICK if quick else ""
        )
        _draw_panel(figure.add_subplot(), panel, styles)
        yield figure


def _styles(reproduction: Reproduction) -> dict[str, Style]:
    """A series keeps its style from panel to panel, and shares it with no other."""
    methods = {name: name.casefold() for panel in reproduction.panels for name in panel.series}
    distinct = list(dict.fromkeys(methods.values()))  # a paper's JCORA is the solver jcora
    styles = numbered_styles(len(distinct))
    return {name: styles[distinct.index(method)] for name, method in methods.items()}


def _has_bars(panel: Panel) -> bool:
    return isinstance(panel.x[0], str)


def _legend(panel: Panel, styles: Mapping[str, Style]) -> canvas.Legend:
    if _has_bars(panel):
        return [(Patch(**styles[name].bar), name) for name in panel.series]
    return [(Line2D([], [], **styles[name].line), name) for name in panel.series]


def _draw_panel(axes: Axes, panel: Panel, styles: Mapping[str, Style]) -> None:
    groups, width = np.arange(len(panel.x)), 0.8 / len(panel.series)
    for position, (name, values) in enumerate(panel.series.items()):
        if _has_bars(panel):
            axes.bar(groups - 0.4 + (position + 0.5) * width, values, width, **styles[name].bar)
        else:
            axes.plot(panel.x, values, **styles[name].line)
    if _has_bars(panel):
        _name_groups(axes, [str(name) for name in panel.x])
    elif all(float(x).is_integer() for x in panel.x):
        axes.locator_params(axis="x", integer=True)
    if panel.log_y:
        axes.set_yscale("log")
    axes.set_xlabel(canvas.wrapped(panel.x_label, _TEXT_INCHES, canvas.LARGE))
    axes.set_ylabel(canvas.wrapped(panel.y_label, _PLOT_INCHES - 0.6, canvas.LARGE))
    axes.grid(axis="y")


def _name_groups(axes: Axes, names: list[str]) -> None:
    room = _TEXT_INCHES / len(names) - 0.04
    if all(canvas.inches_of(word) <= room for name in names for word in name.split()):
        axes.set_xticks(range(len(names)), [canvas.wrapped(name, room) for name in names])
    else:
        slant: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
        axes.set_xticks(range(len(names)), names, **slant)
