"""The picture of a placement in a `Model`: each task's action and cost, and the state that it met."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure, SubFigure

from fog_env.custom.instance import ModelInstance
from fog_env.instance import UNPLACED
from fog_env.pictures import add_legend, name_rows, style_panel

_MOST_NAMED_ENTRIES = 6


def draw(instance: ModelInstance, placement: Sequence[int], figure: Figure | SubFigure) -> None:
    states, costs = instance.dynamics.trajectory(placement)
    tasks = np.flatnonzero(np.array(placement) != UNPLACED)
    action_axes, cost_axes, state_axes = figure.subplots(3, sharex=True)
    action_axes.scatter(
        tasks, np.array(placement)[tasks], min(2000 / instance.task_count, 60), marker="s", lw=0
    )
    name_rows(action_axes, instance.action_names)
    cost_axes.bar(
        tasks, np.where(np.isfinite(costs), costs, np.nan)[tasks] * (-1 if instance.maximise else 1)
    )
    lines = state_axes.plot(tasks, states[tasks], lw=1.2)
    if 0 < len(lines) <= _MOST_NAMED_ENTRIES:
        for entry, line in enumerate(lines):
            line.set_label(f"state[{entry}]")
        add_legend(state_axes, lines)
    state_axes.set(xlim=(-0.7, instance.task_count - 0.3), xlabel="task")
    state_axes.locator_params(axis="x", integer=True)
    headings = "Action", "Reward" if instance.maximise else "Cost", "State on arrival"
    for axes, heading in zip((action_axes, cost_axes, state_axes), headings, strict=True):
        style_panel(axes, heading)
