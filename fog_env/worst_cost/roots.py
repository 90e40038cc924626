"""A safeguarded secant search that the caller drives, because numba caches no function that takes another.

    search = begin(guess, low, high)
    while not search.done:
        search = advance(search, f(search.x))

For a rising f, the last x tried is the largest with f(x) <= 0, or `low` if there is none. f may jump,
be flat or be infinite.
"""

import math
from typing import NamedTuple

from fog_env.jit import compiled


class Search(NamedTuple):
    x: float
    done: bool
    low: float
    high: float
    low_tried: bool
    high_tried: bool
    last_x: float
    last_value: float
    step: float
    step_before: float
    reach: float  # the longest step allowed until the root is bracketed
    slope: float
    width: float
    residual: float


@compiled
def begin(guess: float, low: float, high: float, slope: float, width: float, residual: float) -> Search:
    """`slope` is a guess at f'. The search ends at a bracket within `width`, or at |f| < `residual`."""
    x, unknown = min(max(guess, low), high), math.nan
    return Search(
        x, False, low, high, False, False, unknown, unknown, math.inf, math.inf, 1.0, slope, width, residual
    )


@compiled
def advance(search: Search, value: float) -> Search:
    x, _, low, high, low_tried, high_tried, last_x, last_value = search[:8]
    last_step, step_before, reach, slope, width, residual = search[8:]
    if value <= 0:
        low, low_tried = x, True
    else:
        high, high_tried = x, True
    if not math.isnan(last_x):
        slope = (value - last_value) / (x - last_x)
    # A little past the secant's root, so that the bracket closes once that is accurate.
    step = abs(value) / slope + 0.4 * width if 0 < slope < math.inf else math.inf
    stalled = not step < 0.5 * step_before
    if not (low_tried and high_tried):
        step = min(reach, max(step, 2 * last_step) if stalled else step)
        reach *= 2
    elif stalled or step >= high - low:
        step = last_step = 0.5 * (high - low)
    following = min(x + step, high) if value <= 0 else max(x - step, low)
    closed = high - low <= width
    done = abs(value) < residual or (closed and x == low)
    if done or closed:
        following = x if done else low
    bracket = (low, high, low_tried, high_tried)
    return Search(following, done, *bracket, x, value, step, last_step, reach, slope, width, residual)
