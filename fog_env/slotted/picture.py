"""The picture of a `slotted` placement: where each task ran, how busy the nodes were, and the delays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch

from fog_env.custom.instance import ModelInstance
from fog_env.instance import UNPLACED
from fog_env.pictures import ALARM_COLOUR, add_legend, style_panel

_COLOURS = {"local": "#8c8c8c", "at a node": "#0072b2", "dropped": ALARM_COLOUR, "not placed": "#e6e6e6"}
_LOCAL, _SENT, _DROPPED, _WAITING = range(len(_COLOURS))


def draw(instance: ModelInstance, placement: Sequence[int], figure: Figure | SubFigure) -> None:
    """Tasks that are not placed yet count as local, which delays none of the tasks before them."""
    data, actions = instance.data, np.array(placement)
    costs = np.array(instance.task_costs(np.maximum(actions, 0).tolist()))
    fates = np.select(
        [actions == UNPLACED, costs > data.deadline_slots, actions > 0], [_WAITING, _DROPPED, _SENT], _LOCAL
    )
    panels = figure.subplot_mosaic([["tasks", "tasks"], ["nodes", "delays"]], height_ratios=(2, 1))

    cells = np.full(data.arrivals_mbit.shape, np.nan)
    cells[data.slot, data.device] = fates
    style: dict[str, Any] = {"aspect": "auto", "interpolation": "nearest"}
    colours = ListedColormap(list(_COLOURS.values()))
    panels["tasks"].imshow(cells.T, colours, vmin=0, vmax=len(_COLOURS) - 1, **style)
    panels["tasks"].set(xlabel="slot of arrival", ylabel="device")
    shown = [(name, colour) for fate, (name, colour) in enumerate(_COLOURS.items()) if fate in fates]
    add_legend(panels["tasks"], [Patch(color=colour, label=name) for name, colour in shown])

    slots, sent = len(cells), actions > 0
    mbit = np.zeros((data.nodes, slots))
    np.add.at(mbit, (actions[sent] - 1, data.slot[sent]), data.mbit[sent])
    extent = (-0.5, slots - 0.5, data.nodes + 0.5, 0.5)
    image = panels["nodes"].imshow(
        mbit / data.node_mbit_per_slot, "Blues", vmin=0, vmax=2, extent=extent, **style
    )
    figure.colorbar(image, ax=panels["nodes"], extend="max", pad=0.02)
    panels["nodes"].set(xlabel="slot of arrival", ylabel="node")

    # A dropped task is drawn just past the deadline.
    delays = [np.minimum(costs, data.deadline_slots + 1)[fates == fate] for fate in (_LOCAL, _SENT, _DROPPED)]
    edges = [delay + 0.5 for delay in range(data.deadline_slots + 2)]
    panels["delays"].hist(delays, edges, stacked=True, rwidth=0.85, color=list(_COLOURS.values())[:_WAITING])
    panels["delays"].set(xlabel="delay in slots", ylabel="tasks")

    headings = {"tasks": "Tasks", "nodes": "Work sent, in slots of a node's capacity", "delays": "Delays"}
    for name, axes in panels.items():
        style_panel(axes, headings[name])
        axes.locator_params(integer=True, min_n_ticks=1)
