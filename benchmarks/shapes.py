"""Instances with structure that the generators do not draw: a few kinds of task, and separate cells."""

from typing import Any

import fog_env
from fog_env.network.instance import LINKS

_EQUAL_NODES: dict[str, Any] = {"fog_share": 1.0, "fog_j_per_mbit": 0.142, "cloud_link": False}


def few_kinds(env_id: str, seed: int, tasks: int, kinds: int, nodes: int, **more: Any) -> fog_env.Instance:
    """Tasks of a few kinds, dealt in turn, on equal nodes."""
    if env_id == "FogOffloadMultiPeriod-v0":
        data = fog_env.generate(env_id, seed, "validation", tasks=kinds, fog_nodes=1, **more).to_dict()
        wide = [{k: v * nodes if isinstance(v, list) else v for k, v in t.items()} for t in data["tasks"]]
        data |= {"nodes": data["nodes"] * nodes, "tasks": [wide[task % kinds] for task in range(tasks)]}
        return fog_env.load_instance(data)
    sizes: dict[str, Any] = {"tasks": tasks, "fog_nodes": nodes, "devices": None, "weight": 1.0}
    data = fog_env.generate(env_id, seed, "validation", **sizes | _EQUAL_NODES | more).to_dict()
    drawn = data["tasks"]
    data["tasks"] = [drawn[index % kinds] | {"device": task["device"]} for index, task in enumerate(drawn)]
    return fog_env.load_instance(data)


def city(cells: list[fog_env.Instance]) -> fog_env.Instance:
    """`network` instances side by side: each device reaches only its own cell's nodes."""
    parts = [cell.to_dict() for cell in cells]
    data: dict[str, Any] = parts[0] | {"nodes": [], "devices": [], "tasks": []}
    total = sum(len(part["nodes"]) for part in parts)
    for part in parts:
        before, after = (
            [None] * len(data["nodes"]),
            [None] * (total - len(data["nodes"]) - len(part["nodes"])),
        )
        data["tasks"] += [task | {"device": task["device"] + len(data["devices"])} for task in part["tasks"]]
        data["devices"] += [
            each | {key: before + each[key] + after for key in LINKS} for each in part["devices"]
        ]
        data["nodes"] += part["nodes"]
    return fog_env.load_instance(data)
