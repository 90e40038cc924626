"""The picture of a `powered` placement: how the frame is divided, and each device's channel and rate."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, LogFormatter, PercentFormatter

from fog_env.custom.instance import ModelInstance
from fog_env.instance import UNPLACED
from fog_env.pictures import add_legend, style_panel
from fog_env.powered.model import LOCAL, UPLOAD, allocate, upload_at_price

_COLOURS = {LOCAL: "#8c8c8c", UPLOAD: "#0072b2", UNPLACED: "#d9d9d9"}
_LABELS = {LOCAL: "local", UPLOAD: "uploads", UNPLACED: "undecided, so local"}
_CHARGING_COLOUR = "#e69f00"
_NARROWEST_LABELLED_SHARE = 0.02


def draw(instance: ModelInstance, placement: Sequence[int], figure: Figure | SubFigure) -> None:
    data, uploads = instance.data, np.equal(placement, UPLOAD)
    _, charging_share, price = allocate(data.local_rate, data.upload_rate, data.snr, uploads)
    shares = np.zeros(data.tasks)
    rates = np.where(uploads, 0.0, data.local_rate * charging_share ** (1 / 3))
    for device in np.flatnonzero(uploads & (data.upload_rate > 0) & (data.snr > 0)):
        worth, time, _ = upload_at_price(data.upload_rate[device], data.snr[device], price)
        shares[device], rates[device] = charging_share * time, charging_share * (worth + price * time)

    grid = figure.add_gridspec(3, height_ratios=(1, 3, 3))
    frame_axes, gain_axes = figure.add_subplot(grid[0]), figure.add_subplot(grid[1])
    rate_axes = figure.add_subplot(grid[2], sharex=gain_axes)

    senders = np.flatnonzero(shares)
    widths = np.array([charging_share, *shares[senders]])
    fills = [_CHARGING_COLOUR, *(_COLOURS[UPLOAD] for _ in senders)]
    parts = frame_axes.barh(0, widths, left=widths.cumsum() - widths, color=fills, edgecolor="white", lw=0.6)
    names = [f"charging, {charging_share:.0%}", *map(str, senders)]
    labels = np.where(widths >= _NARROWEST_LABELLED_SHARE, names, "")
    frame_axes.bar_label(parts, labels, label_type="center", fontsize=9, color="white", fontweight="bold")
    frame_axes.set(xlim=(0, 1), yticks=[])
    frame_axes.xaxis.set_major_formatter(PercentFormatter(1))

    devices, colours = np.arange(data.tasks), [_COLOURS[action] for action in placement]
    gain_axes.scatter(devices, data.gain, min(3000 / data.tasks + 4, 60), colours, lw=0)
    if data.gain.any():
        gain_axes.set_yscale("log", nonpositive="mask")
        # The default labels are typeset as mathematics, which older releases of matplotlib warn about.
        gain_axes.yaxis.set_major_formatter("{x:g}")
        gain_axes.yaxis.set_minor_formatter(LogFormatter())
    rate_axes.bar(devices, rates, color=colours)
    rate_axes.yaxis.set_major_formatter(EngFormatter("bit/s"))
    rate_axes.set(xlim=(-0.7, data.tasks - 0.3), xlabel="device")
    rate_axes.locator_params(axis="x", integer=True, min_n_ticks=1, nbins=20, steps=[1, 2, 5, 10])

    style_panel(frame_axes, "The frame: charging, and then each device's upload")
    style_panel(gain_axes, "Channel gain")
    style_panel(rate_axes, "Weighted rate")
    shown = [action for action in _LABELS if action in placement]
    add_legend(gain_axes, [Patch(color=_COLOURS[action], label=_LABELS[action]) for action in shown])
