"""A toy that can be checked by hand, and small instances with every awkward feature."""

import numpy as np

import fog_env

ID = "FogOffloadQueue-v0"


def task(**changes):
    """At full power it uploads in 1 s. It takes 2 s on its device, 0.5 s at the node, and 1 s to forward."""
    sizes = {"input_mbit": 20.0, "output_mbit": 0.0, "gcycles": 2.0, "deadline_s": 3.0}
    return {"device": 0, "arrival_s": 0.0, **sizes, "snr_db": [10 * np.log10(3)], **changes}


def toy_data(tasks=None, **changes):
    device = {"cpu_max_ghz": 1.0, "energy_coefficient": 1e-27, "power_max_w": 0.6, "circuit_power_w": 0.1}
    node = {
        "name": "mast",
        "bandwidth_mhz": 10.0,
        "downlink_mbps": 50.0,
        "cpu_ghz": 4.0,
        "backhaul_mbps": 20.0,
    }
    return {
        "format": 1,
        "model": "queueing",
        "energy_weight": 0.0,
        "delay_weight": 1.0,
        "miss_penalty": 10.0,
        "cloud": {"cpu_per_task_ghz": 10.0, "delay_s": 0.1},
        "nodes": [node],
        "devices": [device, device],
        "tasks": [task(), task(device=1), task(arrival_s=0.5, priority=2.0)] if tasks is None else tasks,
        **changes,
    }


def toy(tasks=None, **changes):
    return fog_env.load_instance(toy_data(tasks, **changes))


def awkward_data(seed, tasks=7):
    rng = np.random.default_rng(seed)
    pace = rng.choice([0.3, 1.0, 3.0])
    data = fog_env.generate(
        ID,
        seed,
        "train",
        tasks=tasks,
        devices=3,
        fog_nodes=2,
        period_s=(0.5 * pace, pace),
        tick_s=0.5,
        area_m=400,
    ).to_dict()
    data["energy_weight"], data["delay_weight"] = [(1, 0.2), (1, 0.2), (0, 1), (1, 0), (5, 0.02)][seed % 5]
    data["miss_penalty"] = [5.0, 0.5, None, 50.0][seed % 4]
    if seed % 3 == 0:
        del data["nodes"][0]["backhaul_mbps"]
    for device in data["devices"]:
        device["circuit_power_w"] *= rng.random() > 0.3
        device["energy_coefficient"] *= rng.choice([0, 1, 10, 30])
    for entry in data["tasks"]:
        entry["arrival_s"] += 1.7e9 * (seed % 2)
        for key in ("input_mbit", "output_mbit", "gcycles", "priority"):
            entry[key] *= rng.random() > 0.1
        if rng.random() < 0.1:
            entry["snr_db"] = [None, None]
    rng.shuffle(data["tasks"])
    return data
