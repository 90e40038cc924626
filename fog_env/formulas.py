"""The usual radio and processor formulas. They take numbers or arrays, and compile within a `Model`."""

from typing import Any

import numpy as np
from numba.extending import register_jitable


@register_jitable
def path_loss_db(distance_m: Any) -> Any:
    """The 3GPP macro-cell loss, `128.1 + 37.6 log10(km)`, as in the `queueing` model. It holds from 10 m."""
    return 128.1 + 37.6 * np.log10(np.maximum(distance_m, 10.0) / 1000.0)


@register_jitable
def rate_mbps(bandwidth_mhz: Any, snr_db: Any) -> Any:
    """Shannon's capacity of a link."""
    return bandwidth_mhz * np.log2(1.0 + 10.0 ** (snr_db / 10.0))


@register_jitable
def transmit_energy_j(mbit: Any, rate_mbps: Any, power_w: Any) -> Any:
    """The energy of sending at a fixed rate. `power_w` is all that the radio draws."""
    return power_w * mbit / rate_mbps


@register_jitable
def compute_energy_j(gcycles: Any, cpu_ghz: Any, energy_coefficient: Any = 1e-28) -> Any:
    """A processor's dynamic energy: the coefficient, times the cycles, times the square of the Hz."""
    return energy_coefficient * 1e27 * gcycles * cpu_ghz**2


@register_jitable
def best_cpu_ghz(energy_weight: Any, delay_weight: Any, energy_coefficient: Any = 1e-28) -> Any:
    """The frequency that minimises `energy_weight * joules + delay_weight * seconds`, before any limit."""
    return (delay_weight / (2e27 * energy_weight * energy_coefficient)) ** (1 / 3)
