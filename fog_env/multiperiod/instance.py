"""The `multiperiod` file format and its equations."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from fog_env.fields import FRACTION, NON_NEGATIVE, POSITIVE, ListOf, Number, Record, require_length
from fog_env.instance import (
    MAX_NODES,
    MAX_TASKS,
    TOLERANCE,
    UNPLACED,
    Allocation,
    Evaluation,
    Instance,
    file_format,
    frozen,
    require_size,
)
from fog_env.jit import Array
from fog_env.multiperiod.allocator import Channel, best_snrs, closed_form
from fog_env.multiperiod.physics import BANDWIDTH, CLOUD, CPU, RESOURCES

MAX_PERIODS = 1_000
INCREMENTS = ("bandwidth_increments_mhz", "cpu_increments_ghz")
# Narrower than other numbers, because one is raised to the power of the other.
DISTANCE, EXPONENT = Number(1e-3, 1e9), Number(high=10.0)
_LIMIT = 1.0 + TOLERANCE + 1e-11  # the mask's tolerance, and room for sums taken in another order
_POWER = Number(high=math.inf)

CHANNEL_FIELDS = Record(
    {
        "noise_mw": POSITIVE,
        "path_loss_exponent": EXPONENT,
        "gain_constant": POSITIVE,
        "fading_mean": POSITIVE,
        "fading_variance": NON_NEGATIVE,
        "reliability": FRACTION,
    }
)
NODE_FIELDS = Record(
    {
        "distance_m": DISTANCE,
        "snr_threshold": POSITIVE,
        **dict.fromkeys(INCREMENTS, ListOf(NON_NEGATIVE, 1, MAX_PERIODS)),
    }
)
TASK_FIELDS = Record(
    {
        "input_bits": NON_NEGATIVE,
        "kcycles": NON_NEGATIVE,
        "waited_ms": NON_NEGATIVE,
        **dict.fromkeys(RESOURCES, ListOf(POSITIVE, 1, MAX_NODES)),
    }
)


class Options(NamedTuple):
    """The instance at its best powers. Where no power is reliable, powers and fog costs are infinite."""

    least_power_mw: Array  # [nodes]
    power_mw: Array  # [tasks, nodes]
    costs: Array  # [tasks, actions]


class MultiPeriodInstance(Instance):
    """Actions: 0 in the cloud, and `1 + node * periods + period` at a fog node.

    `needs` is [tasks, nodes, 2] and `capacities` is [nodes, periods, 2], each as bandwidth and CPU.
    Capacities are cumulative, and `limits` adds the tolerance to them. `options` holds powers and costs.
    """

    FIELDS = file_format(
        "multiperiod",
        {
            "period_ms": NON_NEGATIVE,
            "cloud_delay_ms": NON_NEGATIVE,
            "delay_weight": NON_NEGATIVE,
            "power_weight": NON_NEGATIVE,
            "channel": CHANNEL_FIELDS,
            "nodes": ListOf(NODE_FIELDS, 1, MAX_NODES),
            "tasks": ListOf(TASK_FIELDS, 1, MAX_TASKS),
        },
        {},
    )
    env_id = "FogOffloadMultiPeriod-v0"

    def _read(self, data: dict[str, Any]) -> None:
        nodes, tasks = data["nodes"], data["tasks"]
        self.task_count, self.periods = len(tasks), len(nodes[0][INCREMENTS[0]])
        require_size(self.task_count, 1 + len(nodes) * self.periods)
        self.node_names = tuple(f"fog-{node + 1}" for node in range(len(nodes)))
        slots = [f"{name} period {period}" for name in self.node_names for period in range(self.periods)]
        self.action_names = ("cloud", *slots)
        self.action_kinds = ("cloud", *["fog"] * len(slots))

        self.period_ms, self.cloud_delay_ms = data["period_ms"], data["cloud_delay_ms"]
        self.delay_weight, self.power_weight = data["delay_weight"], data["power_weight"]
        self.period_cost = self.delay_weight * self.period_ms
        self.cloud_cost = self.delay_weight * self.cloud_delay_ms

        self.needs = frozen(_pairs(tasks, "tasks", RESOURCES, len(nodes), "node"))
        self.capacities = frozen(_pairs(nodes, "nodes", INCREMENTS, self.periods, "period").cumsum(axis=1))
        self.limits = frozen(self.capacities * (1 + TOLERANCE))
        input_bits, kcycles, waited_ms = (
            _column(tasks, key)[:, None] for key in ("input_bits", "kcycles", "waited_ms")
        )
        #: [tasks, nodes]: the time to send is this over ln(1 + SNR).
        self.send_ms_at_one_nat = frozen(input_bits * math.log(2) / (1e3 * self.needs[:, :, BANDWIDTH]))
        #: [tasks, nodes]: the delay in the first period, but for sending.
        self.unsent_delay_ms = frozen(waited_ms + kcycles / (1e3 * self.needs[:, :, CPU]))

        self.channel = Channel(**data["channel"])
        self.snr_thresholds = frozen(_column(nodes, "snr_threshold"))
        self.mw_per_snr = frozen(self.channel.mw_per_snr(_column(nodes, "distance_m")))
        headroom = closed_form(self.channel)
        if math.isinf(headroom):
            reason = self.channel.why_unreachable()
            warnings.warn(f"channel.reliability: {reason}, so only the cloud can be used", stacklevel=1)
        self.options = self.best_options(headroom)

    def best_options(self, headroom: float) -> Options:
        """The best powers and their costs, given the channel's headroom: see `allocator`."""
        least_snr = self.snr_thresholds * headroom
        delay_prices = self.delay_weight * self.send_ms_at_one_nat
        snr = best_snrs(delay_prices, self.power_weight * self.mw_per_snr, least_snr)
        power_mw = snr * self.mw_per_snr
        least_power_mw = least_snr * self.mw_per_snr
        return Options(frozen(least_power_mw), frozen(power_mw), frozen(self._costs_at(power_mw)))

    def _delays_ms(self, power_mw: Array) -> Array:
        """Equation (6) in the first period, as [tasks, nodes]."""
        work = self.send_ms_at_one_nat
        with np.errstate(divide="ignore"):
            sending = np.divide(
                work, np.log1p(power_mw / self.mw_per_snr), out=np.zeros(work.shape), where=work > 0
            )
        return self.unsent_delay_ms + sending

    def _costs_at(self, power_mw: Array) -> Array:
        """Each task's term of the objective (26) for each action, at these [tasks, nodes] powers."""
        costs = np.full((self.task_count, self.action_count), math.inf)
        costs[:, CLOUD] = self.cloud_cost
        if np.isfinite(power_mw).all():
            first = self.delay_weight * self._delays_ms(power_mw) + self.power_weight * power_mw
            waits = self.period_cost * np.arange(self.periods)
            costs[:, 1:] = (first[:, :, None] + waits).reshape(self.task_count, -1)
        return costs

    def _fog_starts(self, actions: Array) -> tuple[Array, Array, Array]:
        """The tasks that run at fog nodes, with their nodes and periods."""
        tasks = np.flatnonzero(actions > CLOUD)
        return tasks, *np.divmod(actions[tasks] - 1, self.periods)

    def resources_in_use(self, actions: Array) -> Array:
        """[nodes, periods, 2]: the needs of the tasks that have started by each period."""
        tasks, nodes, periods = self._fog_starts(actions)
        started = np.zeros(self.capacities.shape)
        np.add.at(started, (nodes, periods), self.needs[tasks, nodes])
        return started.cumsum(axis=1)

    def _evaluate(self, placement: list[int], allocation: Allocation | None) -> Evaluation:
        return self.evaluate_with(placement, allocation, self.options)

    def evaluate_with(
        self, placement: list[int], allocation: Allocation | None, options: Options
    ) -> Evaluation:
        """Each task's entry has `bandwidth_mhz`, `cpu_ghz`, `power_mw` (all 0 in the cloud) and `delay_s`.

        Only `power_mw` is read from a given allocation: the instance fixes the rest. Where power costs
        nothing it fixes that too, at the least reliable one, for more would shorten any delay without end.
        """
        actions = np.array(placement)
        tasks, nodes, periods = self._fog_starts(actions)
        powers = options.power_mw.copy()
        if allocation is not None:
            require_length(list(allocation), self.task_count, "allocation", "task")
            powers[tasks, nodes] = [
                _POWER.check(allocation[task].get("power_mw", 0.0), f"allocation[{task}].power_mw")
                for task in tasks.tolist()
            ]

        given = np.zeros((self.task_count, len(RESOURCES)))
        given[tasks] = self.needs[tasks, nodes]
        power_mw = np.zeros(self.task_count)
        power_mw[tasks] = powers[tasks, nodes]
        delay_ms = np.where(actions == CLOUD, self.cloud_delay_ms, 0.0)
        delay_ms[tasks] = self._delays_ms(powers)[tasks, nodes] + periods * self.period_ms
        keys, table = (*RESOURCES, "power_mw", "delay_s"), np.column_stack([given, power_mw, delay_ms / 1e3])
        entries = [
            {} if action == UNPLACED else dict(zip(keys, row, strict=True))
            for action, row in zip(placement, table.tolist(), strict=True)
        ]

        used = self.resources_in_use(actions)
        with np.errstate(divide="ignore"):
            shares = np.divide(used, self.capacities, out=np.zeros(used.shape), where=used > 0)
        violations = [
            f"{self.node_names[node]} gives out more {RESOURCES[resource]} than it has by period {period}"
            for node, period, resource in np.argwhere(shares > _LIMIT)
        ]
        power_is_free = self.power_weight * self.mw_per_snr[nodes] == 0
        for task, least, fixed in zip(tasks, options.least_power_mw[nodes], power_is_free, strict=True):
            if math.isinf(least):
                violations.append(f"task {task} cannot be sent: {self.channel.why_unreachable()}")
            elif power_mw[task] * _LIMIT < least:
                violations.append(f"task {task} is sent below the {least:.6g} mW that its reliability needs")
            elif fixed and power_mw[task] > least * _LIMIT:
                violations.append(
                    f"task {task} is sent above the {least:.6g} mW that a power_weight of 0 fixes"
                )

        totals = float(delay_ms.sum()), float(power_mw.sum())
        weights = self.delay_weight, self.power_weight
        objective = math.fsum(weight * total for weight, total in zip(weights, totals, strict=True) if weight)
        placed = max(int((actions != UNPLACED).sum()), 1)
        metrics = {
            "mean_delay_ms": totals[0] / placed,
            "mean_power_mw": totals[1] / placed,
            "cloud_share": placement.count(CLOUD) / placed,
        }
        loads = tuple(zip(self.node_names, shares.max(axis=(1, 2)).tolist(), strict=True))
        return Evaluation(objective, entries, 0, tuple(violations), loads, metrics)


def _column(records: list[dict[str, Any]], key: str) -> Array:
    return np.array([record[key] for record in records])


def _pairs(records: list[dict[str, Any]], path: str, keys: tuple[str, str], length: int, unit: str) -> Array:
    """Two lists of each record, as [records, length, 2]."""
    for index, record in enumerate(records):
        for key in keys:
            require_length(record[key], length, f"{path}[{index}].{key}", unit)
    return np.stack([_column(records, key) for key in keys], axis=-1)
