"""Wireless powered offloading, after Bi and Zhang (IEEE TWC 2018) and Huang, Bi and Zhang (DROO, 2020).

This file uses only the public `Model`, so you can copy it, change it, and register it under another id.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fog_env import InstanceError, Model

Array = NDArray[Any]

LOCAL, UPLOAD = 0, 1
#: The entries of the state. From `UPLOADS` on it has one for each device, which is 1 if that device uploads.
OBJECTIVE, CHARGING_SHARE, PRICE, UPLOADS = range(4)
CONSTANTS = ("power_w", "efficiency", "cycles_per_bit", "capacitance", "bandwidth_hz", "overhead", "noise_w")
MAX_DEVICES = 4000
#: Rates and signal-to-noise ratios in this range neither overflow nor vanish in the allocator.
SMALLEST, LARGEST = 1e-60, 1e60


class Powered(Model):
    """One frame, in which an access point charges the devices, and each then computes locally or uploads.

    Actions: a step decides one device. Action 0 computes locally, and action 1 uploads. Both are legal.

    Reward: the rise in the weighted sum of the devices' rates, in bit/s, under the best division of the frame
    and with the undecided devices local. The first reward includes the rate when all are local.

    Observation: each action's reward, and the numbers that `observe` lists. Its length is the same for any
    number of devices.

    End: after the last device. The metrics are the frame's `charging_share` and the `offloaded_share` of the
    devices.
    """

    devices: int = 10
    #: The devices stand evenly between these distances from the access point.
    nearest_m: float = 2.5
    farthest_m: float = 5.2
    antenna_gain: float = 3.0
    carrier_hz: float = 915e6
    path_loss_exponent: float = 2.8
    #: The devices' weights, which repeat if there are more devices.
    weight: Sequence[float] = [1.0, 1.5]
    power_w: float = 3.0
    efficiency: float = 0.7
    cycles_per_bit: float = 100.0
    capacitance: float = 1e-26
    bandwidth_hz: float = 2e6
    overhead: float = 1.1
    noise_w: float = 1e-10
    maximise = True

    def draw(self, rng: np.random.Generator) -> dict[str, Any]:
        """Draw each device's channel gain: its path loss, times Rayleigh fading."""
        if not 1 <= self.devices <= MAX_DEVICES:
            raise InstanceError(f"devices: expected 1 to {MAX_DEVICES}, got {self.devices}")
        for name in ("nearest_m", "farthest_m", "antenna_gain", "carrier_hz"):
            _positive(name, getattr(self, name))
        distance_m = np.linspace(self.nearest_m, self.farthest_m, self.devices)
        path_gain = (3e8 / (4 * math.pi * self.carrier_hz * distance_m)) ** self.path_loss_exponent
        return {
            "gain": self.antenna_gain * path_gain * rng.exponential(size=self.devices),
            "weight": np.resize(_per_device("weight", np.atleast_1d(self.weight)), self.devices),
            **{name: getattr(self, name) for name in CONSTANTS},
        }

    @staticmethod
    def prepare(data: dict[str, Any]) -> dict[str, Any]:
        """Check the numbers, and reduce each device to the three that `allocate` needs."""
        for key in ("gain", "weight", *CONSTANTS):
            if key not in data:
                raise InstanceError(f"data.{key}: this key is required, and missing")
        gain, weight = _per_device("data.gain", data["gain"]), _per_device("data.weight", data["weight"])
        if len(weight) != len(gain):
            raise InstanceError(f"data.weight: expected {len(gain)} entries, one per gain, got {len(weight)}")
        given = {key: _positive(f"data.{key}", data[key]) for key in CONSTANTS}
        if given["efficiency"] > 1:
            raise InstanceError(f"data.efficiency: expected at most 1, got {given['efficiency']}")

        with np.errstate(all="ignore"):
            harvested_w = given["efficiency"] * given["power_w"] * gain
            derived = {
                "local_rate": weight * np.cbrt(harvested_w / given["capacitance"]) / given["cycles_per_bit"],
                "upload_rate": weight * given["bandwidth_hz"] / (given["overhead"] * math.log(2)),
                "snr": harvested_w * gain / given["noise_w"],
            }
        for key, values in derived.items():
            usable = (values <= LARGEST) & ((values >= SMALLEST) | (gain == 0) | (weight == 0))
            if not usable.all():
                device = usable.argmin()
                raise InstanceError(
                    f"data: device {device}'s gain and weight give it a {key} of {values[device]:g}, outside "
                    f"the range from {SMALLEST:g} to {LARGEST:g}. Check the units"
                )
        devices = len(gain)
        state = np.zeros(UPLOADS + devices)
        state[CHARGING_SHARE] = 1.0
        episode = {"tasks": devices, "actions": 2, "state": state}
        one_slot = {"devices": devices, "device": np.arange(devices), "slot": np.zeros(devices, int)}
        return {"gain": gain, "weight": weight, **given, **derived, **episode, **one_slot}

    @staticmethod
    def step(data: Any, state: Array, task: int, action: int) -> float:
        """Decide a device, and divide the frame anew."""
        before = state[OBJECTIVE]
        if action == LOCAL and before > 0:
            return 0.0  # The objective already counts this device as local.
        uploads = state[UPLOADS : UPLOADS + data.tasks]
        uploads[task] = action
        objective, charging_share, price = allocate(data.local_rate, data.upload_rate, data.snr, uploads)
        state[OBJECTIVE], state[CHARGING_SHARE], state[PRICE] = objective, charging_share, price
        return objective - before

    @staticmethod
    def observe(data: Any, state: Array, task: int) -> tuple[float, ...]:
        """This device, the frame so far, and the later devices. Rates are over the mean `upload_rate`."""
        unit, local_rate, uploading_snr = SMALLEST, 0.0, 0.0
        later_snr, later_weighted_snr, stronger_snr, stronger_devices = 0.0, 0.0, 0.0, 0
        for device in range(data.tasks):
            unit += data.upload_rate[device] / data.tasks
            if state[UPLOADS + device]:
                uploading_snr += data.snr[device]
            else:
                local_rate += data.local_rate[device]
            if device > task:
                later_snr += data.snr[device]
                later_weighted_snr += data.snr[device] * data.upload_rate[device]
                if data.snr[device] > data.snr[task]:
                    stronger_snr, stronger_devices = stronger_snr + data.snr[device], stronger_devices + 1
        return (
            math.log10(data.snr[task] + 1e-6),
            data.upload_rate[task] / unit,
            math.log1p(100 * data.local_rate[task] / unit),
            math.log1p(state[OBJECTIVE] / unit),
            state[CHARGING_SHARE],
            math.log1p(state[PRICE] / unit),
            math.log1p(local_rate / unit),
            math.log1p(uploading_snr),
            math.log1p(later_snr),
            math.log1p(later_weighted_snr / unit),
            math.log1p(stronger_snr),
            math.log1p(stronger_devices),
        )

    @staticmethod
    def action_kinds(data: Any) -> tuple[str, ...]:
        """The access point is the one edge server."""
        return "local", "edge"

    @staticmethod
    def metrics(data: Any, state: Array) -> Mapping[str, float]:
        """The share of the frame that is spent charging, and the share of the devices that upload."""
        uploads = np.count_nonzero(state[UPLOADS : UPLOADS + data.tasks])
        return {"charging_share": state[CHARGING_SHARE], "offloaded_share": uploads / data.tasks}


