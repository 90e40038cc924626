"""The usual radio and processor formulas. They take numbers or arrays, and compile within a `Model`."""

from typing import Any

import numpy as np
from numba.extending import register_jitable


@register_jitable
def path_loss_db(distance_m: Any) -> Any:
    """The 3GPP macro-cell loss, `128.1 + 37.6 log10(km)`, as in the `queueing` model.

    Args:
        distance_m: the link's length. Anything shorter counts as 10 m.

    Returns:
        The loss in dB.
    """
    return 128.1 + 37.6 * np.log10(np.maximum(distance_m, 10.0) / 1000.0)


@register_jitable
def rate_mbps(bandwidth_mhz: Any, snr_db: Any) -> Any:
    """Shannon's capacity of a link.

    Args:
        bandwidth_mhz: the link's bandwidth.
        snr_db: its signal-to-noise ratio.

    Returns:
        The rate in Mbit a second.
    """
    return bandwidth_mhz * np.log2(1.0 + 10.0 ** (snr_db / 10.0))


@register_jitable
def transmit_energy_j(mbit: Any, rate_mbps: Any, power_w: Any) -> Any:
    """The energy of sending at a fixed rate.

    Args:
        mbit: how much is sent.
        rate_mbps: the rate.
        power_w: all the power that the radio draws.

    Returns:
        The energy in joules.
    """
    return power_w * mbit / rate_mbps


@register_jitable
def compute_energy_j(gcycles: Any, cpu_ghz: Any, energy_coefficient: Any = 1e-28) -> Any:
    """A processor's dynamic energy.

    Args:
        gcycles: the work, in billions of cycles.
        cpu_ghz: the frequency.
        energy_coefficient: the joules for a cycle, over the square of the frequency in Hz.

    Returns:
        The energy in joules.
    """
    return energy_coefficient * 1e27 * gcycles * cpu_ghz**2


@register_jitable
def best_cpu_ghz(energy_weight: Any, delay_weight: Any, energy_coefficient: Any = 1e-28) -> Any:
    """The frequency that minimises a weighted sum of energy and delay.

    Args:
        energy_weight: the cost of a joule.
        delay_weight: the cost of a second.
        energy_coefficient: as in `compute_energy_j`.

    Returns:
        The frequency in GHz, before any limit of the processor or a deadline.
    """
    return (delay_weight / (2e27 * energy_weight * energy_coefficient)) ** (1 / 3)
