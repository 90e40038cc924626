"""Small instances of both models."""

import numpy as np

import fog_env

COMPRESS, MINMAX = ENV_IDS = ("FogOffloadCompress-v0", "FogOffloadMinMax-v0")
_MAY_BE_ZERO = {
    *("input_mbit", "gcycles", "local_gcycles", "offloadable_gcycles", "cloud_delay_s", "energy_weight"),
    *("idle_power_w", "circuit_w_per_hz", "energy_coefficient", "local_power_w"),
}


def crowded(env_id, seed, tasks=4, **changes):
    """Scarce resources, mixed weights, and some devices that are too slow."""
    if env_id == COMPRESS:
        scarce = {"gcycles": (1.5, 3.0), "fog_cpu_ghz": 0.9 * tasks, "backhaul_mbps": 0.5 * tasks}
    else:
        scarce = {"deadline_s": (0.8, 2.5), "fog_cpu_ghz": 0.5 * tasks, "bandwidth_hz": 2e5 * tasks}
    weights = [0.0, (0.1, 0.9), 1.0][seed % 3]
    parameters = scarce | {"tasks": tasks, "delay_weight": weights} | changes
    return fog_env.generate(env_id, seed, "validation", "contended", **parameters)


def odd(env_id, seed):
    """Three users with numbers off by up to a thousand times, zeros, null codecs and any miss penalty."""
    rng = np.random.default_rng(seed)
    data = crowded(env_id, seed, 3).to_dict()
    decades = rng.choice([0.3, 1, 3])
    for record in (data, *data["users"]):
        for key, value in record.items():
            if key in _MAY_BE_ZERO and rng.random() < 0.15:
                record[key] = 0.0
            elif isinstance(value, float) and rng.random() < 0.5:
                record[key] = value * 10 ** rng.uniform(-decades, decades)
            elif key.endswith("codec") and rng.random() < 0.3:
                record[key] = None
    return fog_env.load_instance(data | {"miss_penalty": [None, 0.0, 0.05, 50.0][seed % 4]})
