"""Random `minmax` instances."""

from dataclasses import dataclass

import numpy as np

from fog_env.fields import FRACTION_RANGE, NON_NEGATIVE, NON_NEGATIVE_RANGE, POSITIVE, POSITIVE_RANGE
from fog_env.jit import Array
from fog_env.minmax.instance import MinMaxInstance
from fog_env.scenario import Bounds, parameter
from fog_env.worst_cost.generator import USER_COUNT, WorstCostScenario, distances_m, uniform
from fog_env.worst_cost.instance import GIGA, MEGA

_BREAKPOINT_M, _BREAKPOINT_LOSS_DB = 10.0, 60.05  # free space at 2.4 GHz


@dataclass(frozen=True, kw_only=True)
class MinMaxScenario(WorstCostScenario):
    """The defaults are table II of Du et al. (CORA), plus distances. A pair is drawn uniformly per user."""

    tasks: int = parameter(6, USER_COUNT, "number of users, each with one task")
    input_mbit: Bounds = parameter((3.36, 3.36), NON_NEGATIVE_RANGE, "a task's input")
    cycles_per_bit: Bounds = parameter((297.62, 297.62), NON_NEGATIVE_RANGE, "a task's work per bit of input")
    deadline_s: Bounds = parameter((4.0, 4.0), POSITIVE_RANGE, "a task's deadline")
    delay_weight: Bounds = parameter((0.0, 0.0), FRACTION_RANGE, "weight of delay; energy has the rest")
    cpu_ghz: Bounds = parameter((0.5, 1.5), POSITIVE_RANGE, "a device's speed")
    local_power_w: Bounds = parameter((0.1, 0.5), NON_NEGATIVE_RANGE, "a device's draw while it computes")
    idle_power_w: Bounds = parameter((0.001, 0.01), NON_NEGATIVE_RANGE, "a device's draw while it waits")
    power_max_w: float = parameter(0.1, POSITIVE, "a device's top transmit power")
    distance_m: Bounds = parameter((10.0, 100.0), POSITIVE_RANGE, "the ring that users are spread over")
    rician_factor: float = parameter(10**0.6, NON_NEGATIVE, "direct over scattered power; 0 for Rayleigh")
    bandwidth_hz: float = parameter(15e6, POSITIVE, "the shared band")
    noise_w_per_hz: float = parameter(10**-20.4, POSITIVE, "noise density")
    fog_cpu_ghz: float = parameter(2.0, POSITIVE, "the fog's shared speed")
    backhaul_mbps: Bounds = parameter((1.0, 1.0), POSITIVE_RANGE, "a user's own rate from fog to cloud")
    cloud_cpu_ghz: Bounds = parameter((4.0, 4.0), POSITIVE_RANGE, "a user's own speed in the cloud")

    def draw(self, key: int) -> MinMaxInstance:
        distance, scatter, phase, size, density, deadline, weight, *units = self._units(key)
        mbit = uniform(self.input_mbit, size)
        columns = {
            "input_mbit": mbit,
            "gcycles": mbit * uniform(self.cycles_per_bit, density) * MEGA / GIGA,
            "deadline_s": uniform(self.deadline_s, deadline),
            "power_max_w": self.power_max_w,
            "channel_gain": _path_gain(distances_m(self.distance_m, distance)) * self._fading(scatter, phase),
        }
        drawn = ("cpu_ghz", "local_power_w", "idle_power_w", "backhaul_mbps", "cloud_cpu_ghz")
        for name, unit in zip(drawn, units, strict=False):
            columns[name] = uniform(getattr(self, name), unit)
        shared = self._copied("bandwidth_hz", "noise_w_per_hz", "fog_cpu_ghz")
        return MinMaxInstance(self._file("minmax", shared, columns, uniform(self.delay_weight, weight)))

    def _fading(self, scatter: Array, phase: Array) -> Array:
        """Rician power gains with mean 1."""
        scattered = np.sqrt(-np.log1p(-scatter)) * np.exp(2j * np.pi * phase)
        return np.abs(np.sqrt(self.rician_factor) + scattered) ** 2 / (1 + self.rician_factor)


def _path_gain(distance_m: Array) -> Array:
    """The TGn form: free space up to a breakpoint, and 35 dB a decade beyond it."""
    decades = np.log10(distance_m / _BREAKPOINT_M)
    return 10 ** (-(_BREAKPOINT_LOSS_DB + np.where(decades > 0, 35, 20) * decades) / 10)
