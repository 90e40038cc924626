"""The `powered` model's rates as the paper writes them, maximised by SciPy, and odd instances of it."""

import math

import numpy as np
from scipy.optimize import minimize

import fog_env

ID = "FogOffloadPowered-v0"


def file_with(**changes):
    content = fog_env.generate(ID, devices=len(changes.get("gain", range(10)))).to_dict()
    content["data"] |= changes
    return content


def odd_file(seed, devices):
    """Gains over many orders of magnitude, ties, zeros, and constants far from the defaults."""
    rng = np.random.default_rng(seed)
    gain = 10 ** (rng.uniform(-7.5, -3) + rng.choice([0, 1e-3, 0.1, 1]) * rng.normal(size=devices))
    weight = 10 ** (rng.choice([0, 0, 1e-3, 0.5]) * rng.normal(size=devices))
    if seed % 4 == 0:
        gain[rng.integers(devices)] = weight[rng.integers(devices)] = 0
    return file_with(
        gain=gain,
        weight=weight,
        cycles_per_bit=10 ** rng.uniform(1, 3),
        noise_w=10 ** rng.uniform(-12, -8),
        efficiency=rng.uniform(0.1, 1),
    )


def weighted_rate(data, uploads, charging, shares):
    gain, weight = np.array(data["gain"]), np.array(data["weight"])
    energy = data["efficiency"] * data["power_w"] * gain * charging
    local = np.cbrt(energy / data["capacitance"]) / data["cycles_per_bit"]
    snr = (energy * gain)[uploads] / (shares * data["noise_w"])
    sent = data["bandwidth_hz"] * shares / data["overhead"] * np.log1p(snr) / math.log(2)
    return weight[~uploads] @ local[~uploads] + weight[uploads] @ sent


def best_rate(data, placement):
    """The rate is concave in the shares, so the local maximum that SciPy finds is the best."""
    uploads = np.array(placement, bool)
    even = np.full(1 + uploads.sum(), 1 / (1 + uploads.sum()))
    scale = weighted_rate(data, uploads, even[0], even[1:]) or 1.0
    found = minimize(
        lambda shares: -weighted_rate(data, uploads, shares[0], shares[1:]) / scale,
        even,
        method="SLSQP",
        bounds=[(1e-13, 1)] * len(even),
        constraints={"type": "eq", "fun": lambda shares: shares.sum() - 1, "jac": np.ones_like},
        options={"ftol": 1e-13, "maxiter": 300, "eps": 1e-9},
    )
    shares = found.x / found.x.sum()
    return weighted_rate(data, uploads, shares[0], shares[1:])
