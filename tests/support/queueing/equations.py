"""The model again, from its file alone, with a numerical search for each speed."""

import math
from functools import cache
from typing import NamedTuple

from scipy.optimize import minimize_scalar


class Route(NamedTuple):
    first: tuple
    second: tuple | None
    fastest_s: float
    second_s: float
    tail_s: float
    energy_j: object  # a function of the first stage's duration
    extra_cost: float


def extra(task, key, action):
    return task[key][action] if task.get(key) else 0.0


def route(data, task, action):
    """None if the node is out of reach, or the action is barred."""
    extra_cost, extra_s = extra(task, "extra_cost", action), extra(task, "extra_delay_s", action)
    if extra_cost is None:
        return None
    device, nodes = data["devices"][task["device"]], data["nodes"]
    if action == 1:
        cycles = 1e9 * task["gcycles"]

        def computing_j(seconds):
            return cycles and device["energy_coefficient"] * cycles**3 / seconds**2

        return Route(
            ("device", task["device"]),
            None,
            task["gcycles"] / device["cpu_max_ghz"],
            0,
            extra_s,
            computing_j,
            extra_cost,
        )
    forwarded = action >= 2 + len(nodes)
    gateways = [index for index, node in enumerate(nodes) if node.get("backhaul_mbps")]
    index = gateways[action - 2 - len(nodes)] if forwarded else action - 2
    node, megabits = nodes[index], task["input_mbit"]
    if task["snr_db"][index] is None:
        return None
    snr = 10 ** (task["snr_db"][index] / 10)

    def sending_j(seconds):
        if not megabits:
            return device["circuit_power_w"] * seconds
        watts = (
            device["power_max_w"]
            * math.expm1(math.log(2) * megabits / (node["bandwidth_mhz"] * seconds))
            / snr
        )
        return (watts + device["circuit_power_w"]) * seconds

    second, second_s = ("cpu", index), task["gcycles"] / node["cpu_ghz"]
    tail_s = task["output_mbit"] / node["downlink_mbps"]
    if forwarded:
        second, second_s = ("backhaul", index), (megabits + task["output_mbit"]) / node["backhaul_mbps"]
        tail_s += data["cloud"]["delay_s"] + task["gcycles"] / data["cloud"]["cpu_per_task_ghz"]
    fastest_s = megabits / (node["bandwidth_mhz"] * math.log2(1 + snr))
    return Route(("uplink", index), second, fastest_s, second_s, tail_s + extra_s, sending_j, extra_cost)


def best_pace(data, task, way, first_wait_s, second_wait_s):
    """The least cost and the first stage's length, or None if full speed misses the deadline."""

    def delay_s(seconds):
        return max(first_wait_s + seconds, second_wait_s) + way.second_s + way.tail_s

    def cost(seconds):
        per_second = data["delay_weight"] * task.get("priority", 1)
        return data["energy_weight"] * way.energy_j(seconds) + per_second * delay_s(seconds) + way.extra_cost

    if delay_s(way.fastest_s) > task["deadline_s"] * (1 + 1e-9):
        return None
    longest_s = max(task["deadline_s"] - first_wait_s - way.second_s - way.tail_s, way.fastest_s)
    found = minimize_scalar(cost, bounds=(way.fastest_s, longest_s), options={"xatol": 1e-12}).x
    kink_s = min(max(second_wait_s - first_wait_s, way.fastest_s), longest_s)
    return min((cost(seconds), seconds) for seconds in (way.fastest_s, found, kink_s, longest_s))


def in_order_of_service(data):
    """Each task's file index and the task, with times from the first arrival."""
    origin_s = min(task["arrival_s"] for task in data["tasks"])
    tasks = [task | {"arrival_s": task["arrival_s"] - origin_s} for task in data["tasks"]]
    return sorted(enumerate(tasks), key=lambda pair: pair[1]["arrival_s"])


def exhaustive_optimum(data, actions):
    """The least cost of any sequence of legal actions, or None."""
    tasks, best = [task for _, task in in_order_of_service(data)], math.inf
    ways = [[way for action in range(1, actions) if (way := route(data, task, action))] for task in tasks]

    @cache
    def pace(turn, way, first_wait_s, second_wait_s):
        return best_pace(data, tasks[turn], way, first_wait_s, second_wait_s)

    def extend(turn, free, paid):
        nonlocal best
        if paid >= best or turn == len(tasks):
            best = min(best, paid)
            return
        now_s = tasks[turn]["arrival_s"]
        for way in ways[turn]:
            first_s, second_s = (max(free.get(server, 0) - now_s, 0) for server in (way.first, way.second))
            if chosen := pace(turn, way, first_s, second_s):
                sent_s = now_s + first_s + chosen[1]
                done_s = max(sent_s, now_s + second_s) + way.second_s
                extend(turn + 1, free | {way.first: sent_s, way.second: done_s, None: 0}, paid + chosen[0])
        if data["miss_penalty"] is not None:
            penalty = data["miss_penalty"] * tasks[turn].get("priority", 1)
            extend(turn + 1, free, paid + penalty + extra(tasks[turn], "extra_cost", 0))

    extend(0, {}, 0.0)
    return best if best < math.inf else None
