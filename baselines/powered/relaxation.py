"""The Lagrangian bound of the `powered` model, in which the frame's time has a price instead of a limit."""

import math
from typing import NamedTuple

import numpy as np

from fog_env.custom.copying import compiled_copy
from fog_env.jit import Array, compiled
from fog_env.powered import model
from fog_env.powered.model import LOCAL, UPLOAD

#: Marks a device that a node of the tree has not decided.
FREE = -1
#: A bound within this factor of the best objective proves it optimal.
PROOF_FACTOR = 1 + 1e-10
_PRICE_PRECISION = 1e-4
_MOST_PRICES = 60

_allocate = compiled_copy(model.allocate, error_model="numpy")
_upload_at_price = compiled_copy(model.upload_at_price, error_model="numpy")


class Devices(NamedTuple):
    """The arguments of `allocate`, for devices in all of which they are positive. The `snr` never rises."""

    local_rate: Array
    upload_rate: Array
    snr: Array


@compiled
def bound_node(
    devices: Devices, decided: Array, price: float, best: Array, best_objective: float
) -> tuple[float, float, int, float]:
    """Search for the price that gives the least bound, and score each relaxed placement on the way.

    Args:
        devices: the instance.
        decided: each device's action, or `FREE`.
        price: the first price to try.
        best: the best placement so far. A better one is written into it.
        best_objective: its objective.

    Returns:
        An upper bound on the node's placements, the last price, the device to branch on or -1 if the node is
        closed, and the objective of `best`.
    """
    bound, low, high = math.inf, 0.0, math.inf
    at_low = at_high = decided
    for _ in range(_MOST_PRICES):
        relaxed, uploads = _relax(devices, decided, price)
        objective, _, own_price = _allocate(devices.local_rate, devices.upload_rate, devices.snr, uploads)
        bound = min(bound, relaxed)
        if objective > best_objective:
            best_objective = objective
            for device in range(len(best)):
                best[device] = uploads[device]
        if bound <= best_objective * PROOF_FACTOR:
            return bound, price, -1, best_objective
        # The bound is convex in the price, and falls towards the price that clears this placement's time.
        if own_price > price:
            low, at_low = price, uploads
        else:
            high, at_high = price, uploads
        if low > 0 and high < math.inf:
            changing = _changing_devices(at_low, at_high)
            if len(changing) == 1 or (len(changing) > 1 and high - low < _PRICE_PRECISION * high):
                return bound, price, changing[len(changing) // 2], best_objective
        price = own_price if low < own_price < high else (low + high) / 2
    free = decided.argmin()  # Rounding has kept the search from ending, so any free device will do.
    return bound, price, free if decided[free] == FREE else -1, best_objective


@compiled
def _changing_devices(one: Array, other: Array) -> list[int]:
    return [device for device in range(len(one)) if one[device] != other[device]]


@compiled
def _relax(devices: Devices, decided: Array, price: float) -> tuple[float, Array]:
    """The bound at one price, and the placement that attains it.

    Whatever the charging share, the free devices that gain by uploading are those with the most worth for
    their local rate. So only the prefixes of that order need trying.
    """
    worth, priority = np.zeros(len(decided)), np.zeros(len(decided))
    local, uploaded = 0.0, 0.0
    for device in range(len(decided)):
        if decided[device] != LOCAL:
            worth[device] = _upload_at_price(devices.upload_rate[device], devices.snr[device], price)[0]
            priority[device] = -worth[device] / devices.local_rate[device]
        if decided[device] == UPLOAD:
            uploaded += worth[device]
        else:
            local += devices.local_rate[device]
    order = np.argsort(priority)
    most, prefix = _best_charging(local, price - uploaded), 0
    for position, device in enumerate(order):
        if decided[device] == FREE:
            local, uploaded = max(local - devices.local_rate[device], 0.0), uploaded + worth[device]
            earned = _best_charging(local, price - uploaded)
            if earned > most:
                most, prefix = earned, position + 1
    uploads = decided.copy()
    for position, device in enumerate(order):
        if decided[device] == FREE:
            uploads[device] = UPLOAD if position < prefix else LOCAL
    return price + most, uploads


@compiled
def _best_charging(local: float, net_price: float) -> float:
    """The maximum of `local * a ** (1/3) - net_price * a`, for a charging share `a` from 0 to 1."""
    if 3 * net_price <= local:
        return local - net_price
    return 2 / 3 * local * math.sqrt(local / (3 * net_price))


@compiled
def branch(devices: Devices, decided: Array, device: int, bound: float) -> tuple[Array, Array]:
    """The node in which a device is local, and the one in which it uploads. `bound` is their parent's.

    Each also decides the devices that follow by dominance. Without that, the tree would try every subset of
    a group of similar devices.
    """
    local, uploading = decided.copy(), decided.copy()
    local[device], uploading[device] = LOCAL, UPLOAD
    for other in range(len(decided)):
        if decided[other] == FREE:
            if other > device and _dominates(devices, device, other, bound):
                local[other] = LOCAL
            if other < device and _dominates(devices, other, device, bound):
                uploading[other] = UPLOAD
    return local, uploading


@compiled
def _dominates(devices: Devices, strong: int, weak: int, bound: float) -> bool:
    """Whether an optimum in which `weak` uploads and `strong` does not stays optimal if they swap.

    In the weak device's time, the strong one would upload at least `factor` times as much. The weak one
    uploads no less than it would compute, or else it would be local. So the swap loses nothing if that factor
    is at least 1, and at least the ratio of their local rates. The factor falls as the weak device's spectral
    efficiency rises. That is at most `1 + price / upload_rate`, and the price is at most the objective.
    """
    efficiency = 1 + bound / devices.upload_rate[weak]
    added = math.log1p((devices.snr[strong] / devices.snr[weak] - 1) * -math.expm1(-efficiency))
    factor = devices.upload_rate[strong] / devices.upload_rate[weak] * (1 + added / efficiency)
    return factor >= max(1.0, devices.local_rate[strong] / devices.local_rate[weak])
