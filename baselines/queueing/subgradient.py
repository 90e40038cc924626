"""Projected subgradient ascent on a Lagrangian dual, with momentum and a step size for each multiplier.

One step size for all suits neither a long episode nor mixed priorities. So a multiplier's steps grow while
its subgradient keeps its sign, and shrink when that turns, as in Rprop. The result is an average of the last
iterates. Any multipliers give a valid bound, so no proof rests on these steps.
"""

import numpy as np

from fog_env.jit import Array, compiled_in_place
from fog_env.jit.records import record

_MOMENTUM_WEIGHT = 0.33  # of the newest subgradient in the direction
_GROWTH, _SHRINKAGE = 1.33, 0.77
_MIN_GAIN = 0.8
_AVERAGING = 7.0  # the average is over about the last seventh of the iterations
#: `value` stays between 0 and `limit`. `gain` is the multiplier's own factor on the step size.
_MULTIPLIER = record("", "value average limit direction gain")


def new_multipliers(values: Array, limits: Array | float) -> Array:
    """Records whose fields `value` and `average` start at `values`, and never pass `limits`."""
    multipliers = np.zeros(len(values), _MULTIPLIER)
    multipliers["value"] = multipliers["average"] = values
    multipliers["limit"], multipliers["gain"] = limits, 1.0
    return multipliers


@compiled_in_place
def take_step(
    multipliers: Array, subgradient: Array, step_size: float, max_gain: float, iteration: int
) -> None:
    """Move every multiplier, and update its average. Iterations count from 0."""
    weight = min(_AVERAGING / (iteration + 1), 1.0)
    for index in range(len(multipliers)):
        own, slope = multipliers[index], subgradient[index]
        at_a_limit = own.value >= own.limit if slope > 0 else own.value <= 0
        if at_a_limit:
            slope = 0.0
        if slope * own.direction != 0:
            factor = _GROWTH if slope * own.direction > 0 else _SHRINKAGE
            own.gain = min(max(factor * own.gain, _MIN_GAIN), max_gain)
        own.direction += _MOMENTUM_WEIGHT * (slope - own.direction)
        own.value = min(max(own.value + step_size * own.gain * own.direction, 0.0), own.limit)
        own.average += weight * (own.value - own.average)
