"""The model's equations, written again from the file format alone."""

import cvxpy as cp
import numpy as np


def route(data, action):
    """The node that an action uses, and whether it forwards."""
    nodes = data["nodes"]
    if action <= len(nodes):
        return action - 1, False
    gateways = [index for index, node in enumerate(nodes) if any(key.startswith("backhaul") for key in node)]
    return gateways[action - len(nodes) - 1], True


def needs(data, task, action):
    """The fixed delay, and what the task needs of each shared resource, as {rate: (amount, capacity)}."""
    index, forwarded = route(data, action)
    node, fixed = data["nodes"][index], data.get("access_delay_s", 0)
    amounts = {
        "uplink_mbps": (task["input_mbit"], node["uplink_mbps"]),
        "downlink_mbps": (task["output_mbit"], node["downlink_mbps"]),
    }
    bits = task["input_mbit"] + task["output_mbit"]
    if not forwarded:
        amounts["cpu_ghz"] = task["gcycles"], node["cpu_ghz"]
    else:
        fixed += task["gcycles"] / data["cloud"]["cpu_per_task_ghz"]
        if "backhaul_shared_mbps" in node:
            amounts["backhaul_mbps"] = bits, node["backhaul_shared_mbps"]
        else:
            fixed += bits / node["backhaul_per_task_mbps"]
    return fixed, {rate: pair for rate, pair in amounts.items() if pair[0] > 0}


def permitted(data, task, action):
    index, forwarded = route(data, action)
    runner = data["cloud"] if forwarded else data["nodes"][index]
    return (
        data["devices"][task["device"]]["uplink_j_per_mbit"][index] is not None
        and runner.get("security", 1) <= task.get("security", np.inf)
        and ("apps" not in runner or task.get("app") in runner["apps"])
    )


def least_load(data, placement, node):
    """The least possible worst ratio of time taken to slack at a node, by cvxpy."""
    worst, limits, shares = cp.Variable(), [], {}
    for task, action in zip(data["tasks"], placement, strict=True):
        if action > 0 and route(data, action)[0] == node:
            fixed, amounts = needs(data, task, action)
            if fixed >= task["deadline_s"]:
                return np.inf
            own = {rate: cp.Variable() for rate in amounts}
            taken = sum(
                amount / capacity * cp.inv_pos(own[rate]) for rate, (amount, capacity) in amounts.items()
            )
            limits.append(taken <= worst * (task["deadline_s"] - fixed))
            for rate, share in own.items():
                shares.setdefault(rate, []).append(share)
    limits += [sum(parts) <= 1 for parts in shares.values()]
    return cp.Problem(cp.Minimize(worst), limits).solve(solver=cp.CLARABEL)


def assert_keeps_limits(data, placement, allocation, tolerance=2e-9):
    used = {}
    for task, action, entry in zip(data["tasks"], placement, allocation, strict=True):
        if action > 0:
            assert permitted(data, task, action)
            delay, amounts = needs(data, task, action)
            for rate, (amount, capacity) in amounts.items():
                delay += amount / entry[rate]
                key = route(data, action)[0], rate
                used[key] = used.get(key, 0) + entry[rate] / capacity
            assert np.isclose(delay, entry["delay_s"], rtol=1e-12)
            assert delay <= task["deadline_s"] * (1 + tolerance)
    assert all(share <= 1 + tolerance for share in used.values())
