"""A `graph` placement as the graph, coloured by where each task runs, beside its schedule."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from fog_env.graph.instance import GraphInstance
from fog_env.instance import UNPLACED
from fog_env.pictures import add_legend, name_rows, style_panel

_MOST_NUMBERED = 60
_NUMBER: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 7, "zorder": 3}
_SAME_PLACE, _TWO_PLACES = "0.82", "0.2"


def draw(instance: GraphInstance, placement: Sequence[int], figure: Figure | SubFigure) -> None:
    palette = colormaps["Set3"].colors  # type: ignore[attr-defined]
    colours = ["white" if action == UNPLACED else palette[action % len(palette)] for action in placement]
    graph_axes, schedule_axes = figure.subplots(1, 2, width_ratios=(2, 3))
    _draw_graph(graph_axes, instance, placement, colours)
    _draw_schedule(schedule_axes, instance, placement, colours)
    style_panel(graph_axes, "Graph")
    style_panel(schedule_axes, "Schedule")


def _draw_graph(axes: Axes, instance: GraphInstance, placement: Sequence[int], colours: list[Any]) -> None:
    """A task is one level below its lowest parent."""
    order, count = instance.order.tolist(), instance.task_count
    edges = [(order[parent], order[child]) for parent, child, _ in sorted(instance.graph.edges.tolist())]
    levels = [0] * count
    for parent, child in edges:
        levels[child] = max(levels[child], levels[parent] + 1)
    widths, filled, points = Counter(levels), Counter[int](), np.empty((count, 2))
    for task, level in enumerate(levels):
        filled[level] += 1
        # Odd levels are shifted, so that an edge that skips one passes beside its tasks.
        points[task] = (filled[level] - 0.6 + 0.2 * (level % 2)) / widths[level], -level
    ends = [{placement[parent], placement[child]} - {UNPLACED} for parent, child in edges]
    shades = [_TWO_PLACES if len(places) == 2 else _SAME_PLACE for places in ends]
    axes.add_collection(LineCollection([points[list(edge)] for edge in edges], colors=shades, lw=0.7))
    few = count <= _MOST_NUMBERED
    axes.scatter(points[:, 0], points[:, 1], 210 if few else 12, colours, edgecolors="0.3", lw=0.5, zorder=2)
    for task, (x, y) in enumerate(points if few else ()):
        axes.text(x, y, str(task), **_NUMBER)
    add_legend(axes, [Line2D([], [], color=_TWO_PLACES, lw=0.7, label="edge between two places")])
    axes.set_axis_off()


def _draw_schedule(axes: Axes, instance: GraphInstance, placement: Sequence[int], colours: list[Any]) -> None:
    """Row 0 is the radio. Bars that overlap in time, as the cloud's may, share out their row's height."""
    score, rows = instance.evaluate(placement), defaultdict(list)
    for task, times in enumerate(score.allocation):
        if times:
            rows[1 + placement[task]].append((times["start_s"], times["ran_s"], times["delay_s"], task))
            if times["upload_s"]:
                rows[0].append((times["sent_s"] - times["upload_s"], times["sent_s"], times["sent_s"], task))
    makespan_s = score.metrics["makespan_s"] or 1.0
    for row, bars in rows.items():
        lanes, free_s = [], np.zeros(len(bars))
        for start_s, end_s, _, _ in sorted(bars):
            lanes.append(int(np.argmax(free_s <= start_s + 1e-9 * makespan_s)))
            free_s[lanes[-1]] = end_s
        (starts_s, ends_s, dones_s, tasks), height = np.array(sorted(bars)).T, 0.7 / (1 + max(lanes))
        middles, fill = row - 0.35 + (np.array(lanes) + 0.5) * height, [colours[int(task)] for task in tasks]
        axes.barh(middles, ends_s - starts_s, height, starts_s, color=fill, edgecolor="0.3", lw=0.4)
        axes.hlines(middles + 0.42 * height, ends_s, dones_s, "black", lw=1.5)
        for bar in np.flatnonzero((ends_s - starts_s > 0.02 * makespan_s) & (height > 0.06)):
            axes.text((starts_s[bar] + ends_s[bar]) / 2, middles[bar], f"{tasks[bar]:.0f}", **_NUMBER)
    end = axes.axvline(score.metrics["makespan_s"], color="black", lw=0.8, ls=":", label="makespan")
    add_legend(axes, [Line2D([], [], color="black", label="download"), end])
    name_rows(axes, ["uploads", *instance.action_names])
    axes.set(xlim=(0, 1.02 * makespan_s), xlabel="seconds")
