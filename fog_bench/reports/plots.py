"""The figures that give each method a curve or a point, and the picture of its worst instance."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from fog_bench.comparison.plan import Curve
from fog_bench.comparison.results import Results, Scored, Summary
from fog_bench.reports import canvas, wording
from fog_bench.reports.scales import gap_scale, time_scale
from fog_bench.reports.styles import Style, assign_styles
from fog_env.files.text import printable
from fog_env.pictures import FIGURE_INCHES, draw_placement

PLOT_INCHES = 2.2
_MARKS, _MOST_STEPS = 5, 1000  # On one curve.


def styles_of(results: Results) -> dict[str, Style]:
    names = {title: runs[0].name for title, runs in results.plan.runs_by_title.items()}
    return assign_styles(names | {label: "" for label in results.plan.curves if label not in names})


def largest_gap(results: Results) -> float:
    return max(summary.worst_gap or 0.0 for summary in results.summaries)


def legend_of(results: Results, summaries: Iterable[Summary], points: bool = False) -> canvas.Legend:
    styles = styles_of(results)
    return [styles[summary.method].entry(wording.method_name(summary), points) for summary in summaries]


def new_plot(legend: canvas.Legend, caption: str = "") -> tuple[Figure, Axes]:
    figure = canvas.new_figure(canvas.COLUMN_INCHES, PLOT_INCHES, legend=legend, caption=caption)
    axes = figure.add_subplot()
    axes.grid()
    return figure, axes


def _profile(results: Results, values: Mapping[str, list[float]], total: int) -> tuple[Figure, Axes]:
    """For each method, the share of `total` at or below each of its values."""
    shown = [summary for summary in results.summaries if values[summary.method]]
    figure, axes = new_plot(legend_of(results, shown))
    styles = styles_of(results)
    for summary in shown:
        steps = np.sort(values[summary.method])
        counts = np.linspace(0, len(steps), min(len(steps), _MOST_STEPS) + 1).round().astype(int)
        steps, shares = steps[counts[1:] - 1], counts / (total * summary.runs)
        marked = np.unique(np.linspace(0, len(steps), _MARKS + 1).round().astype(int)[1:]).tolist()
        axes.step([steps[0], *steps], shares, where="post", markevery=marked, **styles[summary.method].line)
    axes.set_ylim(0, 1.03)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return figure, axes


def gap_profile(results: Results) -> Figure:
    gaps = {name: results.values(name, "gap") for name in results.scored}
    figure, axes = _profile(results, gaps, results.measured)
    gap_scale(axes, "x", wording.gap_name(results), largest_gap(results))
    axes.set_ylabel("instances within this gap")
    return figure


def time_profile(results: Results) -> Figure:
    outcomes = {name: [each.outcome for each in results.answers(name)] for name in results.scored}
    times = {name: [o.seconds for o in own if o.valid and o.seconds] for name, own in outcomes.items()}
    figure, axes = _profile(results, times, len(results.plan.cases))
    time_scale(axes, "x", "time", (seconds for own in times.values() for seconds in own))
    axes.set_ylabel("valid answers in this time")
    return figure


def delay_distribution(results: Results) -> Figure | None:
    """A task that is dropped, or whose placement is invalid, never counts, so that curve ends below 100%."""
    delays = {
        name: [delay for each in results.answers(name) for delay in each.outcome.delays_s or ()]
        for name in results.scored
    }
    for name in delays:  # Releases before 0.3.0 stored no delays, and a part of them would mislead.
        if any(each.outcome.valid and each.outcome.delays_s is None for each in results.answers(name)):
            delays[name] = []
    if not any(delays.values()):
        return None
    figure, axes = _profile(results, delays, sum(case.instance.task_count for case in results.plan.cases))
    axes.xaxis.set_major_formatter(EngFormatter("s"))
    axes.set(xlabel="delay", ylabel="tasks done within this delay", xlim=(0, None))
    axes.locator_params(axis="x", nbins=5)
    return figure


def cost_against_time(results: Results) -> Figure:
    shown = [summary for summary in results.summaries if summary.gap and summary.median_seconds]
    figure, axes = new_plot(legend_of(results, shown, points=True))
    styles, largest, times = styles_of(results), 0.0, []
    for summary in shown:
        style, gap, seconds = styles[summary.method], summary.gap, summary.median_seconds
        assert gap and seconds
        if gap.low is not None and gap.high is not None:
            axes.plot([seconds, seconds], [gap.low, gap.high], color=style.colour)
        axes.plot(seconds, gap.mean, **style.point)
        if summary.rank is None:
            beside: dict[str, Any] = {"xytext": (5, 0), "textcoords": "offset points", "va": "center"}
            axes.annotate("not ranked", (seconds, gap.mean), fontsize=canvas.SMALL, **beside)
        largest = max(largest, gap.high or gap.mean)
        times.append(seconds)
    gap_scale(axes, "y", f"mean {wording.gap_name(results)}", largest)
    time_scale(axes, "x", "median time per instance", times)
    return figure


def learning(results: Results, curves: Mapping[str, Sequence[Curve]]) -> Figure:
    """A line for each seed."""
    styles = styles_of(results)
    names = {summary.method: wording.method_name(summary) for summary in results.summaries}
    figure, axes = new_plot([styles[title].entry(names.get(title, printable(title))) for title in curves])
    for title, runs in curves.items():
        for curve in runs:
            axes.plot(*zip(*curve, strict=True), markevery=max(1, len(curve) // _MARKS), **styles[title].line)
    gaps = [gap for runs in curves.values() for curve in runs for _, gap in curve if np.isfinite(gap)]
    gap_scale(axes, "y", "gap on validation instances", max(gaps, default=0.0))
    axes.set_xlabel("training steps")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    return figure


def beside_optimum(summary: Summary, worst: Scored) -> Figure:
    """A method's placement above the best known, each with the best allocation for it."""
    instance, known = worst.case.instance, worst.known
    best = "optimum" if known.proved else "best known, not proved"
    name = wording.method_name(summary)
    both = ((name if len(name) < 40 else f"…{name[-39:]}", worst.outcome.placement), (best, known.placement))
    shown = [(heading, placement) for heading, placement in both if placement is not None]
    figure = Figure((canvas.PAGE_INCHES, 0.74 * FIGURE_INCHES[1] * len(shown)), layout="constrained")
    parts = figure.subfigures(len(shown), squeeze=False).flat
    for part, (heading, placement) in zip(parts, shown, strict=True):
        draw_placement(instance, placement, instance.evaluate(placement), part, heading)
    return figure
