"""Tang and Wong's rules, written a second time: slot by slot, with a list for every queue."""

import itertools
import math
from collections import defaultdict

import numpy as np

ID = "FogOffloadSlotted-v0"
SYSTEM = {
    "nodes": 2,
    "deadline_slots": 10,
    "slot_s": 0.1,
    "device_ghz": 2.5,
    "node_ghz": 41.8,
    "uplink_mbps": 14.0,
    "gcycles_per_mbit": 0.297,
}


def file_with(arrivals_mbit, **changes):
    return {"model": ID, "data": SYSTEM | {"arrivals_mbit": arrivals_mbit} | changes}


def odd_file(seed, tasks):
    """A crowded instance with short deadlines and weak nodes, and sometimes a long pause."""
    rng = np.random.default_rng(seed)
    devices = int(rng.integers(1, 6))
    arrivals = np.zeros((math.ceil(tasks / devices * rng.uniform(1, 2)), devices))
    arrivals.ravel()[rng.choice(arrivals.size, tasks, replace=False)] = rng.uniform(0.3, 5, tasks).round(1)
    if seed % 4 == 0:
        arrivals = np.insert(arrivals, [len(arrivals) // 2] * int(rng.integers(30)), 0, axis=0)
    return file_with(
        arrivals.tolist(),
        nodes=int(rng.integers(1, 4)),
        deadline_slots=int(rng.integers(1, 11)),
        node_ghz=float(rng.choice([2, 5.94, 8, 20])),
        uplink_mbps=float(rng.choice([10, 14, 30, 100])),
    )


def simulate(data, placement):
    """Each task's cost, and each slot's number of active queues at each node."""
    deadline, per_ghz = data["deadline_slots"], data["slot_s"] / data["gcycles_per_mbit"]
    arrivals = np.array(data["arrivals_mbit"])
    costs, free, joining = [2 * deadline for _ in placement], defaultdict(int), defaultdict(list)
    for task, ((slot, device), node) in enumerate(
        zip(np.argwhere(arrivals).tolist(), placement, strict=True)
    ):
        size, last = float(arrivals[slot, device]), slot + deadline - 1
        rate = data["uplink_mbps"] * data["slot_s"] if node else data["device_ghz"] * per_ghz
        end = max(slot, free[device, node > 0]) + math.ceil(size / rate - 1e-9) - 1
        free[device, node > 0] = min(end, last) + 1
        if end <= last and node == 0:
            costs[task] = end - slot + 1
        elif end <= last:
            joining[end + 1].append((node, device, {"task": task, "left": size, "slot": slot, "last": last}))

    queues, loads = defaultdict(list), np.zeros((len(arrivals) + deadline, data["nodes"]))
    for now in range(len(loads)):
        for node, device, entry in joining[now]:
            queues[node, device].append(entry)
        active = [(node, queue) for (node, _), queue in queues.items() if queue]
        for node, _ in active:
            loads[now, node - 1] += 1
        for node, queue in active:
            first = queue[0]
            first["left"] -= data["node_ghz"] * per_ghz / loads[now, node - 1]
            if first["left"] <= 1e-9 and now <= first["last"]:
                costs[queue.pop(0)["task"]] = now - first["slot"] + 1
            queue[:] = [entry for entry in queue if now < entry["last"]]
    return costs, loads


def optimum(data):
    tasks = np.count_nonzero(data["arrivals_mbit"])
    placements = itertools.product(range(data["nodes"] + 1), repeat=tasks)
    return min(sum(simulate(data, placement)[0]) for placement in placements)
