"""A sweep's figures: each quantity against the parameter, with intervals and the optimum's curve."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator, PercentFormatter

from fog_bench.comparison.results import Results
from fog_bench.comparison.sweep import Sweep
from fog_bench.reports import canvas, notes, plots, wording
from fog_bench.reports.scales import gap_scale, time_scale
from fog_bench.reports.table import sweep_table
from fog_env.files.text import printable

_OPTIMUM: dict[str, Any] = {"color": "0.78", "linewidth": 4.5, "solid_capstyle": "round", "zorder": 1}
_WIDE_RATIO = 20  # An axis whose ends differ by more than this factor is logarithmic.
_MOST_TICKS = 8
_STACKED_INCHES = 1.4
_MAIN_PLOTS = ("objective", "without_penalty", "gap", "missed", "seconds")


def _positions(sweep: Sweep) -> list[float]:
    return [index if point.number is None else point.number for index, point in enumerate(sweep.points)]


def _parameter_axis(axes: Axes, sweep: Sweep) -> None:
    x, numeric = _positions(sweep), sweep.points[0].number is not None
    if numeric and 0 < _WIDE_RATIO * x[0] <= x[-1] and np.median(x) < x[-1] / 3:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    scaled = np.ravel(axes.xaxis.get_transform().transform(np.array(x, float)))
    if not numeric or np.diff(scaled).min(initial=math.inf) >= np.ptp(scaled) / (1.5 * _MOST_TICKS):
        texts = [printable(point.text).replace(":", " to ") for point in sweep.points]
        step = math.ceil(len(x) * (max(map(canvas.inches_of, texts)) + 0.05) / 2.7)
        axes.set_xticks(x[::step], texts[::step], parse_math=False)
    axes.set_xlabel(wording.metric_name(sweep.parameter))


def _draw(axes: Axes, sweep: Sweep, stem: str) -> None:
    name, styles = wording.measurement_names(*sweep.results)[stem], plots.styles_of(sweep.results[0])
    x, means, ends = _positions(sweep), [], []
    for method in sweep.summaries():
        found = [results.estimate(method, stem) for results in sweep.results]
        table = [(each.mean, each.low, each.high) if each else (None,) * 3 for each in found]
        mean, low, high = np.array(table, float).T
        axes.plot(x, mean, **styles[method].line)
        axes.vlines(x, low, high, color=styles[method].colour, linewidth=0.6)
        # Caps tell overlapping intervals apart.
        axes.plot(x * 2, [*low, *high], "_", color=styles[method].colour, markersize=3)
        means += [each.mean for each in found if each]
        ends += [each.high or each.mean for each in found if each]
    axes.grid(True)
    axes.set_ylabel(canvas.wrapped(name, _STACKED_INCHES - 0.2, canvas.LARGE))
    if stem == "objective":
        axes.plot(x, np.array([results.mean_reference for results in sweep.results], float), **_OPTIMUM)
    if stem == "gap":
        gap_scale(axes, "y", name, max(ends, default=0.0))
    elif stem == "seconds":
        time_scale(axes, "y", name, filter(None, means + ends))
    elif stem == "objective" and means and 0 < _WIDE_RATIO * min(means) < max(means):
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3) if max(means) < 300 * min(means) else (1,)))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter("{x:g}")
    elif not any(means + ends):
        axes.set_ylim(-0.05, 1)
    if wording.is_share(stem):
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    _parameter_axis(axes, sweep)


def _legend(sweep: Sweep, optimum: bool) -> canvas.Legend:
    names = {"gap": "optimum", wording.TO_BOUND: "optimum, or its bound", wording.TO_BEST: "best known"}
    reference = Line2D([], [], **_OPTIMUM), names[wording.gap_name(*sweep.results)]
    styles = plots.styles_of(sweep.results[0])
    methods = [styles[title].entry(wording.method_name(*own)) for title, own in sweep.summaries().items()]
    return [reference, *methods] if optimum else methods


def _stems(sweep: Sweep) -> list[str]:
    deadlines = any(map(wording.has_deadlines, sweep.results))
    return [stem for stem in wording.measurement_names(*sweep.results) if deadlines or stem != "missed"]


def _delay_and_energy(results: Results, method: str, delay: str) -> tuple[float, float]:
    """Means over the instances. The energy is NaN unless every answer has one."""
    delays = results.values(method, delay) or [math.nan]
    return float(np.mean(delays)), results.grid(method, "energy_j").mean()


def energy_against_delay(sweep: Sweep) -> Figure | None:
    """Each method's path as the parameter moves, which for a weight is the trade-off between the two."""
    delay = "makespan_s" if "makespan_s" in sweep.results[0].metric_names else "mean_delay_s"
    paths = {name: [_delay_and_energy(at, name, delay) for at in sweep.results] for name in sweep.summaries()}
    if not (paths := {name: path for name, path in paths.items() if np.isfinite(path).all(axis=1).any()}):
        return None
    caption = [printable(f"Labels give {sweep.parameter}."), *notes.metric_caveats(sweep.results[0])]
    figure, axes = plots.new_plot(_legend(sweep, optimum=False), " ".join(caption))
    for method, path in paths.items():
        axes.plot(*np.transpose(path), **plots.styles_of(sweep.results[0])[method].line)
    beside: dict[str, Any] = {"xytext": (4, 4), "textcoords": "offset points", "parse_math": False}
    step = math.ceil(len(sweep.points) / _MOST_TICKS)
    for point, place in list(zip(sweep.points, next(iter(paths.values())), strict=True))[::step]:
        axes.annotate(printable(point.text), place, fontsize=canvas.SMALL, **beside)
    axes.set(xlabel=wording.metric_name(delay), ylabel="energy of an episode (J)")
    axes.margins(0.1)
    return figure


def singles(sweep: Sweep) -> dict[str, Figure]:
    """Each plot alone, by the stem of its file's name."""
    figures = {}
    for stem in _stems(sweep):
        caption = " ".join(notes.metric_caveats(sweep.results[0])) if "delay" in stem else ""
        figures[stem], axes = plots.new_plot(_legend(sweep, optimum=stem == "objective"), caption)
        _draw(axes, sweep, stem)
    trade_off = energy_against_delay(sweep)
    return figures | ({"energy-against-delay": trade_off} if trade_off else {})


def overview(sweep: Sweep, wide: bool) -> Figure:
    """Every plot for a screen, or the main ones above each other for one column."""
    stems = [stem for stem in _stems(sweep) if wide or stem in _MAIN_PLOTS]
    columns = (2 if len(stems) == 4 else 3) if wide else 1
    lines = math.ceil(len(stems) / columns)
    width, height = (3.0 * columns, plots.PLOT_INCHES) if wide else (canvas.COLUMN_INCHES, _STACKED_INCHES)
    caption = ["A marker is the mean, and its bar the 95% interval.", *notes.caveats(*sweep.results)]
    if any(each.gap and not each.rank for results in sweep.results for each in results.summaries):
        caption.append("Where a method failed on some instances, it has no cost, and its gap is of the rest.")
    title = sweep_table(sweep).title
    figure = canvas.new_figure(width, height * lines, title, _legend(sweep, True), " ".join(caption))
    for place, stem in enumerate(stems, start=1):
        axes = figure.add_subplot(lines, columns, place)
        _draw(axes, sweep, stem)
        if not wide:
            axes.label_outer()
    figure.align_ylabels()
    return figure
