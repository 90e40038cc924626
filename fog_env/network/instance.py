"""The `network` file format."""

import math
import warnings
from typing import Any

import numpy as np

from fog_env.extra_costs import EXTRA_COST, extras_table, has_extra_costs
from fog_env.fields import (
    NON_NEGATIVE,
    POSITIVE,
    Choice,
    InstanceError,
    Integer,
    Label,
    ListOf,
    Nullable,
    Record,
    Text,
    mismatch,
    require_length,
)
from fog_env.instance import (
    MAX_NODES,
    MAX_TASKS,
    MISS_PENALTY,
    Allocation,
    Evaluation,
    Instance,
    file_format,
    frozen,
    require_size,
)
from fog_env.network.evaluator import action_benefits_j, evaluate
from fog_env.network.physics import (
    ANY_SECURITY,
    BENEFIT_FLOOR_J,
    NO_APP,
    Network,
    blank_network,
    blank_options,
    fill_options,
)

BACKHAULS = ("backhaul_per_task_mbps", "backhaul_shared_mbps")
LINKS = ("uplink_j_per_mbit", "downlink_j_per_mbit")
ENV_IDS = {"energy": "FogOffload-v0", "fairness": "FogOffloadFair-v0"}

_SMALL_BENEFIT_J = 10 * BENEFIT_FLOOR_J
_SECURITY = Integer(low=1)
NODE_FIELDS = Record(
    {"name": Text(), "uplink_mbps": POSITIVE, "downlink_mbps": POSITIVE, "cpu_ghz": POSITIVE},
    {
        "security": _SECURITY,
        "apps": Nullable(ListOf(Label(), 0, MAX_TASKS)),
        **dict.fromkeys(BACKHAULS, Nullable(POSITIVE)),
    },
)
DEVICE_FIELDS = Record(
    {
        "cpu_ghz": POSITIVE,
        "joules_per_gcycle": NON_NEGATIVE,
        **dict.fromkeys(LINKS, ListOf(Nullable(NON_NEGATIVE), 0, MAX_NODES)),
    },
    {"weight": NON_NEGATIVE},
)
TASK_FIELDS = Record(
    {
        "device": Integer(),
        "input_mbit": NON_NEGATIVE,
        "output_mbit": NON_NEGATIVE,
        "gcycles": NON_NEGATIVE,
        "deadline_s": POSITIVE,
    },
    {"security": Nullable(_SECURITY), "app": Nullable(Label()), "extra_cost": EXTRA_COST},
)


class NetworkInstance(Instance):
    """Actions: 0 on the device, 1..J at that node, then a forward through each node with a backhaul.

    `network` holds the file as arrays, and `options` what follows from it for each task and action.
    `costs` is [tasks, actions]: the energy plus any `extra_cost`, without miss penalties.
    """

    FIELDS = file_format(
        "network",
        {
            "objective": Choice(tuple(ENV_IDS)),
            "cloud": Record({"cpu_per_task_ghz": POSITIVE}, {"security": _SECURITY}),
            "nodes": ListOf(NODE_FIELDS, 0, MAX_NODES),
            "devices": ListOf(DEVICE_FIELDS, 1, MAX_TASKS),
            "tasks": ListOf(TASK_FIELDS, 1, MAX_TASKS),
        },
        {"miss_penalty": MISS_PENALTY, "access_delay_s": NON_NEGATIVE, "benefit_floor_j": POSITIVE},
    )

    def _read(self, data: dict[str, Any]) -> None:
        self.env_id = ENV_IDS[data["objective"]]
        self.maximise = data["objective"] == "fairness"
        self.has_extra_costs = has_extra_costs(data["tasks"])
        self.cost_unit = "" if self.maximise else "J"
        self.task_count = len(data["tasks"])
        self.node_names = tuple(node["name"] for node in data["nodes"])
        forwards = [any(node.get(key) for key in BACKHAULS) for node in data["nodes"]]
        gateways = [name for name, forward in zip(self.node_names, forwards, strict=True) if forward]
        self.action_names = ("device", *self.node_names, *(f"cloud via {name}" for name in gateways))
        node_kinds = ("fog" if forward else "direct" for forward in forwards)
        self.action_kinds = ("local", *node_kinds, *["forward"] * len(gateways))
        require_size(self.task_count, self.action_count)
        _check_references(data)
        self.network = _as_arrays(data)
        self.options = blank_options(self.task_count, self.action_count)
        fill_options(self.network, self.maximise, self.options)
        extra_cost = extras_table(data["tasks"], "extra_cost", self.action_count)
        self.options.allowed[extra_cost == math.inf] = False
        self.extra_cost = np.where(extra_cost == math.inf, 0.0, extra_cost)
        self.costs = self.options.energy_j + self.extra_cost
        for array in (*self.network, *self.options, self.extra_cost, self.costs):
            frozen(array)
        self.benefit_floor_j = data.get("benefit_floor_j", BENEFIT_FLOOR_J)
        if self.maximise and "benefit_floor_j" not in data:
            self._warn_of_small_benefits()

    def _warn_of_small_benefits(self) -> None:
        benefits = action_benefits_j(self).max(axis=1, where=self.options.allowed, initial=0.0)
        if benefits.any() and (typical := np.median(benefits[benefits > 0])) < _SMALL_BENEFIT_J:
            decade = 10.0 ** math.floor(math.log10(typical))
            warnings.warn(
                f"benefit_floor_j: offloading a task saves under {10 * decade:g} J here, so the default "
                f"floor of {BENEFIT_FLOOR_J:g} J makes the objective favour the total saving over a fair "
                f"one; set it lower, such as {decade / 1000:g}",
                stacklevel=1,
            )

    def _evaluate(self, placement: list[int], allocation: Allocation | None) -> Evaluation:
        return evaluate(self, placement, allocation)


