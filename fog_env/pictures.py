"""A placement as a picture or as text, for any model. Only pictures import matplotlib."""

import math
from collections.abc import Mapping, Sequence
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import numpy as np

from fog_env.files.text import printable
from fog_env.instance import UNPLACED, Evaluation, Instance
from fog_env.jit import Array

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

FIGURE_INCHES = (11.2, 6.4)
_FRAME_DPI = 100  # 1120 by 640 pixels: video codecs want multiples of 16
# Okabe and Ito's colours, which stay apart for colour-blind readers.
_KIND_COLOURS = ("#8c8c8c", "#0072b2", "#009e73", "#e69f00", "#cc79a7", "#56b4e9")
ALARM_COLOUR = "#d55e00"
_MOST_LABELS = 26
_LONGEST_LABEL = 28
_ROUNDING = 1 + 1e-6
_BAR_CELLS = 20


def render(instance: Instance, placement: Sequence[int], evaluation: Evaluation, mode: str) -> Array | str:
    """Text for "ansi". For "rgb_array", a frame of the same size whatever the instance."""
    if mode == "ansi":
        return _as_text(instance, placement, evaluation)
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    canvas = FigureCanvasAgg(Figure(FIGURE_INCHES, _FRAME_DPI, layout="constrained"))
    if instance.SCENE:
        resolve_name(instance.SCENE)(instance, placement, canvas.figure)
        canvas.figure.suptitle(_summary(instance, placement, evaluation), fontsize=11)
    else:
        draw_placement(instance, placement, evaluation, canvas.figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()


def draw_placement(
    instance: Instance,
    placement: Sequence[int],
    evaluation: Evaluation,
    figure: "Figure | SubFigure",
    title: str = "",
) -> None:
    """Draw the model's own picture, or else who runs where, the loads, and the delays against the deadlines.

    The figure should have a constrained layout. Its heading is `title`, followed by the score.
    """
    if instance.PICTURE:
        resolve_name(instance.PICTURE)(instance, placement, figure)
    else:
        _draw_batch(instance, placement, evaluation, figure)
    score = _summary(instance, placement, evaluation)
    figure.suptitle(f"{printable(title)}: {score}" if title else score, fontsize=11, parse_math=False)


def _draw_batch(
    instance: Instance, placement: Sequence[int], evaluation: Evaluation, figure: "Figure | SubFigure"
) -> None:
    from matplotlib.patches import Patch

    kinds = dict.fromkeys(instance.action_kinds)
    palette = {kind: _KIND_COLOURS[index % len(_KIND_COLOURS)] for index, kind in enumerate(kinds)}
    tasks = [task for task, action in enumerate(placement) if action != UNPLACED]
    actions = [int(placement[task]) for task in tasks]
    colours = [palette[instance.action_kinds[action]] for action in actions]

    grid = figure.add_gridspec(2, 2, width_ratios=(3.4, 1), height_ratios=(1.15, 1))
    places = figure.add_subplot(grid[0, 0])
    delays = figure.add_subplot(grid[1, 0], sharex=places)
    loads = figure.add_subplot(grid[:, 1])
    _draw_places(places, instance, tasks, actions, colours)
    _draw_delays(delays, tasks, [evaluation.allocation[task] for task in tasks], colours)
    _draw_loads(loads, evaluation.loads)
    for axes, heading in ((places, "Who runs where"), (delays, "Delay"), (loads, "Load")):
        style_panel(axes, heading)
    add_legend(places, [Patch(color=colour, label=kind) for kind, colour in palette.items()])


def style_panel(axes: "Axes", heading: str) -> None:
    axes.set_title(heading, loc="left", fontsize=10, fontweight="bold")
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)


def is_late(entry: Mapping[str, float]) -> bool:
    """Whether one task of an allocation is visibly past its deadline."""
    return entry.get("delay_s", 0.0) > entry.get("deadline_s", math.inf) * _ROUNDING


def label(name: str) -> str:
    return printable(name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 3] + "...")


def _summary(instance: Instance, placement: Sequence[int], evaluation: Evaluation) -> str:
    placed = sum(action != UNPLACED for action in placement)
    parts = [f"{placed} of {instance.task_count} tasks placed"]
    if placed:
        parts.append(f"objective {evaluation.objective:.6g}")
    if evaluation.missed:
        parts.append(f"{evaluation.missed} missed")
    if evaluation.violations:
        parts.append(f"limits broken: {len(evaluation.violations)}")
    return ", ".join(parts)


def add_legend(axes: "Axes", handles: Sequence["Artist"]) -> None:
    """One row, level with the title, where it can hide nothing."""
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    axes.legend(handles=handles, ncols=len(handles), frameon=False, fontsize=8, **place)


