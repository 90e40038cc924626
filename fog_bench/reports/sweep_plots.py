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
from fog_bench.reports import canvas, notes, plots, sweep_tables, wording
from fog_bench.reports.scales import gap_scale, time_scale
from fog_env.files.text import printable

_OPTIMUM: dict[str, Any] = {"color": "0.78", "linewidth": 4.5, "solid_capstyle": "round", "zorder": 1}
_WIDE_RATIO = 20  # An axis whose ends differ by more than this factor is logarithmic.
_MOST_TICKS = 8
_STACKED_INCHES = 1.4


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
    quantity, styles = sweep_tables.quantities(sweep)[stem], plots.styles_of(sweep.results[0])
    x, means, ends = _positions(sweep), [], []
    for method, summaries in sweep_tables.summaries_by_method(sweep).items():
        found = list(map(quantity.of, sweep.results, summaries))
        table = [(each.mean, each.low, each.high) if each else (None,) * 3 for each in found]
        mean, low, high = np.array(table, float).T
        axes.plot(x, mean, **styles[method].line)
        axes.vlines(x, low, high, color=styles[method].colour, linewidth=0.6)
        # Caps tell overlapping intervals apart.
        axes.plot(x * 2, [*low, *high], "_", color=styles[method].colour, markersize=3)
        means += [each.mean for each in found if each]
        ends += [each.high or each.mean for each in found if each]
    axes.grid()
    axes.set_ylabel(canvas.wrapped(quantity.name, _STACKED_INCHES - 0.2, canvas.LARGE))
    if stem == "objective":
        optimum = np.array(list(map(sweep_tables.mean_reference, sweep.results)), float)
        axes.plot(x, optimum, **_OPTIMUM)
    if stem == "gap":
        gap_scale(axes, "y", quantity.name, max(ends, default=0.0))
    elif stem == "seconds":
        time_scale(axes, "y", quantity.name, filter(None, means + ends))
    elif wording.is_share(stem):
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    elif stem == "objective" and means and 0 < _WIDE_RATIO * min(means) < max(means):
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3) if max(means) < 300 * min(means) else (1,)))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter("{x:g}")
    elif not any(ends):
        axes.set_ylim(-0.05, 1)
    _parameter_axis(axes, sweep)


def _legend(sweep: Sweep, optimum: bool) -> canvas.Legend:
    by_method = sweep_tables.summaries_by_method(sweep).values()
    summaries = list(map(sweep_tables.with_all_marks, by_method))
    names = {"gap": "optimum", wording.TO_BOUND: "optimum, or its bound", wording.TO_BEST: "best known"}
    name = names[wording.gap_name(*sweep.results)]
    return [*[(Line2D([], [], **_OPTIMUM), name)] * optimum, *plots.legend_of(sweep.results[0], summaries)]


def _stems(sweep: Sweep) -> list[str]:
    deadlines = any(map(wording.has_deadlines, sweep.results))
    return [stem for stem in sweep_tables.quantities(sweep) if deadlines or stem != "missed"]


def _delay_and_energy(results: Results, method: str) -> tuple[float, float]:
    """Means over the instances. Both are NaN unless every answer has an energy."""
    outcomes = [each.outcome for each in results.answers(method)]
    delays = [np.mean(outcome.delays_s) for outcome in outcomes if outcome.delays_s]
    energies = [outcome.energy_j for outcome in outcomes if outcome.energy_j is not None]
    if not delays or len(energies) < len(outcomes):
        return math.nan, math.nan
    return float(np.mean(delays)), float(np.mean(energies))


def energy_against_delay(sweep: Sweep) -> Figure | None:
    """Each method's path as the parameter moves, which for a weight is the trade-off between the two."""
    paths = {
        method: np.array([_delay_and_energy(results, method) for results in sweep.results])
        for method in sweep_tables.summaries_by_method(sweep)
    }
    paths = {method: path for method, path in paths.items() if np.isfinite(path).any()}
    if not paths:
        return None
    caption = [printable(f"Labels give {sweep.parameter}."), *notes.metric_caveats(sweep.results[0])]
    legend = _legend(sweep, optimum=False)
    figure = canvas.new_figure(
        canvas.COLUMN_INCHES, plots.PLOT_INCHES, legend=legend, caption=" ".join(caption)
    )
    axes, styles = figure.add_subplot(), plots.styles_of(sweep.results[0])
    for method, path in paths.items():
        axes.plot(*path.T, **styles[method].line)
    beside: dict[str, Any] = {"xytext": (4, 4), "textcoords": "offset points", "parse_math": False}
    step = math.ceil(len(sweep.points) / _MOST_TICKS)
    for point, place in list(zip(sweep.points, next(iter(paths.values())), strict=True))[::step]:
        axes.annotate(printable(point.text), place, fontsize=canvas.SMALL, **beside)
    axes.set(xlabel="mean delay (s)", ylabel="energy of an episode (J)")
    axes.margins(0.1)
    axes.grid()
    return figure


def singles(sweep: Sweep) -> dict[str, Figure]:
    """Each plot alone, by the stem of its file's name."""
    figures = {stem: single(sweep, stem) for stem in _stems(sweep)}
    trade_off = energy_against_delay(sweep)
    return figures | ({"energy-against-delay": trade_off} if trade_off else {})


def single(sweep: Sweep, stem: str) -> Figure:
    caption = " ".join(notes.metric_caveats(sweep.results[0])) if "delay" in stem else ""
    legend = _legend(sweep, optimum=stem == "objective")
    figure = canvas.new_figure(canvas.COLUMN_INCHES, plots.PLOT_INCHES, legend=legend, caption=caption)
    _draw(figure.add_subplot(), sweep, stem)
    return figure


def overview(sweep: Sweep, wide: bool) -> Figure:
    """Every plot for a screen, or the main ones above each other for one column."""
    stems = _stems(sweep)
    if not wide:
        stems = [
            stem for stem in stems if stem in ("objective", "without_penalty", "gap", "missed", "seconds")
        ]
    columns = (2 if len(stems) == 4 else 3) if wide else 1
    lines = math.ceil(len(stems) / columns)
    size = (
        (3.0 * columns, plots.PLOT_INCHES * lines)
        if wide
        else (canvas.COLUMN_INCHES, _STACKED_INCHES * lines)
    )
    caption = ["A marker is the mean, and its bar the 95% interval.", *notes.caveats(*sweep.results)]
    if any(each.gap and not each.rank for results in sweep.results for each in results.summaries):
        caption.append(
            "Where a method failed on some instances, it has no cost, and its gap covers the rest."
        )
    figure = canvas.new_figure(*size, sweep_tables.title(sweep), _legend(sweep, True), " ".join(caption))
    for place, stem in enumerate(stems, start=1):
        axes = figure.add_subplot(lines, columns, place)
        _draw(axes, sweep, stem)
        if not wide:
            axes.label_outer()
    figure.align_ylabels()
    return figure
