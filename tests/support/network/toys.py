"""Instances small enough to solve by hand."""

import fog_env


def task(input_mbit=10.0, output_mbit=0.0, gcycles=5.0, deadline_s=4.0, device=0, **more):
    sizes = {"input_mbit": input_mbit, "output_mbit": output_mbit, "gcycles": gcycles}
    return {"device": device, **sizes, "deadline_s": deadline_s, **more}


def node(name="fog", **more):
    return {"name": name, "uplink_mbps": 10.0, "downlink_mbps": 10.0, "cpu_ghz": 5.0, **more}


def toy_data(tasks=None, nodes=None, **more):
    """By default three equal tasks, of which exactly two fill the node: 1 s up and 1 s of CPU each, in 4 s.

    Offloading costs 1 J. The device takes 5 s and 5 J, so it is late: the optimum is 1 + 1 + 5 + 50.
    """
    nodes = [node()] if nodes is None else nodes
    links = {"uplink_j_per_mbit": [0.1] * len(nodes), "downlink_j_per_mbit": [0.2] * len(nodes)}
    return {
        "format": 1,
        "model": "network",
        "objective": "energy",
        "miss_penalty": 50.0,
        "cloud": {"cpu_per_task_ghz": 10.0},
        "nodes": nodes,
        "devices": [{"cpu_ghz": 1.0, "joules_per_gcycle": 1.0, **links}],
        "tasks": [task(), task(), task()] if tasks is None else tasks,
        **more,
    }


def toy(*args, **kwargs):
    return fog_env.load_instance(toy_data(*args, **kwargs))


def small(seed, env_id="FogOffload-v0", **more):
    """A contended random instance that brute force can solve, with every feature in turn."""
    parameters = {"tasks": 5, "devices": 3, "fog_nodes": 1 + seed % 2, "cloud_link": seed % 2 == 0}
    parameters |= {"fog_share": (0.3, 0.6), "shared_backhaul": seed % 3 == 0, "backhaul_mbps": (15, 60)}
    if seed % 4 == 1:
        parameters |= {"security_levels": 2, "apps": 2, "link_probability": 0.8, "access_delay_s": 0.1}
    if seed % 5 == 2:
        parameters |= {"miss_penalty": None, "gcycles_per_mb": (0.1, 1.5)}
    return fog_env.generate(env_id, seed, "train", **parameters | more)