def name_rows(axes: "Axes", names: Sequence[str]) -> None:
    rows = range(0, len(names), math.ceil(len(names) / _MOST_LABELS) or 1)
    axes.set_yticks(rows, [label(names[row]) for row in rows], parse_math=False)
    axes.set_ylim(max(len(names), 1) - 0.4, -0.6)


def _draw_places(
    axes: "Axes", instance: Instance, tasks: list[int], actions: list[int], colours: list[str]
) -> None:
    few = instance.action_count <= _MOST_LABELS
    shown = list(range(instance.action_count)) if few else sorted({0, *actions})
    side = np.clip(min(420 / instance.task_count, 130 / len(shown)), 2.5, 11)
    axes.scatter(tasks, np.searchsorted(shown, actions), side**2, colours, marker="s", lw=0, zorder=2)
    name_rows(axes, [instance.action_names[action] for action in shown])
    axes.set_xlim(-0.7, instance.task_count - 0.3)
    axes.locator_params(axis="x", integer=True, min_n_ticks=1, nbins=20, steps=[1, 2, 5, 10])
    axes.grid(color="0.92")


def _draw_delays(
    axes: "Axes", tasks: list[int], entries: list[Mapping[str, float]], colours: list[str]
) -> None:
    from matplotlib.collections import PolyCollection
    from matplotlib.ticker import EngFormatter

    x = np.array(tasks, float)
    delays = np.array([entry["delay_s"] for entry in entries])
    deadlines = np.array([entry.get("deadline_s", math.nan) for entry in entries])
    late = np.array([is_late(entry) for entry in entries], bool)
    # One very late task, or one very loose deadline, must not flatten all the others.
    longest = np.max(np.fmin(delays, 1.5 * deadlines), where=np.isfinite(delays), initial=0.0)
    top = 1.08 * max(longest, np.max(deadlines, where=deadlines < 5 * longest, initial=0.0)) or 1.0
    heights = np.minimum(delays, 0.96 * top)
    bars = [
        [(left, 0), (left, height), (left + 0.8, height), (left + 0.8, 0)]
        for left, height in zip(x - 0.4, heights, strict=True)
    ]
    axes.add_collection(PolyCollection(bars, facecolors=colours, lw=0), autolim=False)
    handles: list[Artist] = []
    if np.isfinite(deadlines).any():
        handles.append(axes.hlines(deadlines, x - 0.5, x + 0.5, "black", lw=1.4, label="deadline"))
    if late.any():
        note = "late (long bars are cut)" if (heights < delays).any() else "late"
        handles.append(axes.scatter(x[late], heights[late], 30, ALARM_COLOUR, marker="^", label=note))
    if handles:
        add_legend(axes, handles)
    axes.set_ylim(0, top)
    axes.set_xlabel("task", fontsize=9)
    axes.yaxis.set_major_formatter(EngFormatter("s"))


def _draw_loads(axes: "Axes", loads: Sequence[tuple[str, float]]) -> None:
    from matplotlib.ticker import PercentFormatter

    used = np.array([load for _, load in loads])
    colours = [ALARM_COLOUR if load > _ROUNDING else "#44546a" for load in used]
    bars = axes.barh(range(len(used)), np.minimum(used, 1.1), min(0.7, 0.08 * len(used)), color=colours)
    if len(used) <= _MOST_LABELS:
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        axes.bar_label(bars, [_percent(load) for load in used], padding=3, fontsize=8, bbox=backing)
    axes.axvline(1, color="black", lw=0.8, ls=":")
    name_rows(axes, [name for name, _ in loads])
    axes.set_xlim(0, 1.35)
    axes.set_xticks([0, 0.5, 1])
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def _percent(load: float) -> str:
    return f"{load:.0%}" if load < 10 else ">999%"


def _as_text(instance: Instance, placement: Sequence[int], evaluation: Evaluation) -> str:
    places: dict[int, list[str]] = {}
    for task, action in enumerate(placement):
        marked = f"{task}!" if is_late(evaluation.allocation[task]) else str(task)
        places.setdefault(int(action), []).append(marked)
    rows = [
        ("waiting" if action == UNPLACED else instance.action_names[action], " ".join(places[action]))
        for action in sorted(places)
    ]
    gauges = [
        (name, f"[{'#' * round(min(load, 1) * _BAR_CELLS):.<{_BAR_CELLS}}] {_percent(load):>4}")
        for name, load in evaluation.loads
    ]
    width = max(len(label(name)) for name, _ in rows + gauges)
    lines = [_summary(instance, placement, evaluation)]
    for heading, section in (("Tasks (! is late)", rows), ("Load", gauges)):
        if section:
            lines += [heading, *(f"  {label(name):<{width}}  {text}" for name, text in section)]
    return "\n".join(lines) + "\n"
