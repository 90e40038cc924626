"""The score of a placement in the `queueing` model."""

import math
from collections.abc import Mapping
from typing import Protocol

import numpy as np

from fog_env.instance import TOLERANCE, UNPLACED, Allocation, Evaluation
from fog_env.jit import Array, compiled_in_place
from fog_env.jit.records import record
from fog_env.queueing.physics import ROUTE, fill_routes, occupy, serve, slack_s, waits_s
from fog_env.queueing.system import DROP, LOCAL, NO_SERVER, NODE_SERVERS, System, server_count, split_servers

#: How a task is served. It waits `wait_s` for its `first` server, and holds it for `active_s`. Then it waits
#: `queue_s` for the `second`, and holds that for `service_s`. `cost` includes `extra_cost`.
SCHEDULE = record(
    "first second late barred", "wait_s active_s queue_s service_s delay_s energy_j cost extra_cost power_w"
)
_SPEED_KEYS = ("active_s", "cpu_ghz", "power_w")


class Queues(Protocol):
    """What scoring reads of an instance."""

    system: System
    order: Array
    origin_s: float
    node_names: tuple[str, ...]
    action_names: tuple[str, ...]
    has_extra_costs: bool

    @property
    def miss_penalty(self) -> float | None: ...


@compiled_in_place
def play(system: System, actions: Array, routes: Array, free_s: Array, schedule: Array) -> None:
    for step in range(len(actions)):
        if actions[step] == UNPLACED:
            continue
        fill_routes(system, step, routes)
        action, row, task = actions[step], schedule[step], system.tasks[step]
        route, now_s = routes[action], task.arrival_s
        first_wait_s, second_wait_s = waits_s(route, free_s, now_s)
        row.barred = system.extra_cost[step, action] == math.inf
        if row.barred:  # whether it is late as well is a separate question
            route.latest_s = route.budget_s + TOLERANCE * task.deadline_s
        row.late = slack_s(route, first_wait_s, second_wait_s) < 0
        if route.fastest_s == math.inf:  # it reaches no node, and so is lost
            action, route, first_wait_s, second_wait_s = DROP, routes[DROP], 0.0, 0.0
        row.extra_cost = system.extra_cost[step, DROP] if action == DROP else route.fixed_cost
        service = serve(route, first_wait_s, second_wait_s)
        occupy(route, service, free_s, now_s)
        row.first, row.second = route.first, route.second
        row.wait_s, row.active_s = first_wait_s, service.active_s
        row.queue_s, row.service_s = max(second_wait_s - service.first_done_s, 0.0), route.second_s
        row.delay_s, row.energy_j, row.cost = service.delay_s, service.energy_j, service.cost
        if route.second != NO_SERVER and service.active_s > 0:
            row.power_w = route.energy_factor * math.expm1(route.work / service.active_s)


def schedule_of(system: System, actions: Array) -> Array:
    """SCHEDULE[tasks], for actions in the order of service. A dropped or unplaced task is on no server."""
    schedule, routes = np.zeros(len(system.tasks), SCHEDULE), np.zeros(len(system.topology), ROUTE)
    play(system, actions, routes, np.zeros(server_count(system)), schedule)
    return schedule


def evaluate(
    instance: Queues,
    placement: list[int],
    allocation: Allocation | None,
    schedule: Array,
    details: Mapping[str, Array] | None = None,
) -> Evaluation:
    """Score a placement from its schedule, in which a late task runs at full speed.

    `allocation` is only checked: the model sets each speed itself. `details` holds further entries of each
    task's allocation, in the order of service.
    """
    tasks = instance.system.tasks
    entries: list[dict[str, float]] = [{} for _ in placement]
    violations = []
    rows = (dict(zip(SCHEDULE.names or (), values, strict=True)) for values in schedule.tolist())
    for step, (index, task, row) in enumerate(
        zip(instance.order.tolist(), tasks.tolist(), rows, strict=True)
    ):
        action = placement[index]
        if action == UNPLACED:
            continue
        entries[index] = entry = allocation_entry(instance, action, task, row)
        if details:
            entry.update((key, float(values[step])) for key, values in details.items())
        if row["barred"]:
            violations.append(f"task {index} may not run at {instance.action_names[action]}")
        elif row["late"]:
            fault = "is out of reach of" if entry["dropped"] else "misses its deadline at"
            violations.append(f"task {index} {fault} {instance.action_names[action]}")
        elif action == DROP and instance.miss_penalty is None:
            violations.append(f"task {index} is dropped, but deadlines are hard")
        if allocation is not None and _differs(allocation[index], entry):
            violations.append(f"task {index} has an allocation of its own, which this model does not take")

    placed = np.array(placement)[instance.order] != UNPLACED
    dropped = placed & (schedule["first"] == NO_SERVER)
    delays_s = schedule["delay_s"][placed & ~dropped]
    metrics = {
        "energy_j": float(schedule["energy_j"].sum()),
        "dropped_share": float(dropped.sum() / len(tasks)),
    }
    if instance.has_extra_costs:
        metrics["extra_cost"] = float(schedule["extra_cost"].sum())
    if len(delays_s):
        metrics |= {"mean_delay_s": float(delays_s.mean()), "p95_delay_s": float(np.quantile(delays_s, 0.95))}
    return Evaluation(
        objective=float(schedule["cost"].sum()),
        allocation=entries,
        missed=int(np.count_nonzero(dropped | (schedule["late"] > 0))),
        violations=tuple(violations),
        loads=_loads(instance, schedule),
        metrics=metrics,
        penalty=float(((instance.miss_penalty or 0.0) * tasks["priority"][dropped]).sum()),
    )


def allocation_entry(
    instance: Queues, action: int, task: tuple, row: Mapping[str, float]
) -> dict[str, float]:
    _, arrival_s, _, _, gcycles, deadline_s, *_ = task
    return {
        "arrival_s": instance.origin_s + arrival_s,
        "wait_s": row["wait_s"],
        "active_s": row["active_s"],
        "cpu_ghz": gcycles / row["active_s"] if action == LOCAL and row["active_s"] > 0 else 0.0,
        "power_w": row["power_w"],
        "queue_s": row["queue_s"],
        "service_s": row["service_s"],
        "delay_s": row["delay_s"],
        "deadline_s": deadline_s,
        "energy_j": row["energy_j"],
        "dropped": float(row["first"] == NO_SERVER),
    }


def _differs(given: Mapping[str, float], entry: Mapping[str, float]) -> bool:
    return any(not math.isclose(given.get(key, entry[key]), entry[key], rel_tol=1e-6) for key in _SPEED_KEYS)


def _loads(instance: Queues, schedule: Array) -> tuple[tuple[str, float], ...]:
    """The share of the time, from the first arrival to the last result, for which a node's server is busy."""
    system, count = instance.system, server_count(instance.system)
    busy_s = np.bincount(schedule["first"], schedule["active_s"], count)
    busy_s += np.bincount(schedule["second"], schedule["service_s"], count)
    span_s = np.max(system.tasks["arrival_s"] + schedule["delay_s"], where=schedule["first"] > 0, initial=0.0)
    shares, _ = split_servers(system, busy_s / (span_s or 1.0))
    return tuple(
        (f"{name} {kind}", share)
        for name, node, own in zip(instance.node_names, system.nodes, shares.tolist(), strict=True)
        for kind, share in zip(NODE_SERVERS[: 3 if node["backhaul_mbps"] else 2], own, strict=False)
    )
