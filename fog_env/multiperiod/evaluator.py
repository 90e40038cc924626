"""The score of a placement in the `multiperiod` model."""

import math

import numpy as np

from fog_env.fields import Number, require_length
from fog_env.instance import TOLERANCE, UNPLACED, Allocation, Evaluation
from fog_env.multiperiod.physics import (
    CLOUD,
    RESOURCES,
    Options,
    Tables,
    delays_ms,
    fog_starts,
    resources_in_use,
)

_LIMIT = 1.0 + TOLERANCE + 1e-11  # the mask's tolerance, and room for sums taken in another order
_POWER = Number(high=math.inf)


def evaluate(
    instance: Tables, placement: list[int], allocation: Allocation | None, options: Options
) -> Evaluation:
    """Each task's entry has `bandwidth_mhz`, `cpu_ghz`, `power_mw` (all 0 in the cloud) and `delay_s`.

    Only `power_mw` is read from a given allocation: the instance fixes the rest. Where power costs nothing
    it fixes that too, at the least reliable one, for more would shorten any delay without end.
    """
    actions = np.array(placement)
    tasks, nodes, periods = fog_starts(instance, actions)
    powers = options.power_mw.copy()
    if allocation is not None:
        require_length(list(allocation), instance.task_count, "allocation", "task")
        powers[tasks, nodes] = [
            _POWER.check(allocation[task].get("power_mw", 0.0), f"allocation[{task}].power_mw")
            for task in tasks.tolist()
        ]

    given = np.zeros((instance.task_count, len(RESOURCES)))
    given[tasks] = instance.needs[tasks, nodes]
    power_mw = np.zeros(instance.task_count)
    power_mw[tasks] = powers[tasks, nodes]
    delay_ms = np.where(actions == CLOUD, instance.cloud_delay_ms, 0.0)
    delay_ms[tasks] = delays_ms(instance, powers)[tasks, nodes] + periods * instance.period_ms
    entries = [
        {}
        if action == UNPLACED
        else dict(zip(RESOURCES, resources, strict=True), power_mw=power, delay_s=delay / 1e3)
        for action, resources, power, delay in zip(
            placement, given.tolist(), power_mw.tolist(), delay_ms.tolist(), strict=True
        )
    ]

    used = resources_in_use(instance, actions)
    with np.errstate(divide="ignore"):
        shares = np.divide(used, instance.capacities, out=np.zeros(used.shape), where=used > 0)
    violations = [
        f"{instance.node_names[node]} gives out more {RESOURCES[resource]} than it has by period {period}"
        for node, period, resource in np.argwhere(shares > _LIMIT)
    ]
    power_is_free = instance.power_weight * instance.mw_per_snr[nodes] == 0
    for task, least, fixed in zip(tasks, options.least_power_mw[nodes], power_is_free, strict=True):
        if math.isinf(least):
            violations.append(f"task {task} cannot be sent: {instance.channel.why_unreachable()}")
        elif power_mw[task] * _LIMIT < least:
            violations.append(f"task {task} is sent below the {least:.6g} mW that its reliability needs")
        elif fixed and power_mw[task] > least * _LIMIT:
            violations.append(f"task {task} is sent above the {least:.6g} mW that a power_weight of 0 fixes")

    totals = float(delay_ms.sum()), float(power_mw.sum())
    weights = instance.delay_weight, instance.power_weight
    objective = math.fsum(weight * total for weight, total in zip(weights, totals, strict=True) if weight)
    placed = max(int((actions != UNPLACED).sum()), 1)
    metrics = {
        "mean_delay_ms": totals[0] / placed,
        "mean_power_mw": totals[1] / placed,
        "cloud_share": placement.count(CLOUD) / placed,
    }
    loads = tuple(zip(instance.node_names, shares.max(axis=(1, 2)).tolist(), strict=True))
    return Evaluation(objective, entries, 0, tuple(violations), loads, metrics)