def allocate(local_rate: Array, upload_rate: Array, snr: Array, uploads: Array) -> tuple[float, float, float]:
    """Divide the frame into a share `a` for charging, and a share `tau` for each device that uploads.

    Args:
        local_rate: a local device earns `local_rate * a ** (1/3)`.
        upload_rate: an uploader earns `upload_rate * tau * log(1 + snr * a / tau)`.
        snr: each device's signal-to-noise ratio if it uploads for as long as it was charged.
        uploads: whether each device uploads.

    Returns:
        The greatest sum of those earnings, its `a`, and the price of time, which gives each `tau`.
    """
    local, best_alone = 0.0, 0.0
    for device in range(len(uploads)):
        if uploads[device]:
            best_alone = max(best_alone, upload_rate[device] * math.log1p(snr[device]) / 2)
        else:
            local += local_rate[device]
    # The right price equals what more charging is worth. It is at least a third of any division's objective.
    price = max(local, best_alone) / 3
    if best_alone == 0:
        return local, 1.0, price
    # Newton's method rises steadily to it, because log(price / charging_worth) is concave and increasing.
    for _ in range(100):
        worth, time, time_slope = 0.0, 0.0, 0.0
        for device in range(len(uploads)):
            if uploads[device] and upload_rate[device] > 0:
                own_worth, own_time, own_slope = upload_at_price(upload_rate[device], snr[device], price)
                worth, time, time_slope = worth + own_worth, time + own_time, time_slope + own_slope
        charging_share = 1 / (1 + time)
        local_worth = local / (3 * charging_share ** (2 / 3))
        charging_worth = worth + local_worth
        worth_slope = -price * time + 2 / 3 * local_worth * (charging_share * time_slope)
        rise = math.log(charging_worth / price) / (1 - worth_slope / charging_worth)
        if rise < 1e-10:
            break
        price *= 1 + rise
    objective = local * charging_share ** (1 / 3) + charging_share * (worth + price * time)
    return objective, charging_share, price


def upload_at_price(upload_rate: float, snr: float, price: float) -> tuple[float, float, float]:
    """An uploader's best use of time that has a price. Each result is for a unit of charging time.

    Args:
        upload_rate: as in `allocate`, and above 0.
        snr: as in `allocate`.
        price: the price of time, above 0.

    Returns:
        What it earns net of that price, the time that it takes, and that time's derivative by log(price).
    """
    # Its spectral efficiency y = log(1 + snr * a / tau) solves y - 1 + exp(-y) = price / upload_rate.
    target = price / upload_rate
    root = math.sqrt(2 * target)
    y = min(1 + target, root * (1 + root / 6 + root * root / 36))
    correction = y
    while y > 1e-4 and abs(correction) > 1e-8 * y:  # For a smaller y the series is exact, and Newton is not.
        slope = -math.expm1(-y)
        correction = (y - slope - target) / slope
        y -= correction
    slope, signal = -math.expm1(-y), snr * math.exp(-y)
    time = signal / slope
    return upload_rate * signal, time, -time * (target / slope / slope)


def _positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < math.inf:
        raise InstanceError(f"{name}: expected one finite number above 0, got {value!s:.60}")
    return float(value)


def _per_device(name: str, values: Any) -> Array:
    values = np.asarray(values)
    if values.ndim != 1 or values.dtype.kind not in "iuf" or not 1 <= len(values) <= MAX_DEVICES:
        raise InstanceError(f"{name}: expected a list of 1 to {MAX_DEVICES} numbers, one for each device")
    valid = np.isfinite(values) & (values >= 0)
    if not valid.all():
        device = valid.argmin()
        raise InstanceError(f"{name}[{device}]: expected a finite number of at least 0, got {values[device]}")
    return values.astype(float)
