"""An upload's best spectral efficiency, which is Lambert's W in another form."""

import math

import numpy as np

from fog_env.jit import Array, compiled_in_place

_LEAST_LOG, _MOST_LOG, _KNOTS_PER_UNIT = -14, 30, 64


def _roots(logs: Array) -> Array:
    """`best_efficiency` at these logarithms, by Newton's method. It converges as the function is convex."""
    x = np.log1p(np.exp(logs) + np.sqrt(2 * np.exp(logs)))
    for _ in range(12):
        x -= (x + np.expm1(-x) - np.exp(logs - x)) / x
    return x


# After interpolating in this table, one step of Halley's method gives full precision.
_KNOTS = _roots(np.arange(_LEAST_LOG * _KNOTS_PER_UNIT, _MOST_LOG * _KNOTS_PER_UNIT + 2) / _KNOTS_PER_UNIT)


@compiled_in_place
def best_efficiency(power_ratio: float) -> float:
    """The root of `e^x (x - 1) + 1 = power_ratio`: `1 + W((power_ratio - 1) / e)`, for Lambert's W.

    It is the cheapest spectral efficiency, in nats. `power_ratio` is what a second of sending costs, in watts
    and apart from the radiated power, over the transmit power that gives a signal-to-noise ratio of 1.
    """
    if power_ratio < 1e-6:  # the series at the branch point of W
        root = math.sqrt(2 * power_ratio)
        return root * (1 - root * (1 / 3 - root * (11 / 72 - root * 43 / 540)))
    log = math.log(power_ratio)
    if log < _MOST_LOG:
        position = (log - _LEAST_LOG) * _KNOTS_PER_UNIT
        knot = np.uint64(np.int64(position))
        x = _KNOTS[knot] + (position - knot) * (_KNOTS[knot + np.uint64(1)] - _KNOTS[knot])
    else:
        x = log - math.log(log)
    for _ in range(20):
        excess = x - 1 + (1 - power_ratio) * math.exp(-x)
        step = excess * x / (x * x - 0.5 * excess * (x + 1))
        x -= step
        if abs(step) < 1e-5 * min(x, 1.0):
            break
    return x
