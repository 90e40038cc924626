"""The score of a placement in the `network` model."""

import math
from typing import Protocol

import numpy as np

from fog_env.fields import require_length
from fog_env.instance import TOLERANCE, UNPLACED, Allocation, Evaluation
from fog_env.jit import Array
from fog_env.network.allocator import Allocator, closed_form
from fog_env.network.load import BACKHAUL, CPU, RESOURCES
from fog_env.network.physics import Network, Options, fixed_delay_s

RATES = ("uplink_mbps", "downlink_mbps", "cpu_ghz", "backhaul_mbps")
_CAPACITIES = ["uplink_mbps", "downlink_mbps", "cpu_ghz", "backhaul_shared_mbps"]
_LIMIT = 1.0 + TOLERANCE + 1e-11  # the mask's tolerance, and room for the shares' rounding


class Tables(Protocol):
    """What scoring reads of an instance."""

    network: Network
    options: Options
    task_count: int
    node_names: tuple[str, ...]
    action_names: tuple[str, ...]
    maximise: bool
    benefit_floor_j: float
    extra_cost: Array
    has_extra_costs: bool

    @property
    def miss_penalty(self) -> float | None: ...


def evaluate(
    instance: Tables,
    placement: list[int],
    allocation: Allocation | None = None,
    allocator: Allocator = closed_form,
) -> Evaluation:
    """Each task's entry has its four `RATES` (0 where unused), `delay_s`, `deadline_s` and `energy_j`."""
    network, options = instance.network, instance.options
    if allocation is not None:
        require_length(list(allocation), instance.task_count, "allocation", "task")
    actions = np.array(placement)
    placed = np.flatnonzero(actions != UNPLACED)
    places = np.where(actions > 0, options.action_nodes[actions], -1)
    rates = np.zeros((instance.task_count, RESOURCES))
    violations, loads = [], []
    for node, name in enumerate(instance.node_names):
        tasks = np.flatnonzero(places == node)
        capacity = np.array(network.nodes[_CAPACITIES][node].item())
        load, shares = allocator(options.demands[tasks, actions[tasks]])
        loads.append((name, load))
        if allocation is None:
            rates[tasks] = shares * capacity
        elif len(tasks):
            given = [[allocation[task].get(key, 0.0) for key in RATES] for task in tasks.tolist()]
            rates[tasks] = np.fmax(given, 0.0)  # a rate below 0, or not a number, frees nothing for others
            rates[tasks[actions[tasks] > len(network.nodes)], CPU] = 0.0  # that one is the cloud's
            excess = rates[tasks].sum(axis=0) > capacity * _LIMIT
            excess[BACKHAUL] &= capacity[BACKHAUL] > 0
            violations += [f"{name} gives out more {RATES[k]} than it has" for k in np.flatnonzero(excess)]

    entries: list[dict[str, float]] = [{} for _ in placement]
    missed = late_on_device = 0
    for task in placed.tolist():
        action = placement[task]
        entries[task] = entry = _entry(instance, task, action, rates[task])
        if action == 0:
            late = bool(options.profiles["late"][task])
            late_on_device += late
        else:
            late = entry["delay_s"] > entry["deadline_s"] * _LIMIT
        missed += late
        if late and (action > 0 or instance.miss_penalty is None):
            violations.append(f"task {task} misses its deadline at {instance.action_names[action]}")
        elif not options.allowed[task, action]:
            violations.append(f"task {task} may not run at {instance.action_names[action]}")

    # The tolerances on capacities and deadlines must not add up to admit what the mask refuses.
    violations = violations or [f"{name} cannot serve all its tasks" for name, load in loads if load > _LIMIT]

    penalty = late_on_device * (instance.miss_penalty or 0.0)
    energy = float(options.energy_j[placed, actions[placed]].sum())
    extra_cost = float(instance.extra_cost[placed, actions[placed]].sum())
    objective = energy + extra_cost + penalty
    metrics = {"energy_j": energy, "extra_cost": extra_cost} if instance.has_extra_costs else {}
    if instance.maximise:
        saved_j = action_benefits_j(instance)[placed, actions[placed]]
        benefits = np.bincount(options.profiles["device"][placed], saved_j, len(network.devices))
        objective = float(network.devices["weight"] @ np.log(benefits + instance.benefit_floor_j)) - penalty
        metrics = fairness_indices(benefits)
    return Evaluation(objective, entries, missed, tuple(violations), tuple(loads), metrics, penalty)


def _entry(instance: Tables, index: int, action: int, rates: Array) -> dict[str, float]:
    network = instance.network
    device, _, _, input_mbit, output_mbit, gcycles, deadline_s = network.tasks[index].item()
    given = rates.tolist()
    if action == 0:
        given[CPU] = float(network.devices["cpu_ghz"][device])
        delay_s = gcycles / given[CPU]
    else:
        node, forwarded = int(instance.options.action_nodes[action]), action > len(network.nodes)
        shares_backhaul = forwarded and network.nodes["backhaul_shared_mbps"][node] > 0
        needs = (
            input_mbit,
            output_mbit,
            gcycles * (not forwarded),
            (input_mbit + output_mbit) * shares_backhaul,
        )
        delay_s = fixed_delay_s(network, index, node, forwarded)
        for need, rate in zip(needs, given, strict=True):
            if need > 0:
                delay_s += float(need / rate) if rate > 0 else math.inf
        if forwarded:
            given[CPU] = float(network.cloud["cpu_per_task_ghz"][0])
            given[BACKHAUL] = float(network.nodes["backhaul_per_task_mbps"][node]) or given[BACKHAUL]
    energy_j = float(instance.options.energy_j[index, action])
    return dict(zip(RATES, given, strict=True), delay_s=delay_s, deadline_s=deadline_s, energy_j=energy_j)


def action_benefits_j(instance: Tables) -> Array:
    """[tasks, actions]: the energy that each action saves, whether it is allowed or not."""
    benefits = np.maximum(instance.options.profiles["base_j"][:, None] - instance.options.energy_j, 0.0)
    benefits[:, 0] = 0.0
    return benefits


def fairness_indices(benefits: Array) -> dict[str, float]:
    """Jain's index, and the least benefit over the greatest. Both are 1 when nobody gains."""
    if not benefits.any():
        return {"jain_index": 1.0, "min_max_ratio": 1.0}
    return {
        "jain_index": float(benefits.sum() ** 2 / (len(benefits) * (benefits @ benefits))),
        "min_max_ratio": float(benefits.min() / benefits.max()),
    }
