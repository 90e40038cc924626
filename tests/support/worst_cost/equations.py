"""The equations of papers 3 and 4, written apart from the package, and a general solver for them."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize


def codec_cycles(codec, curve, bits, ratio):
    if codec is None:
        return 0.0
    g1, g2, g3 = codec[curve]
    return codec["cycles_per_bit"] * bits * (g1 * ratio**g2 + g3)


def compression_outcome(data, user, action, x):
    bits, hertz = user["input_mbit"] * 1e6, x["cpu_ghz"] * 1e9
    stays, leaves = user["local_gcycles"] * 1e9, user["offloadable_gcycles"] * 1e9
    if action == 0:
        return (stays + leaves) / hertz, user["energy_coefficient"] * hertz**2 * (stays + leaves)
    cycles = stays + codec_cycles(data["user_codec"], "compress", bits, x["ratio"])
    rate = x["bandwidth_hz"] * math.log2(1 + x["power_w_per_hz"] * user["snr_per_w_per_hz"])
    send = bits / x["ratio"] / rate
    energy = user["energy_coefficient"] * hertz**2 * cycles
    energy += x["bandwidth_hz"] * (x["power_w_per_hz"] + user["circuit_w_per_hz"]) * send
    unpack = codec_cycles(data["user_codec"], "decompress", bits, x["ratio"])
    if action == 1:
        remote = (leaves + unpack) / (x["fog_cpu_ghz"] * 1e9)
    elif action == 2:
        remote = bits / x["ratio"] / (x["backhaul_mbps"] * 1e6) + data["cloud_delay_s"]
    else:
        repack = codec_cycles(data["fog_codec"], "compress", bits, x["fog_ratio"])
        remote = (unpack + repack) / (x["fog_cpu_ghz"] * 1e9) + data["cloud_delay_s"]
        remote += bits / x["fog_ratio"] / (x["backhaul_mbps"] * 1e6)
    return cycles / hertz + send + remote, energy


def minmax_outcome(data, user, action, x):
    if action == 0:
        delay = user["gcycles"] / user["cpu_ghz"]
        return delay, user["local_power_w"] * delay
    snr = x["power_w"] * user["channel_gain"] / (x["bandwidth_hz"] * data["noise_w_per_hz"])
    send = user["input_mbit"] * 1e6 / (x["bandwidth_hz"] * math.log2(1 + snr))
    if action == 1:
        wait = user["gcycles"] / x["fog_cpu_ghz"]
    else:
        wait = user["input_mbit"] / user["backhaul_mbps"] + user["gcycles"] / user["cloud_cpu_ghz"]
    return send + wait, x["power_w"] * send + user["idle_power_w"] * wait


def ranges(data, user, action):
    """The variables of a user's action, with their bounds."""
    found = {"fog_cpu_ghz": (0, data["fog_cpu_ghz"])} if action in (1, 3) else {}
    if data["model"] == "minmax":
        radio = {"power_w": (0, user["power_max_w"]), "bandwidth_hz": (0, data["bandwidth_hz"])}
        return found | radio if action else {}
    found["cpu_ghz"] = (0, user["cpu_max_ghz"])
    if action > 0:
        codec = data["user_codec"] or {"ratio_min": 1, "ratio_max": 1}
        found["ratio"] = (codec["ratio_min"], codec["ratio_max"])
        found["bandwidth_hz"] = (0, user["bandwidth_max_hz"])
        found["power_w_per_hz"] = (0, 100 * user["power_max_w"] / user["bandwidth_max_hz"])
    if action > 1:
        found["backhaul_mbps"] = (0, data["backhaul_mbps"])
    if action == 3:
        found["fog_ratio"] = (data["fog_codec"]["ratio_min"], data["fog_codec"]["ratio_max"])
    return found


def assess(data, placement, allocation):
    """Each user's cost, the use of each joint limit (1 is full), and how many are left on slow devices."""
    is_minmax = data["model"] == "minmax"
    costs, uses, misses = [], [], 0
    for user, action, x in zip(data["users"], placement, allocation, strict=True):
        delay, energy = (minmax_outcome if is_minmax else compression_outcome)(data, user, action, x)
        costs.append(user["energy_weight"] * energy + user["delay_weight"] * delay)
        flat_out = action == 0 and (is_minmax or x["cpu_ghz"] == pytest.approx(user["cpu_max_ghz"]))
        missed = flat_out and delay > user["deadline_s"] * (1 + 1e-9) and data.get("miss_penalty") is not None
        misses += missed
        uses.append(1 if missed else delay / user["deadline_s"])
        if action > 0 and not is_minmax:
            uses.append(x["power_w_per_hz"] * x["bandwidth_hz"] / user["power_max_w"])
    for key in ("fog_cpu_ghz", "bandwidth_hz" if is_minmax else "backhaul_mbps"):
        uses.append(sum(x.get(key, 0) for x in allocation) / data[key])
    return np.array(costs), np.array(uses), misses


def assert_keeps_every_limit(data, solution):
    assert solution.status in ("optimal", "feasible")
    costs, uses, misses = assess(data, solution.placement, solution.allocation)
    assert uses.max() <= 1 + 1e-9
    for user, action, x in zip(data["users"], solution.placement, solution.allocation, strict=True):
        for key, (low, high) in ranges(data, user, action).items():
            assert low * (1 - 1e-9) <= x[key] <= high * (1 + 1e-9), key
    assert solution.missed == misses
    assert solution.objective == pytest.approx(costs.max() + misses * (data.get("miss_penalty") or 0))


def general_optimum(data, placement):
    """The least worst cost of a placement by SLSQP in log variables, or None if it finds no allocation."""
    variables = [
        (index, key, math.log(low or high * 1e-7), math.log(high))
        for index, (user, action) in enumerate(zip(data["users"], placement, strict=True))
        for key, (low, high) in ranges(data, user, action).items()
    ]

    def margins(point):
        allocation = [{} for _ in placement]
        for (index, key, *_), value in zip(variables, point, strict=False):
            allocation[index][key] = math.exp(value)
        costs, uses, _ = assess(data | {"miss_penalty": None}, placement, allocation)
        return np.append(point[-1] - np.log(costs), -np.log(np.maximum(uses, 1e-9)))

    result = minimize(
        lambda point: point[-1],
        [max(low, high - 1) for *_, low, high in variables] + [2.0],
        method="SLSQP",
        bounds=[(low, high) for *_, low, high in variables] + [(-30, 30)],
        constraints={"type": "ineq", "fun": margins},
        options={"ftol": 1e-11, "maxiter": 400},
    )
    return math.exp(result.x[-1]) if margins(result.x).min() > -1e-6 else None
