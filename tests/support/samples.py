"""Small instances over 24 decades of scale, with forced misses, empty choices and twins."""

import numpy as np

import fog_env
from fog_env.network.instance import LINKS
from tests.support.multiperiod.instances import awkward
from tests.support.worst_cost.samples import crowded

SCALES = 10.0 ** np.arange(-9, 16, 3)


def _pick(rng, *values):
    return values[rng.integers(len(values))]


def _penalty(rng, scale):
    return _pick(rng, None, 0.0, 5 * scale, 50.0, 1e6, 1e15, 1e15)


def network(env_id, seed, tasks=4):
    rng, scale = np.random.default_rng(seed), SCALES[seed % len(SCALES)]
    data = fog_env.generate(
        env_id,
        seed,
        "validation",
        tasks=tasks,
        devices=_pick(rng, 1, 2, tasks),
        fog_nodes=_pick(rng, 0, 1, 2, 2, 2, 2),
        cloud_link=False,
        forwarding=_pick(rng, True, False),
        shared_backhaul=_pick(rng, True, False),
        fog_share=_pick(rng, (0.15, 0.5), (0.3, 0.7), 0.4),
        gcycles_per_mb=_pick(rng, (0.1, 0.3), (0.1, 3.0), (0.1, 3.0), (1.0, 2.0)),
        fog_j_per_mbit=_pick(rng, (0.07, 0.21), (0.07, 0.21), 0.1),
        link_probability=_pick(rng, 1.0, 1.0, 0.6),
        weight=_pick(rng, 1.0, (0.0, 2.0), (0.0, scale)),
        benefit_floor_j=_pick(rng, 1e-3, 1e-3 * scale),
        miss_penalty=_penalty(rng, scale),
    ).to_dict()
    if rng.random() < 0.3:
        data["tasks"][1:3] = [data["tasks"][0]] * 2
    if rng.random() < 0.4:  # no place can serve it
        data["tasks"][-1] = data["tasks"][-1] | {"deadline_s": 0.01}
    for device in data["devices"]:
        # A huge number is how people bar a device, or a link.
        device["joules_per_gcycle"] *= _pick(rng, *[scale] * 7, 1e15)
        factors = [_pick(rng, *[scale] * 11, 1e15) for _ in data["nodes"]]
        for key in LINKS:
            device[key] = [
                value and value * factor for value, factor in zip(device[key], factors, strict=True)
            ]
    return fog_env.load_instance(data)


def multiperiod(_, seed, tasks=4):
    rng, scale = np.random.default_rng(seed), SCALES[seed % len(SCALES)]
    data = awkward(seed, tasks, 2, _pick(rng, 1, 2)).to_dict()
    data |= {"delay_weight": scale, "power_weight": scale * data["power_weight"]}
    data["cloud_delay_ms"] = _pick(rng, data["cloud_delay_ms"], 1e-9, 1e6, 1e9, 1e15, 1e15)
    if rng.random() < 0.3:
        data["tasks"][1:3] = [data["tasks"][0]] * 2
    if rng.random() < 0.3:  # no node can hold it
        data["tasks"][-1] = data["tasks"][-1] | {"cpu_ghz": [1e3, 1e3]}
    if rng.random() < 0.2:  # one node is far too slow for it
        data["tasks"][0] = data["tasks"][0] | {"cpu_ghz": [1e-12, data["tasks"][0]["cpu_ghz"][1]]}
    return fog_env.load_instance(data)


def worst_cost(env_id, seed, tasks=3):
    rng, scale = np.random.default_rng(seed), SCALES[seed % len(SCALES)]
    data = crowded(env_id, seed, tasks).to_dict() | {"miss_penalty": _penalty(rng, scale)}
    for user in data["users"]:
        user |= {key: user[key] * scale for key in ("energy_weight", "delay_weight")}
    if rng.random() < 0.3:
        data["users"][1] = data["users"][0]
    if rng.random() < 0.5:  # no place can serve it, and it costs little
        data["users"][-1] |= {"deadline_s": 1e-3, "energy_weight": 0.0, "delay_weight": 1e-4 * scale}
    if "fog_codec" in data and seed % 3:
        data["fog_codec"] = None
    if rng.random() < 0.1:
        data["fog_cpu_ghz"] = 1e-9
    return fog_env.load_instance(data)


def with_extras(instance, seed, scale=1.0):
    """The instance with random extra costs and bars and, in the queue, extra delays. Some tasks have none."""
    rng, data, actions = np.random.default_rng([seed, 1]), instance.to_dict(), instance.action_count
    data["tasks"] = [dict(task) for task in data["tasks"]]
    for task in data["tasks"]:
        if rng.random() < 0.8:
            costs = [_pick(rng, 0.0, scale, scale * rng.uniform(0, 3), None) for _ in range(actions)]
            task["extra_cost"] = [costs[0] or 0.0, *costs[1:]]
        if data["model"] == "queueing" and rng.random() < 0.8:
            task["extra_delay_s"] = [0.0, *(_pick(rng, 0.0, rng.uniform(0, 2)) for _ in range(actions - 1))]
    return fog_env.load_instance(data)
