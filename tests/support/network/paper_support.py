"""Instances on which the solvers of papers 1 and 2 are held to brute force."""

import numpy as np

from fog_env import load_instance
from fog_env.network.generator import NetworkScenario


def varied_instance(seed, objective):
    """Four tasks on tight nodes, with every feature of the model in some seeds and not in others."""
    rng = np.random.default_rng(seed)

    def pick(*values):
        return values[rng.integers(len(values))]

    scenario = NetworkScenario(
        objective=objective,
        miss_penalty=pick(None, 0.0, 5.0, 50.0, 1e12),
        tasks=4,
        devices=pick(1, 2, 4),
        fog_nodes=pick(1, 2, 2),
        cloud_link=pick(True, False),
        fog_share=(0.2, 0.6),
        input_mb=pick((1.0, 10.0), (1.0, 5.0)),
        output_mb=pick(0.0, (0.1, 1.0), (1.0, 4.0)),
        device_cpu_ghz=pick(0.5, 2.0),
        weight=pick(1.0, (0.0, 2.0)),
        link_probability=pick(1.0, 0.7),
        shared_backhaul=pick(True, False),
        access_delay_s=pick(0.0, 0.5),
        security_levels=pick(1, 1, 2),
        apps=pick(0, 0, 2),
    )
    data = scenario.generate(seed, "validation").to_dict()
    if pick(True, False, False):
        data["tasks"][2:] = [data["tasks"][0], data["tasks"][0] | {"device": data["tasks"][3]["device"]}]
    return load_instance(data)


def full_node(load, objective):
    """Two tasks that gain from one node, and together load it by `load`.

    Their relative sizes on uplink and CPU are (1, 4) / 9 and (4, 1) / 9 of that. The load matrix is then
    [[5, 4], [4, 5]] / 9 of it, with the top eigenvalue `load`, and neither Theorem 3 nor 4 decides.
    """
    link = {"uplink_j_per_mbit": [0.1], "downlink_j_per_mbit": [0.1]}
    return load_instance(
        {
            "format": 1,
            "model": "network",
            "objective": objective,
            "cloud": {"cpu_per_task_ghz": 10},
            "nodes": [{"name": "fog", "uplink_mbps": 9 / load, "downlink_mbps": 1, "cpu_ghz": 9 / load}],
            "devices": [{"cpu_ghz": 5, "joules_per_gcycle": 1, **link}],
            "tasks": [
                {"device": 0, "input_mbit": mbit, "output_mbit": 0, "gcycles": 5 - mbit, "deadline_s": 1}
                for mbit in (1, 4)
            ],
        }
    )


#: A load, and the best placement of `full_node` at it. Limits hold to a relative 1e-9.
NEARLY_FULL = [
    *((load, [1, 1]) for load in (1 - 1e-7, 1.0, 1 + 5e-10)),
    *((load, [1, 0]) for load in (1 + 3e-9, 1 + 1e-7, 1 + 1e-5)),
]
