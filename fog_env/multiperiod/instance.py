"""The `multiperiod` file format."""

import copy
import math
import warnings
from typing import Any

import numpy as np

from fog_env.fields import FRACTION, NON_NEGATIVE, POSITIVE, ListOf, Number, Record, require_length
from fog_env.instance import (
    MAX_NODES,
    MAX_TASKS,
    TOLERANCE,
    Allocation,
    Evaluation,
    Instance,
    file_format,
    frozen,
    require_size,
)
from fog_env.jit import Array
from fog_env.multiperiod.allocator import Channel, closed_form
from fog_env.multiperiod.evaluator import evaluate
from fog_env.multiperiod.physics import BANDWIDTH, CPU, RESOURCES, best_options

MAX_PERIODS = 1_000
INCREMENTS = ("bandwidth_increments_mhz", "cpu_increments_ghz")
# Narrower than other numbers, because one is raised to the power of the other.
DISTANCE, EXPONENT = Number(1e-3, 1e9), Number(high=10.0)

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
        self.options = best_options(self, headroom)

    def task_entry(self, index: int) -> dict[str, Any]:
        """A copy of one task, as in the file."""
        return copy.deepcopy(self._data["tasks"][index])

    def _evaluate(self, placement: list[int], allocation: Allocation | None) -> Evaluation:
        return evaluate(self, placement, allocation, self.options)


def _column(records: list[dict[str, Any]], key: str) -> Array:
    return np.array([record[key] for record in records])


def _pairs(records: list[dict[str, Any]], path: str, keys: tuple[str, str], length: int, unit: str) -> Array:
    """Two lists of each record, as [records, length, 2]."""
    for index, record in enumerate(records):
        for key in keys:
            require_length(record[key], length, f"{path}[{index}].{key}", unit)
    return np.stack([_column(records, key) for key in keys], axis=-1)
