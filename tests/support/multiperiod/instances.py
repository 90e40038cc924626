"""A toy instance, and small random ones with awkward values."""

import numpy as np

import fog_env

ENV_ID = "FogOffloadMultiPeriod-v0"


def toy(**changes):
    """One node and two periods. Its optimum, [1, 2, 0], costs 2 + 3.5 + 10 ms.

    The worst fading is 2 - sqrt(0.25 * 0.8 / 0.2) = 1, so 1.5 mW holds the threshold. That gives a mean SNR
    of 3, or 2 bits per Hz. Each task then takes 1 ms to send, and they compute for 1, 2 and 3 ms.
    The node has room for one task in the first period, and for two in the second.
    """
    task = {"input_bits": 2000, "waited_ms": 0, "bandwidth_mhz": [1], "cpu_ghz": [1]}
    return {
        "format": 1,
        "model": "multiperiod",
        "period_ms": 0.5,
        "cloud_delay_ms": 10,
        "delay_weight": 1,
        "power_weight": 0,
        "channel": {
            "noise_mw": 0.01,
            "path_loss_exponent": 2,
            "gain_constant": 1,
            "fading_mean": 2,
            "fading_variance": 0.25,
            "reliability": 0.8,
        },
        "nodes": [
            {
                "distance_m": 10,
                "snr_threshold": 1.5,
                "bandwidth_increments_mhz": [1, 1],
                "cpu_increments_ghz": [2, 1],
            }
        ],
        "tasks": [{**task, "kcycles": kcycles} for kcycles in (1000, 2000, 3000)],
    } | changes


def awkward(seed, tasks, fog_nodes, periods):
    """Half are in whole numbers, with ties, twins, exact fits and periods that bring nothing."""
    rng = np.random.default_rng(seed)
    data = fog_env.generate(
        ENV_ID,
        seed,
        "validation",
        tasks=tasks,
        fog_nodes=fog_nodes,
        periods=periods,
        period_ms=rng.choice([0, 0.1, 0.4]),
        power_weight=rng.choice([0, 0.001, 5]),
        cloud_delay_ms=rng.choice([0.9, 1.5, 50]),
        bandwidth_increment_mhz=(1, rng.choice([3, 8])),
        cpu_increment_ghz=(0.1, rng.choice([0.6, 2])),
        waited_ms=(0, 0.2),
    ).to_dict()
    if seed % 2:
        data |= {"period_ms": int(rng.integers(2)), "cloud_delay_ms": 9, "power_weight": 0}
        for node in data["nodes"]:
            node["bandwidth_increments_mhz"], node["cpu_increments_ghz"] = rng.integers(4, size=(2, periods))
        for task in data["tasks"]:
            task |= {"input_bits": 0, "kcycles": 6000, "waited_ms": 0}
            task["bandwidth_mhz"], task["cpu_ghz"] = rng.integers(1, 4, size=(2, fog_nodes))
        if seed % 4 == 1 and fog_nodes > 1:
            data["nodes"][1] = data["nodes"][0]
            for task in data["tasks"]:
                task["bandwidth_mhz"][1], task["cpu_ghz"][1] = task["bandwidth_mhz"][0], task["cpu_ghz"][0]
    return fog_env.load_instance(data)
