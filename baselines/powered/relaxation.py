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
_PRICE_PRECISION = 1e-2
_MOST_PRICES = 200
#: A node is split by its charging share only if that jumps by more than this share at the best price.
_CHARGING_JUMP = 0.02

_allocate = compiled_copy(model.allocate, error_model="numpy")
_upload_at_price = compiled_copy(model.upload_at_price, error_model="numpy")


class Devices(NamedTuple):
    """The arguments of `allocate`, for devices in all of which they are positive. The `snr` never rises."""

    local_rate: Array
    upload_rate: Array
    snr: Array


class Node(NamedTuple):
    """A part of the search: some devices' actions, and a range of the charging share."""

    #: Each device's action, or `FREE`.
    decided: Array
    least_charging: float
    most_charging: float


@compiled
def bound_node(
    devices: Devices, node: Node, price: float, best: Array, best_objective: float
) -> tuple[float, float, float, int, float]:
    """Search for the price that gives the least bound, and score each relaxed placement on the way.

    Args:
        devices: the instance.
        node: what to bound.
        price: the first price to try.
        best: the best placement so far. A better one is written into it.
        best_objective: its objective.

    Returns:
        The objective of `best`, an upper bound on the node, and the last price. Then comes where to branch:
        a device or else -1, and a charging share or else 0. A node that has neither is closed.
    """
    bound, low, high = math.inf, 0.0, math.inf
    uploads_at_low = uploads_at_high = node.decided
    charging_at_low = charging_at_high = 0.0
    for _ in range(_MOST_PRICES):
        relaxed, uploads, charging, time = _relax(devices, node, price)
        bound, own_price = min(bound, relaxed), price
        if bound > best_objective * PROOF_FACTOR:
            objective, _, own_price = _allocate(devices.local_rate, devices.upload_rate, devices.snr, uploads)
            if objective > best_objective:
                best_objective = objective
                for device in range(len(best)):
                    best[device] = uploads[device]
        if bound <= best_objective * PROOF_FACTOR:
            return best_objective, bound, price, -1, 0.0
        # The bound is convex in the price, and falls as the price rises if the frame is overfull.
        if time > 1:
            low, uploads_at_low, charging_at_low = price, uploads, charging
        else:
            high, uploads_at_high, charging_at_high = price, uploads, charging
        if low > 0 and high < math.inf:
            changing = _changing_devices(uploads_at_low, uploads_at_high)
            if len(changing) == 1 or (len(changing) > 1 and high - low < _PRICE_PRECISION * high):
                jump = abs(charging_at_low - charging_at_high)
                # Where many similar devices change sides together, deciding one hardly moves the bound.
                if len(changing) > 1 and jump > _CHARGING_JUMP * charging_at_low:
                    return best_objective, bound, price, -1, (charging_at_low + charging_at_high) / 2
                return best_objective, bound, price, changing[len(changing) // 2], 0.0
        price = own_price if low < own_price < high else min((low + high) / 2, 2 * price)
    free = int(node.decided.argmin())  # The search has not ended, so any free device will do.
    return best_objective, bound, price, free if node.decided[free] == FREE else -1, 0.0


@compiled
def _changing_devices(one: Array, other: Array) -> list[int]:
    return [device for device in range(len(one)) if one[device] != other[device]]


@compiled
def _relax(devices: Devices, node: Node, price: float) -> tuple[float, Array, float, float]:
    """The bound at one price, the placement and the charging share that attain it, and their total time.

    Whatever the charging share, the free devices that gain by uploading are those with the most worth for
    their local rate. So only the prefixes of that order need trying.
    """
    decided = node.decided
    worth, time, priority = np.zeros(len(decided)), np.zeros(len(decided)), np.zeros(len(decided))
    local, uploaded = 0.0, 0.0
    for device in range(len(decided)):
        if decided[device] != LOCAL:
            upload = _upload_at_price(devices.upload_rate[device], devices.snr[device], price)
            worth[device], time[device] = upload[0], upload[1]
            priority[device] = -worth[device] / devices.local_rate[device]
        if decided[device] == UPLOAD:
            uploaded += worth[device]
        else:
            local += devices.local_rate[device]
    order, prefix = np.argsort(priority), 0
    most, best_charging = _best_charging(node, local, price - uploaded)
    for position, device in enumerate(order):
        if decided[device] == FREE:
            local, uploaded = max(local - devices.local_rate[device], 0.0), uploaded + worth[device]
            earned, charging = _best_charging(node, local, price - uploaded)
            if earned > most:
                most, best_charging, prefix = earned, charging, position + 1
    uploads, upload_time = decided.copy(), 0.0
    for position, device in enumerate(order):
        if decided[device] == FREE:
            uploads[device] = UPLOAD if position < prefix else LOCAL
        if uploads[device] == UPLOAD:
            upload_time += time[device]
    return price + most, uploads, best_charging, best_charging * (1 + upload_time)


@compiled
def _best_charging(node: Node, local: float, net_price: float) -> tuple[float, float]:
    """The maximum of `local * a ** (1/3) - net_price * a` over the node's charging shares, and its `a`."""
    cube_root = 1.0 if 3 * net_price <= local else math.sqrt(local / (3 * net_price))
    charging = cube_root**3
    if not node.least_charging <= charging <= node.most_charging:
        charging = min(max(charging, node.least_charging), node.most_charging)
        cube_root = charging ** (1 / 3)
    return local * cube_root - net_price * charging, charging


@compiled
def decide_device(devices: Devices, decided: Array, device: int) -> tuple[Array, Array]:
    """The decisions of the child in which a device is local, and of the one in which it uploads.

    Each also decides the devices that follow by dominance. Without that, the tree would try every subset of
    a group of nearly identical devices.
    """
    local, uploading = decided.copy(), decided.copy()
    local[device], uploading[device] = LOCAL, UPLOAD
    for other in range(len(decided)):
        if decided[other] == FREE:
            if other > device and _dominates(devices, device, other):
                local[other] = LOCAL
            if other < device and _dominates(devices, other, device):
                uploading[other] = UPLOAD
    return local, uploading


@compiled
def _dominates(devices: Devices, strong: int, weak: int) -> bool:
    """Whether an optimum in which `weak` uploads and `strong` does not stays optimal if they swap.

    Let the weak device upload for `tau` at a spectral efficiency `y`, and count rates in units of its
    `upload_rate * tau * (1 - exp(-y))`. In that same time, a device with no less weight would upload at least
    `gained` more. The weak device's local rate is at most `1 + tau * (1 + y)`, or else it would do better to
    compute, and let the rest of the frame stretch into its time. And `tau * y` is at most `log(1 + snr)`.
    """
    weight_ratio = devices.upload_rate[strong] / devices.upload_rate[weak]
    gained = weight_ratio - 1 + weight_ratio * math.log(devices.snr[strong] / devices.snr[weak])
    lost = (devices.local_rate[strong] / devices.local_rate[weak] - 1) * (2 + math.log1p(devices.snr[weak]))
    return weight_ratio >= 1 and gained >= lost
