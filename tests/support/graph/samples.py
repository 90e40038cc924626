"""Graphs for the tests: one that can be checked by hand, and small ones with every awkward feature."""

import numpy as np

ID = "FogOffloadGraph-v0"


def diamond(**changes):
    """Task 0 feeds tasks 1 and 2, which both feed task 3. A node is 4 times as fast as the device."""
    sizes = [(4, 10, 0), (4, 0, 0), (8, 0, 0), (4, 0, 5)]
    return {
        "format": 1,
        "model": "graph",
        "energy_weight": 0.5,
        "delay_weight": 1,
        "device": {"cpu_ghz": 1, "compute_w": 1, "transmit_w": 2, "receive_w": 3},
        "nodes": [{"cpu_ghz": 4, "uplink_mbps": 10, "downlink_mbps": 5}],
        "tasks": [dict(zip(("gcycles", "input_mbit", "output_mbit"), own, strict=True)) for own in sizes],
        "edges": [{"from": a, "to": b, "mbit": 10} for a, b in ((0, 1), (0, 2), (1, 3), (2, 3))],
    } | changes


def awkward(seed, tasks, most_nodes=3):
    """Tasks are in no topological order. Sizes are often zero or equal, and any weight may be zero."""
    rng = np.random.default_rng(seed)
    scale = rng.choice([1e-6, 1, 1, 1e6])

    def size(high):
        return float(scale * rng.choice([0, high / 4, *rng.uniform(0, high, 3)]))

    def server():
        return {
            "cpu_ghz": rng.uniform(1, 8),
            "uplink_mbps": rng.uniform(5, 80),
            "downlink_mbps": rng.uniform(5, 80),
        }

    order, density = rng.permutation(tasks).tolist(), rng.choice([0.0, 0.2, 0.4, 0.8])
    pairs = [(a, b) for place, a in enumerate(order) for b in order[place + 1 :] if rng.random() < density]
    powers = {key: rng.uniform(0, 2) for key in ("compute_w", "transmit_w", "receive_w")}
    return diamond(
        energy_weight=rng.choice([0, 0.2, 2]),
        delay_weight=rng.choice([0, 1, 1, 1, 3]),
        device={"cpu_ghz": rng.uniform(1, 4), **powers},
        nodes=[server() for _ in range(rng.integers(most_nodes + 1))],
        cloud=server() if rng.random() < 0.6 else None,
        backhaul_mbps=rng.uniform(5, 80),
        entry_uploads_overlap=bool(rng.random() < 0.4),
        tasks=[{"gcycles": size(4), "input_mbit": size(20), "output_mbit": size(10)} for _ in range(tasks)],
        edges=[{"from": a, "to": b, "mbit": size(20)} for a, b in pairs],
    )
