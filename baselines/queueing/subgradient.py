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
_MIN_STEP_FACTOR = 0.8
_AVERAGING = 7.0  # the average is over about the last seventh of the iterations
#: `value` stays between 0 and `limit`. `step_factor` is the multiplier's own factor on the step size.
_MULTIPLIER = record("", "value average limit direction step_factor")


def new_multipliers(values: Array, limits: Array | float) -> Array:
    """Records whose fields `value` and `average` start at `values`, and never pass `limits`."""
    multipliers = np.zeros(len(values), _MULTIPLIER)
    multipliers["value"] = multipliers["average"] = values
    multipliers["limit"], multipliers["step_factor"] = limits, 1.0
    return multipliers


@compiled_in_place
def take_step(
    multipliers: Array, subgradient: Array, step_size: float, max_step_factor: float, iteration: int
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
            own.step_factor = min(max(factor * own.step_factor, _MIN_STEP_FACTOR), max_step_factor)
        own.direction += _MOMENTUM_WEIGHT * (slope - own.direction)
        own.value = min(max(own.value + step_size * own.step_factor * own.direction, 0.0), own.limit)
        own.average += weight * (own.value - own.average)
