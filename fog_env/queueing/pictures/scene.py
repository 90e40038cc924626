"""The moment of a `queueing` episode's latest decision: the map, and each server's queue."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fog_env.jit import Array
from fog_env.pictures import ALARM_COLOUR, add_legend, label, name_rows, style_panel
from fog_env.queueing.instance import QueueInstance
from fog_env.queueing.pictures.timeline import SERVER_COLOURS, WAIT_COLOUR, servers_of
from fog_env.queueing.system import NO_SERVER, NODE_SERVERS, System, server_count

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_TRAIL = 0.25  # of the episode, but no more than so many of its tasks:
_TRAIL_TASKS = 15
_MOST_NAMED = 40


def draw(instance: QueueInstance, placement: Sequence[int], figure: "Figure | SubFigure") -> None:
    steps, schedule = instance.timetable(placement)
    tasks = instance.system.tasks[steps]
    now_s = float(tasks["arrival_s"].max(initial=0.0))
    ground, queues = figure.subplots(1, 2, width_ratios=(1.25, 1))
    _draw_map(ground, instance, schedule, tasks, now_s)
    _draw_queues(queues, instance, schedule, tasks, now_s)
    style_panel(ground, f"{now_s:.1f} s")
    style_panel(queues, "Queues")


def _ring(count: int, radius: float) -> Array:
    angles = 2 * np.pi * (np.arange(count) + 0.5) / max(count, 1)
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def _is_mapped(system: System) -> bool:
    return bool(np.isfinite(system.nodes["x_m"]).all() and np.isfinite(system.tasks["x_m"]).any())


def _paths(system: System, times_s: Array) -> Array:
    """[devices, times, 2], straight between the places of a device's tasks. NaN for one that has none."""
    paths, known = np.full((len(system.devices), len(times_s), 2), np.nan), np.isfinite(system.tasks["x_m"])
    for device in np.unique(system.tasks["device"][known]):
        own = system.tasks[known & (system.tasks["device"] == device)]
        paths[device] = np.transpose(
            [np.interp(times_s, own["arrival_s"], own[axis]) for axis in ("x_m", "y_m")]
        )
    return paths


def _draw_map(axes: "Axes", instance: QueueInstance, schedule: Array, tasks: Array, now_s: float) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D

    system = instance.system
    if _is_mapped(system):
        sites = np.column_stack([system.nodes["x_m"], system.nodes["y_m"]])
        trail_s = system.tasks["arrival_s"][-1] * min(_TRAIL, _TRAIL_TASKS / instance.task_count)
        paths = _paths(system, np.linspace(now_s - trail_s, now_s, 8))
        everything = np.vstack([sites, np.column_stack([system.tasks["x_m"], system.tasks["y_m"]])])
        axes.set_xlabel("metres", fontsize=9)
    else:
        sites, paths = _ring(len(system.nodes), 0.4), _ring(len(system.devices), 1.0)[:, None]
        everything = np.array([[-1.0, -1.0], [1.0, 1.0]])
        axes.set(xticks=[], yticks=[])
        axes.set_xlabel("the instance gives no positions", fontsize=9)
    spots, owners = paths[:, -1], tasks["device"]
    axes.add_collection(LineCollection(list(paths), colors="0.8", lw=2.5, capstyle="round"))

    begun_s = tasks["arrival_s"] + schedule["wait_s"]
    pending, offloaded = begun_s + schedule["active_s"] > now_s, schedule["second"] != NO_SERVER
    nodes, uplink = (schedule["first"] - 1) // len(NODE_SERVERS), SERVER_COLOURS["uplink"]
    for shown, colour, style in ((begun_s > now_s, WAIT_COLOUR, "--"), (begun_s <= now_s, uplink, "-")):
        links = shown & pending & offloaded
        ends = np.stack([spots[owners[links]], sites[nodes[links]]], axis=1)
        axes.add_collection(LineCollection(list(ends), colors=colour, linestyles=style, lw=2))
    computing = np.isin(
        np.arange(len(spots)), owners[pending & ~offloaded & (schedule["first"] != NO_SERVER)]
    )
    faces = np.where(computing, SERVER_COLOURS["device"], "white")
    axes.scatter(
        spots[:, 0],
        spots[:, 1],
        s=170 if len(spots) <= _MOST_NAMED else 30,
        c=faces,
        edgecolors="0.25",
        zorder=3,
    )
    axes.scatter(sites[:, 0], sites[:, 1], 220, SERVER_COLOURS["CPU"], marker="^", zorder=3)
    lost = (schedule["first"] == NO_SERVER) & (np.arange(len(tasks)) >= len(tasks) - 3)
    axes.scatter(
        spots[owners[lost], 0], spots[owners[lost], 1], 260, ALARM_COLOUR, marker="x", lw=2, zorder=5
    )
    if len(spots) <= _MOST_NAMED:
        for device in np.flatnonzero(np.isfinite(spots[:, 0])):
            ink = "white" if computing[device] else "black"
            axes.annotate(
                str(device), spots[device], ha="center", va="center_baseline", fontsize=7, color=ink, zorder=4
            )
    for name, site in zip(instance.node_names[:_MOST_NAMED], sites, strict=False):
        axes.annotate(
            label(name), site, (0, -17), textcoords="offset points", ha="center", fontsize=8, parse_math=False
        )

    low, high = np.nanmin(everything, axis=0), np.nanmax(everything, axis=0)
    (x, y), half = (low + high) / 2, 0.55 * (high - low).max() or 1.0
    axes.set(xlim=(x - half, x + half), ylim=(y - half, y + half), aspect="equal")
    handles = [
        Line2D([], [], color=uplink, lw=2, label="sending"),
        Line2D([], [], color=WAIT_COLOUR, ls="--", lw=2, label="waiting"),
        Line2D([], [], color=SERVER_COLOURS["device"], ls="", marker="o", label="computing"),
        Line2D([], [], color=ALARM_COLOUR, ls="", marker="x", label="dropped"),
    ]
    add_legend(axes, handles)


def _draw_queues(axes: "Axes", instance: QueueInstance, schedule: Array, tasks: Array, now_s: float) -> None:
    """One bar for each task that a server has yet to finish."""
    names, colours = servers_of(instance)
    shown = np.arange(server_count(instance.system)) != NO_SERVER
    shown[len(NODE_SERVERS) :: len(NODE_SERVERS)][: len(instance.node_names)] = (
        instance.system.nodes["backhaul_mbps"] > 0
    )
    rows = np.cumsum(shown) - 1
    sent_s = tasks["arrival_s"] + schedule["wait_s"] + schedule["active_s"] - now_s
    for servers, end_s, held_s in (
        (schedule["first"], sent_s, schedule["active_s"]),
        (schedule["second"], sent_s + schedule["queue_s"] + schedule["service_s"], schedule["service_s"]),
    ):
        on, start_s = (servers != NO_SERVER) & (end_s > 0), np.maximum(end_s - held_s, 0.0)
        lengths_s = (end_s - start_s)[on]
        axes.barh(
            rows[servers[on]], lengths_s, 0.7, start_s[on], color=colours[servers[on]], edgecolor="white"
        )
    name_rows(axes, [name for name, listed in zip(names, shown, strict=True) if listed])
    axes.set_xlim(0, np.quantile(instance.system.tasks["deadline_s"], 0.95))
    axes.set_xlabel("seconds from now", fontsize=9)
    axes.grid(axis="x", color="0.92")
    axes.set_axisbelow(True)
