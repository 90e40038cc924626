"""The figures of a comparison. A method keeps its colour and marker in all of them."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, NullFormatter, PercentFormatter

from fog_bench.comparison.results import Results
from fog_bench.reports import table
from fog_bench.reports.curves import Curve
from fog_env.pictures import FIGURE_INCHES, draw_placement
from fog_env.text import printable

# Okabe and Ito's colours, and two more. With eight markers, a style repeats only after 72 methods.
_COLOURS = ("#222222", "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#6a3d9a", "#8c8c3c")
_MARKERS = "osD^v<>p"
_DASHES = ("-", "--", ":")
_WIDTH = 10.5
_LONGEST_LABEL = 36
_MOST_DOTS = 500


def _label(name: str) -> str:
    """Long paths keep their end, which tells them apart. A dollar would begin mathematics."""
    text = printable(name)
    text = text if len(text) <= _LONGEST_LABEL else "..." + text[3 - _LONGEST_LABEL :]
    return text.replace("$", r"\$")


def _style(results: Results, name: str) -> dict[str, Any]:
    index = list(results.outcomes).index(name)
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index // len(_COLOURS) % len(_DASHES)],
    }


def _figure(height: float, panels: int = 1) -> tuple[Figure, list[Axes]]:
    figure = Figure((_WIDTH, height), layout="constrained")
    all_axes = list(figure.subplots(1, panels, squeeze=False)[0])
    for axes in all_axes:
        _tidy(axes)
    return figure, all_axes


def _tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)


def _legend(figure: Figure, results: Results, names: Sequence[str]) -> None:
    handles = [Line2D([], [], **_style(results, name)) for name in names]
    # A legend drops a label that begins with an underscore.
    labels = [f" {_label(name)}" for name in names]
    figure.legend(handles, labels, loc="outside right center", frameon=False, fontsize=9)


def _gap_scale(axes: Axes, direction: str, results: Results, largest: float) -> None:
    """Linear, or where one method is far off, linear to 10% and logarithmic beyond."""
    axis = getattr(axes, f"{direction}axis")
    if largest > 1.0:
        getattr(axes, f"set_{direction}scale")("symlog", linthresh=0.1)
        steps = (1, 3) if largest < 30 else (1,)
        ticks = [step * 10.0**power for power in range(-1, 20) for step in steps]
        axis.set_ticks([0, 0.05, *(tick for tick in ticks if tick <= 1.3 * largest)])
    top = 1.3 * largest if largest > 1.0 else max(1.08 * largest, 0.01)
    getattr(axes, f"set_{direction}lim")(-0.03 * min(top, 0.3), top)
    axis.set_major_formatter(lambda value, _: f"{round(100 * value, 6):zg}%")
    axis.set_label_text(table.gap_name(results) + (" (logarithmic past 10%)" if largest > 1.0 else ""))


def _time_scale(axes: Axes, label: str) -> None:
    drawn = [seconds for line in axes.lines for seconds in np.ravel(line.get_xdata())] or [1.0]
    low, high = min(drawn) / 1.2, max(drawn) * 1.2
    axes.set_xlim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(EngFormatter("s"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.tick_params(axis="x", labelsize=8)
    axes.set_xlabel(label)


def _largest_gap(results: Results) -> float:
    return max(summary.worst_gap or 0.0 for summary in results.summaries)


def _draw_gaps(axes: Axes, results: Results) -> None:
    rng = np.random.default_rng(0)
    labels = []
    for row, summary in enumerate(results.summaries):
        style, total = _style(results, summary.method), len(results.plan.cases)
        labels.append(
            _label(summary.method) + f"\n({summary.valid} of {total} valid)" * (summary.valid < total)
        )
        if summary.gap is None:
            continue
        gaps = [gap for gap in results.gaps[summary.method] if gap is not None][:_MOST_DOTS]
        axes.scatter(gaps, row + rng.uniform(-0.2, 0.2, len(gaps)), 9, style["color"], alpha=0.3, lw=0)
        if summary.gap.low is not None and summary.gap.high is not None:
            axes.plot([summary.gap.low, summary.gap.high], [row, row], color=style["color"], lw=2.5)
        axes.plot(summary.gap.mean, row, **style, markerfacecolor="white", markeredgewidth=1.6, markersize=6)
        beside = axes.get_yaxis_transform()
        axes.text(1.01, row, table.percent(summary.gap.mean), transform=beside, va="center", fontsize=9)
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.grid(False, axis="y")
    _gap_scale(axes, "x", results, _largest_gap(results))


def gaps(results: Results) -> Figure:
    figure, (axes,) = _figure(0.9 + 0.42 * len(results.summaries))
    _draw_gaps(axes, results)
    return figure


def overview(results: Results) -> Figure:
    """The gaps, with each method's time and missed deadlines, and the words needed to stand alone."""
    figure = Figure((_WIDTH + 1.5, 2.0 + 0.42 * len(results.summaries)), layout="constrained")
    left, middle, right = figure.subplots(1, 3, sharey=True, width_ratios=(3, 1.1, 1.4))
    for axes in (left, middle, right):
        _tidy(axes)
        axes.grid(False, axis="y")
        axes.tick_params(left=axes is left)
    _draw_gaps(left, results)
    for row, summary in enumerate(results.summaries):
        style = _style(results, summary.method)
        if summary.mean_missed is not None:
            middle.barh(row, summary.mean_missed, 0.5, color=style["color"])
        if summary.median_seconds:
            right.plot(summary.median_seconds, row, **style)
    middle.set_xlabel("missed deadlines per instance")
    middle.set_xlim(0, max(middle.get_xlim()[1], 1))
    _time_scale(right, "median time")
    figure.suptitle(textwrap.fill(table.title(results), 120), fontsize=11, parse_math=False)
    key = ["Dots are instances; a marker is the mean gap, with its 95% interval.", *results.caveats()]
    figure.supxlabel(textwrap.fill(" ".join(key), 160), fontsize=9, color="0.3")
    return figure


