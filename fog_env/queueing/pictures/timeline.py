"""A `queueing` placement as each server's timeline, and each task's delay against its deadline."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fog_env.jit import Array
from fog_env.pictures import ALARM_COLOUR, add_legend, name_rows, style_panel
from fog_env.queueing.instance import QueueInstance
from fog_env.queueing.system import NO_SERVER, NODE_SERVERS, server_count

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

#: Of a device's processor, and of a node's three servers.
SERVER_COLOURS = {"device": "#8c8c8c", "uplink": "#56b4e9", "CPU": "#0072b2", "backhaul": "#009e73"}
WAIT_COLOUR, _TAIL_COLOUR = "#e69f00", "#cc79a7"
_MOST_NUMBERED = 120  # tasks


def servers_of(instance: QueueInstance) -> tuple[list[str], Array]:
    """Each server's name and colour."""
    devices = range(len(instance.system.devices))
    names = [f"{node} {kind}" for node in instance.node_names for kind in NODE_SERVERS]
    kinds = [*NODE_SERVERS * len(instance.node_names), *["device"] * len(devices)]
    colours = np.array([ALARM_COLOUR, *(SERVER_COLOURS[kind] for kind in kinds)])
    return ["dropped", *names, *(f"device {device}" for device in devices)], colours


def draw(instance: QueueInstance, placement: Sequence[int], figure: "Figure | SubFigure") -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    steps, schedule = instance.timetable(placement)
    tasks = instance.system.tasks[steps]
    servers, delays = figure.subplots(2, height_ratios=(2.3, 1))
    _draw_servers(servers, instance, schedule, tasks, instance.order[steps])
    _draw_delays(delays, instance, schedule, tasks, instance.order[steps])
    style_panel(servers, "Servers")
    style_panel(delays, "Delay")
    marks: dict[str, Any] = {"ls": "", "markersize": 6, "markeredgewidth": 1.2}
    deadline = Line2D([], [], color="black", marker="|", label="deadline", **marks)
    dropped = Line2D([], [], color=ALARM_COLOUR, marker="x", label="dropped", **marks)
    stages = [Patch(color=colour, label=kind) for kind, colour in SERVER_COLOURS.items()]
    add_legend(servers, [*stages, Line2D([], [], color=WAIT_COLOUR, label="waiting"), deadline, dropped])
    tail = "cloud, downlink and extra delay" if instance.system.extra_delay_s.any() else "cloud and downlink"
    add_legend(
        delays,
        [
            Patch(color=WAIT_COLOUR, label="waiting"),
            Patch(color=_TAIL_COLOUR, label=tail),
            Line2D([], [], color="black", label="deadline"),
        ],
    )


def _boxes(
    axes: "Axes", left: Array, right: Array, low: Array, high: Array, colours: object, edge: float
) -> None:
    from matplotlib.collections import PolyCollection

    corners = np.array([(left, low), (left, high), (right, high), (right, low)]).transpose(2, 0, 1)
    axes.add_collection(PolyCollection(list(corners), facecolors=colours, edgecolors="white", lw=edge))