def _check_references(data: dict[str, Any]) -> None:
    for index, node in enumerate(data["nodes"]):
        if all(node.get(key) for key in BACKHAULS):
            raise InstanceError(f"nodes[{index}]: expected at most one of {' and '.join(BACKHAULS)}")
    for index, device in enumerate(data["devices"]):
        for key in LINKS:
            require_length(device[key], len(data["nodes"]), f"devices[{index}].{key}", "node")
        for node, (up, down) in enumerate(zip(device[LINKS[0]], device[LINKS[1]], strict=True)):
            if (up is None) != (down is None):
                path = f"devices[{index}].{LINKS[down is None]}[{node}]"
                raise InstanceError(f"{path}: expected null in both directions or in neither")
    for index, task in enumerate(data["tasks"]):
        if task["device"] >= len(data["devices"]):
            raise mismatch(f"tasks[{index}].device", f"an index below {len(data['devices'])}", task["device"])
        if data["objective"] == "fairness" and task.get("extra_cost") is not None:
            raise InstanceError(f"tasks[{index}].extra_cost: only the energy objective takes extra costs")


def _as_arrays(data: dict[str, Any]) -> Network:
    named = dict.fromkeys(task["app"] for task in data["tasks"] if task.get("app") is not None)
    apps = {app: index for index, app in enumerate(named, start=NO_APP + 1)}
    network = blank_network(len(data["nodes"]), len(data["devices"]), len(data["tasks"]), len(apps))
    cloud = data["cloud"]
    network.cloud[0] = cloud.get("security", 1), cloud["cpu_per_task_ghz"], data.get("access_delay_s", 0.0)
    for index, node in enumerate(data["nodes"]):
        rates = (node.get(key) or 0.0 for key in ("uplink_mbps", "downlink_mbps", "cpu_ghz", *BACKHAULS))
        network.nodes[index] = node.get("security", 1), *rates
        if node.get("apps") is not None:
            network.hosts[index] = False
            network.hosts[index, [apps[app] for app in node["apps"] if app in apps]] = True
    network.devices[:] = [
        (device["cpu_ghz"], device["joules_per_gcycle"], device.get("weight", 1.0))
        for device in data["devices"]
    ]
    for direction, key in enumerate(LINKS):
        network.links[:, :, direction] = np.array([device[key] for device in data["devices"]], float)
    network.links[np.isnan(network.links)] = math.inf
    network.tasks[:] = [
        (
            task["device"],
            task.get("security") or ANY_SECURITY,
            apps.get(task.get("app"), NO_APP),
            *(task[key] for key in ("input_mbit", "output_mbit", "gcycles", "deadline_s")),
        )
        for task in data["tasks"]
    ]
    return network
