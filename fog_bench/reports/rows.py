"""The figures that give each method a row: its gaps, cost, missed deadlines, time and metrics."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import PercentFormatter

from fog_bench.comparison.estimates import Estimate, per_instance
from fog_bench.comparison.results import EXTRA_COST, Results, Summary
from fog_bench.reports import canvas, notes, wording
from fog_bench.reports.plots import largest_gap, styles_of
from fog_bench.reports.scales import gap_scale, time_scale
from fog_bench.reports.styles import Style

_MOST_DOTS = 500
_LABEL_INCHES = 1.35
_SCREEN_INCHES = 9.0
_BAR = 0.6
_PENALTY: dict[str, Any] = {"facecolor": "white", "hatch": "//////", "linewidth": 0.5}
_EXTRA: dict[str, Any] = _PENALTY | {"hatch": "......"}
#: The white outline keeps an interval visible on a dark bar.
_OUTLINE = [withStroke(linewidth=1.3, foreground="white")]
_INTERVAL: dict[str, Any] = {"color": "black", "lw": 0.7, "ms": 3, "mew": 0.7, "path_effects": _OUTLINE}

Panel = Callable[[Axes, Results], None]


def _rows(results: Results) -> Iterator[tuple[int, Summary, Style]]:
    styles = styles_of(results)
    return ((row, summary, styles[summary.method]) for row, summary in enumerate(results.summaries))


def _gaps(axes: Axes, results: Results) -> None:
    rng = np.random.default_rng(0)
    for row, summary, style in _rows(results):
        if summary.gap is None:
            continue
        gaps = per_instance(results.grid(summary.method, "gap"))[:_MOST_DOTS]
        axes.scatter(gaps, row + rng.uniform(-0.25, 0.25, len(gaps)), 4, style.colour, alpha=0.3, lw=0)
        if summary.gap.low is not None and summary.gap.high is not None:
            axes.plot([summary.gap.low, summary.gap.high], [row, row], color=style.colour, lw=2)
        axes.plot(summary.gap.mean, row, **style.point)
        mean, beside = wording.percent(summary.gap.mean), axes.get_yaxis_transform()
        axes.text(1.02, row, mean, transform=beside, va="center", fontsize=canvas.SMALL)
    gap_scale(axes, "x", wording.gap_name(results), largest_gap(results))
    if results.proved < results.measured:  # The label is then too long for one line.
        axes.set_xlabel(axes.get_xlabel().replace(" (", "\n("))


def _costs(axes: Axes, results: Results) -> None:
    for row, summary, style in _rows(results):
        net, total = summary.mean_without_penalty, summary.mean_objective
        if total is not None:
            axes.barh(row, total if net is None else net, _BAR, color=style.colour)
        if net is not None and results.has_extra_costs and (extra := summary.metrics.get(EXTRA_COST)):
            axes.barh(row, extra, _BAR, net - extra, edgecolor=style.colour, **_EXTRA)
        if total is not None and net is not None and summary.mean_penalty:
            axes.barh(row, total - net, _BAR, net, edgecolor=style.colour, **_PENALTY)
        _interval(axes, row, results.estimate(summary.method, "objective"))
    axes.locator_params(axis="x", nbins=4)
    axes.set_xlabel(wording.cost_name(results))


def _cost_legend(results: Results) -> canvas.Legend:
    extras, parts = results.has_extra_costs, []
    if extras:
        parts.append((Patch(edgecolor="0.3", **_EXTRA), "extra costs"))
    if wording.has_penalties(results):
        parts.append((Patch(edgecolor="0.3", **_PENALTY), "penalties for missed deadlines"))
    rest = ("energy" if results.unit == "J" else "other costs") if extras else wording.net_name(results)
    return [(Patch(color="0.45"), rest), *parts] if parts else ()


def _interval(axes: Axes, row: int, found: Estimate | None) -> None:
    if found and found.low is not None and found.high is not None and found.low < found.high:
        axes.plot([found.low, found.high], [row, row], "|-", **_INTERVAL)


def _bars(axes: Axes, results: Results, name: str, measurement: str) -> None:
    estimates = [results.estimate(summary.method, measurement) for summary in results.summaries]
    for (row, _, style), found in zip(_rows(results), estimates, strict=True):
        if found is None:  # An empty row would read as zero.
            axes.text(0.03, row, "n/a", transform=axes.get_yaxis_transform(), va="center", size=canvas.SMALL)
        else:
            axes.barh(row, found.mean, _BAR, color=style.colour)
            _interval(axes, row, found)
    if not any(found and found.mean for found in estimates):
        axes.set_xlim(0, 1)
    axes.locator_params(axis="x", nbins=3)
    axes.set_xlabel(canvas.wrapped(name, 1.05, canvas.LARGE))


def _missed(axes: Axes, results: Results) -> None:
    _bars(axes, results, "missed deadlines", "missed")


def _metric(axes: Axes, results: Results, name: str) -> None:
    _bars(axes, results, wording.metric_name(name), name)
    if wording.is_share(name):
        axes.xaxis.set_major_formatter(PercentFormatter(1))


def _times(axes: Axes, results: Results) -> None:
    for row, summary, style in _rows(results):
        if summary.median_seconds:
            axes.plot(summary.median_seconds, row, **style.point)
    narrow = axes.figure.bbox.width <= axes.figure.dpi * canvas.COLUMN_INCHES
    times = (summary.median_seconds for summary in results.summaries if summary.median_seconds)
    time_scale(axes, "x", "median time", times, ticks=2 if narrow else 3)


def _label(results: Results, summary: Summary, inches: float) -> str:
    total = len(results.plan.cases) * summary.runs
    failed = f"\n({summary.valid} of {total} valid)" if summary.valid < total else ""
    return canvas.wrapped(wording.method_name(summary), inches) + failed


def _figure(
    results: Results,
    layout: Sequence[Sequence[Panel]],
    width: float = canvas.COLUMN_INCHES,
    title: str = "",
    caption: Sequence[str] = (),
) -> Figure:
    """`layout` has the panels of each line. One that is named twice in a line takes both places."""
    labels = [_label(results, summary, max(_LABEL_INCHES, width / 4)) for summary in results.summaries]
    lines = [canvas.line_count(label) for label in labels]
    row_inches = 0.06 + canvas.LINE_INCHES * max(map(sum, itertools.pairwise([1, *lines, 1]))) / 2
    panels = list(dict.fromkeys(panel for line in layout for panel in line))
    legend = _cost_legend(results) if _costs in panels else ()
    height = len(layout) * (0.55 + row_inches * len(labels))
    figure = canvas.new_figure(width, height, title, legend, " ".join(caption))
    grid = figure.add_gridspec(len(layout), max(map(len, layout)))
    for number, line in enumerate(layout):
        for panel in dict.fromkeys(line):
            first = line.index(panel)
            axes = figure.add_subplot(grid[number, first : first + line.count(panel)])
            axes.grid(axis="x")
            shown = labels if first == 0 else []
            axes.set_yticks(range(len(shown)), shown)
            panel(axes, results)
            axes.set_ylim(len(labels) - 0.5, -0.5)
    return figure


def _metric_lines(results: Results, per_line: int) -> list[list[Panel]]:
    panels: list[Panel] = [partial(_metric, name=name) for name in results.metric_names]
    return [panels[start : start + per_line] for start in range(0, len(panels), per_line)]


def gaps(results: Results) -> Figure:
    return _figure(results, [[_gaps]])


def costs(results: Results) -> Figure:
    return _figure(results, [[_costs]])


def metrics(results: Results) -> Figure:
    return _figure(
        results,
        _metric_lines(results, 2),
        caption=["Lines are 95% intervals.", *notes.metric_caveats(results)],
    )


def overview(results: Results, wide: bool) -> Figure:
    """The main figures, with the words needed to stand alone: for a screen, or for one column."""
    caption = [
        "Dots are instances; a marker is the mean gap. Lines on markers and bars are 95% intervals.",
        *notes.caveats(results),
    ]
    last: list[Panel] = [_missed, _times] if wording.has_deadlines(results) else [_times, _times]
    if not wide:
        layout: list[list[Panel]] = [[_gaps, _gaps], [_costs, _costs], last]
        return _figure(results, layout, title=wording.title(results), caption=caption)
    layout = [[_gaps, _gaps, _costs, *last], *_metric_lines(results, 5)]
    return _figure(results, layout, _SCREEN_INCHES, wording.title(results), caption)
