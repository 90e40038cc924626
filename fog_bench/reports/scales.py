"""The axes for gaps and times, which span several orders of magnitude."""

import math
from collections.abc import Iterable
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, FixedLocator, NullLocator

Direction = Literal["x", "y"]


def gap_scale(axes: Axes, direction: Direction, name: str, largest: float) -> None:
    """Linear, or where one method is far off, linear to 10% and logarithmic beyond."""
    axis = getattr(axes, f"{direction}axis")
    if largest > 1.0:
        getattr(axes, f"set_{direction}scale")("symlog", linthresh=0.1, linscale=0.7)
        steps = (1, 3) if largest < 5 else (1,)
        ticks = [step * 10.0**power for power in range(-1, 20) for step in steps]
        ticks = [tick for tick in ticks if tick <= 1.3 * largest]
        axis.set_ticks([0, *ticks[:: math.ceil(len(ticks) / 4)]])
    else:
        axes.locator_params(axis=direction, nbins=5)
    top = 1.3 * largest if largest > 1.0 else max(1.08 * largest, 0.01)
    getattr(axes, f"set_{direction}lim")(-0.03 * min(top, 0.4), top)
    axis.set_major_formatter(lambda value, _: f"{round(100 * value, 6):zg}%")
    space = " " if direction == "x" else "\n"
    axis.set_label_text(f"{name}{space}(logarithmic past 10%)" if largest > 1.0 else name)


def time_scale(axes: Axes, direction: Direction, name: str, times: Iterable[float], ticks: int = 7) -> None:
    seconds = list(times) or [1.0]
    low, high = math.floor(math.log10(min(seconds) / 1.2)), math.ceil(math.log10(max(seconds) * 1.2))
    step = math.ceil((high - low) / (ticks - 1))
    powers = range(low, high + step, step)
    getattr(axes, f"set_{direction}lim")(10.0**low, 10.0 ** powers[-1])
    getattr(axes, f"set_{direction}scale")("log")
    axis = getattr(axes, f"{direction}axis")
    axis.set_major_locator(FixedLocator([10.0**power for power in powers]))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(EngFormatter("s"))
    axis.set_label_text(name)