def _draw_servers(
    axes: "Axes", instance: QueueInstance, schedule: Array, tasks: Array, numbers: Array
) -> None:
    """Above each bar is a line from when its task joined that queue. The last leads on to the deadline."""
    names, colours = servers_of(instance)
    used = np.unique(np.concatenate([schedule["first"], schedule["second"], [NO_SERVER]]))
    rows = np.zeros(server_count(instance.system))
    rows[np.roll(used, -1)] = np.arange(len(used))
    arrivals_s, few = tasks["arrival_s"], len(tasks) <= _MOST_NUMBERED
    sent_s = arrivals_s + schedule["wait_s"] + schedule["active_s"]
    end_s = max(np.max(arrivals_s + schedule["delay_s"], initial=0.0) * 1.08, 1e-30)
    stages = (
        (schedule["first"], arrivals_s, schedule["wait_s"], schedule["active_s"]),
        (schedule["second"], sent_s, schedule["queue_s"], schedule["service_s"]),
    )
    last_servers = np.where(schedule["second"] != NO_SERVER, schedule["second"], schedule["first"])
    for servers, joined_s, wait_s, held_s in stages:
        on, row = servers != NO_SERVER, rows[servers]
        start_s = joined_s + wait_s
        _boxes(
            axes,
            start_s[on],
            (start_s + held_s)[on],
            row[on] - 0.1,
            row[on] + 0.42,
            colours[servers[on]],
            0.5 * few,
        )
        rank = np.zeros(len(servers))
        for server in np.unique(servers):
            rank[servers == server] = np.arange(np.count_nonzero(servers == server))
        line_y = row - 0.2 - 0.11 * (rank % 3)
        axes.hlines(line_y[on], joined_s[on], start_s[on], WAIT_COLOUR, lw=1.3)
        if few:
            last, due_s = on & (servers == last_servers), arrivals_s + tasks["deadline_s"]
            axes.hlines(line_y[last], (start_s + held_s)[last], due_s[last], "0.6", lw=0.4)
            axes.scatter(due_s[last], line_y[last], 14, "black", marker="|", lw=0.9, zorder=3)
            for index in np.flatnonzero(on & (held_s > 0.012 * end_s)):
                middle = start_s[index] + held_s[index] / 2, row[index] + 0.19
                axes.text(*middle, numbers[index], ha="center", va="center", color="white", fontsize=5.5)
    dropped = schedule["first"] == NO_SERVER
    axes.scatter(
        arrivals_s[dropped], np.full(dropped.sum(), rows[NO_SERVER]), 22, ALARM_COLOUR, marker="x", lw=1.2
    )
    name_rows(axes, [names[server] for server in np.roll(used, -1)])
    axes.set_xlim(-0.005 * end_s, end_s)
    axes.set_xlabel("seconds since the first arrival", fontsize=9)


def _draw_delays(
    axes: "Axes", instance: QueueInstance, schedule: Array, tasks: Array, numbers: Array
) -> None:
    from matplotlib.ticker import EngFormatter

    _, colours = servers_of(instance)
    ends_s = np.cumsum([schedule[key] for key in ("wait_s", "active_s", "queue_s", "service_s")], axis=0)
    parts = (WAIT_COLOUR, colours[schedule["first"]], WAIT_COLOUR, colours[schedule["second"]], _TAIL_COLOUR)
    levels = [np.zeros(len(tasks)), *ends_s, schedule["delay_s"]]
    # The two pieces of a split task stand side by side, in its one place.
    lefts = numbers - 0.4 * (np.diff(numbers, prepend=-1) != 0)
    rights = numbers + 0.4 * (np.diff(numbers, append=-1) != 0)
    for low, high, colour in zip(levels, levels[1:], parts, strict=False):
        _boxes(axes, lefts, rights, low, high, colour, 0.0)
    deadlines_s, longest_s = tasks["deadline_s"], schedule["delay_s"].max(initial=0.0)
    axes.hlines(deadlines_s, numbers - 0.5, numbers + 0.5, "black", lw=1.2)
    # One very loose deadline must not flatten all the bars.
    top_s = 1.08 * max(longest_s, np.max(deadlines_s, where=deadlines_s < 5 * longest_s, initial=0.0)) or 1.0
    dropped = numbers[schedule["first"] == NO_SERVER]
    axes.scatter(dropped, np.full(len(dropped), 0.06 * top_s), 22, ALARM_COLOUR, marker="x", lw=1.2)
    axes.set(xlim=(-0.7, instance.task_count - 0.3), ylim=(0, top_s))
    axes.locator_params(axis="x", integer=True, min_n_ticks=1, nbins=20, steps=[1, 2, 5, 10])
    axes.set_xlabel("task", fontsize=9)
    axes.yaxis.set_major_formatter(EngFormatter("s"))
