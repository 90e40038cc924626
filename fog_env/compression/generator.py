"""Random `compression` instances."""

from dataclasses import dataclass

import numpy as np

from fog_env.compression.instance import RATIO, CompressionInstance
from fog_env.fields import (
    FLAG,
    FRACTION,
    FRACTION_RANGE,
    NON_NEGATIVE,
    NON_NEGATIVE_RANGE,
    POSITIVE,
    POSITIVE_RANGE,
    Interval,
)
from fog_env.scenario import Bounds, parameter
from fog_env.worst_cost.generator import USER_COUNT, WorstCostScenario, distances_m, uniform

_NOISE_W_PER_HZ = 1.381e-23 * 290 * 10**0.9
# Nguyen et al. fitted these to measured run times. They print the first exponent without its minus sign.
_USER_CURVES = {"compress": [0.03 * 2.6**-32.28, 32.28, 0.3], "decompress": [0.115, -0.9179, 0.046]}
_FOG_CURVES = {"compress": [0.076, 0.7116, 0.5794]}


@dataclass(frozen=True, kw_only=True)
class CompressionScenario(WorstCostScenario):
    """The defaults are those of Nguyen et al. (JCORA), section V. A pair is drawn uniformly per user."""

    tasks: int = parameter(10, USER_COUNT, "number of users, each with one task")
    input_mbit: Bounds = parameter((4.0, 4.0), NON_NEGATIVE_RANGE, "a task's raw input")
    gcycles: Bounds = parameter((1.8, 2.4), NON_NEGATIVE_RANGE, "a task's work")
    local_share: float = parameter(0.1, FRACTION, "the part of that work that never leaves the device")
    deadline_s: Bounds = parameter((1.0, 1.0), POSITIVE_RANGE, "a task's deadline")
    delay_weight: Bounds = parameter((1 / 3, 1 / 3), FRACTION_RANGE, "weight of delay; energy has the rest")
    cpu_max_ghz: Bounds = parameter((2.4, 2.4), POSITIVE_RANGE, "a device's top speed")
    energy_coefficient: float = parameter(1e-28, NON_NEGATIVE, "joules per cycle and squared hertz")
    power_max_w: float = parameter(0.22, POSITIVE, "a device's top transmit power")
    circuit_w_per_hz: float = parameter(22e-9, NON_NEGATIVE, "a radio's own draw while it sends")
    bandwidth_max_hz: float = parameter(1e6, POSITIVE, "a user's widest band")
    distance_m: Bounds = parameter((10.0, 800.0), POSITIVE_RANGE, "the ring that users are spread over")
    beamforming_gain: float = parameter(5.0, POSITIVE, "gain of the base station's antennas")
    fog_cpu_ghz: float = parameter(15.0, POSITIVE, "the fog's shared speed")
    backhaul_mbps: float = parameter(20.0, POSITIVE, "the shared rate from fog to cloud")
    cloud_delay_s: float = parameter(0.2, NON_NEGATIVE, "time that a task takes in the cloud")
    compression: bool = parameter(True, FLAG, "whether users compress their input")
    ratio: Bounds = parameter((2.3, 2.9), Interval(RATIO), "the range of the users' codec")
    cycles_per_bit: float = parameter(50.0, NON_NEGATIVE, "scale of the users' codec's work")
    recompression: bool = parameter(False, FLAG, "whether the fog can recompress for the backhaul")
    fog_ratio: Bounds = parameter((3.4, 11.2), Interval(RATIO), "the range of the fog's codec")
    fog_cycles_per_bit: float = parameter(50.0, NON_NEGATIVE, "scale of the fog's codec's work")

    def draw(self, key: int) -> CompressionInstance:
        distance, work, size, deadline, weight, speed, *_ = self._units(key)
        loss_db = 128.1 + 37.6 * np.log10(distances_m(self.distance_m, distance) / 1000)
        gcycles = uniform(self.gcycles, work)
        columns = {
            "input_mbit": uniform(self.input_mbit, size),
            "local_gcycles": self.local_share * gcycles,
            "offloadable_gcycles": (1 - self.local_share) * gcycles,
            "deadline_s": uniform(self.deadline_s, deadline),
            "cpu_max_ghz": uniform(self.cpu_max_ghz, speed),
            **self._copied("energy_coefficient", "power_max_w", "circuit_w_per_hz", "bandwidth_max_hz"),
            "snr_per_w_per_hz": self.beamforming_gain * 10 ** (-loss_db / 10) / _NOISE_W_PER_HZ,
        }
        user_codec = _codec(self.cycles_per_bit, self.ratio) | _USER_CURVES
        fog_codec = _codec(self.fog_cycles_per_bit, self.fog_ratio) | _FOG_CURVES
        shared = self._copied("fog_cpu_ghz", "backhaul_mbps", "cloud_delay_s")
        shared["user_codec"] = user_codec if self.compression else None
        shared["fog_codec"] = fog_codec if self.recompression else None
        return CompressionInstance(
            self._file("compression", shared, columns, uniform(self.delay_weight, weight))
        )


def _codec(cycles_per_bit: float, ratio: Bounds) -> dict[str, object]:
    return {"cycles_per_bit": cycles_per_bit, "ratio_min": ratio[0], "ratio_max": ratio[1]}