def _draw_share(axes: Axes, values: list[float], total: int, style: dict[str, Any]) -> None:
    """The share of `total` instances at or below each value."""
    if values:
        steps = np.sort(values)
        shares = np.arange(len(steps) + 1) / total
        axes.step([steps[0], *steps], shares, where="post", markevery=[-1], **style)


def profiles(results: Results) -> Figure:
    figure, (by_gap, by_time) = _figure(4.0, panels=2)
    for name, outcomes in results.outcomes.items():
        style = _style(results, name)
        _draw_share(by_gap, [gap for gap in results.gaps[name] if gap is not None], results.measured, style)
        _draw_share(by_time, [o.seconds for o in outcomes if o.valid and o.seconds], len(outcomes), style)
    _gap_scale(by_gap, "x", results, _largest_gap(results))
    _time_scale(by_time, "time")
    by_gap.set_ylabel("instances within this gap")
    by_time.set_ylabel("instances answered validly in this time")
    for axes in (by_gap, by_time):
        axes.set_ylim(0, 1.03)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    _legend(figure, results, [summary.method for summary in results.summaries if summary.valid])
    return figure


def cost_against_time(results: Results) -> Figure:
    figure, (axes,) = _figure(4.0)
    largest = 0.0
    for summary in results.summaries:
        if summary.gap and summary.median_seconds:
            style, gap, seconds = _style(results, summary.method), summary.gap, summary.median_seconds
            if gap.low is not None and gap.high is not None:
                axes.plot([seconds, seconds], [gap.low, gap.high], color=style["color"])
            axes.plot(seconds, gap.mean, **style, markerfacecolor=None if summary.rank else "white")
            largest = max(largest, gap.high or gap.mean)
    _gap_scale(axes, "y", results, largest)
    _time_scale(axes, "median time per instance")
    _legend(figure, results, [summary.method for summary in results.summaries if summary.valid])
    return figure


def learning(results: Results, curves: Mapping[str, Curve]) -> Figure:
    figure, (axes,) = _figure(3.6)
    for name, curve in curves.items():
        axes.plot(*zip(*curve, strict=True), markersize=4, **_style(results, name))
    finite = [gap for curve in curves.values() for _, gap in curve if np.isfinite(gap)]
    _gap_scale(axes, "y", results, max(finite, default=0.0))
    axes.set_ylabel("gap on validation instances")
    axes.set_xlabel("training steps")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    _legend(figure, results, list(curves))
    return figure


def beside_optimum(results: Results, name: str, index: int) -> Figure:
    """A method's placement above the oracle's, each with the best allocation for it."""
    instance, known = results.plan.cases[index].instance, results.references[index]
    assert known is not None
    best = "optimum" if known.proved else "the oracle's best, not proved optimal"
    both = ((name[-2 * _LONGEST_LABEL :], results.outcomes[name][index].placement), (best, known.placement))
    shown = [(heading, placement) for heading, placement in both if placement is not None]
    figure = Figure((FIGURE_INCHES[0], 0.8 * FIGURE_INCHES[1] * len(shown)), layout="constrained")
    for part, (heading, placement) in zip(
        figure.subfigures(len(shown), squeeze=False).flat, shown, strict=True
    ):
        draw_placement(instance, placement, instance.evaluate(placement), part, heading)
    return figure
