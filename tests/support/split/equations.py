"""The `split` model again, from its file alone, on the numerical search of `tests.support.queueing`."""

import math

from tests.support.queueing.equations import best_pace, in_order_of_service, route
from tests.support.queueing.samples import awkward_data

ID = "FogOffloadSplit-v0"


def awkward(seed, tasks=7, parts=3):
    return awkward_data(seed, tasks) | {"model": "split", "parts": parts}


def place(data, task, action, free):
    """The task's cost, infinite if the action is illegal, and the time at which each server is then free."""
    priority, now_s = task.get("priority", 1), task["arrival_s"]
    if action == 0:
        return (math.inf if data["miss_penalty"] is None else data["miss_penalty"] * priority), free
    remote, part = divmod(action - 2, data["parts"])
    share = 0 if action == 1 else (part + 1) / data["parts"]
    energy_j = delay_s = 0.0
    for whole_action, size in ((1, 1 - share), (2 + remote, share)):
        if size == 0:
            continue
        piece = task | {key: size * task[key] for key in ("input_mbit", "output_mbit", "gcycles")}
        if (way := route(data, piece, whole_action)) is None:
            return math.inf, free
        first_s, second_s = (max(free.get(server, 0) - now_s, 0) for server in (way.first, way.second))
        if (chosen := best_pace(data, piece, way, first_s, second_s)) is None:
            return math.inf, free
        done_s = max(first_s + chosen[1], second_s) + way.second_s
        free = free | {way.first: now_s + first_s + chosen[1], way.second: now_s + done_s, None: 0}
        energy_j, delay_s = energy_j + way.energy_j(chosen[1]), max(delay_s, done_s + way.tail_s)
    return data["energy_weight"] * energy_j + data["delay_weight"] * priority * delay_s, free


def tasks_in_order(data):
    return [task for _, task in in_order_of_service(data)]
