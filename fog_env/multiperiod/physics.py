"""What each task would cost at each node, and what a node has room for."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from fog_env.instance import frozen
from fog_env.jit import Array, compiled
from fog_env.multiperiod.allocator import Channel, best_snr

RESOURCES = ("bandwidth_mhz", "cpu_ghz")
BANDWIDTH, CPU = 0, 1
CLOUD = 0


class Tables(Protocol):
    """What the equations read of an instance."""

    task_count: int
    periods: int
    node_names: tuple[str, ...]
    period_ms: float
    cloud_delay_ms: float
    delay_weight: float
    power_weight: float
    period_cost: float
    cloud_cost: float
    needs: Array
    capacities: Array
    send_ms_at_one_nat: Array
    unsent_delay_ms: Array
    channel: Channel
    snr_thresholds: Array
    mw_per_snr: Array

    @property
    def action_count(self) -> int: ...


class Options(NamedTuple):
    """The instance at its best powers. Where no power is reliable, powers and fog costs are infinite."""

    least_power_mw: Array  # [nodes]
    power_mw: Array  # [tasks, nodes]
    costs: Array  # [tasks, actions]


def best_options(instance: Tables, headroom: float) -> Options:
    least_snr = instance.snr_thresholds * headroom
    delay_prices = instance.delay_weight * instance.send_ms_at_one_nat
    snr = _best_snrs(delay_prices, instance.power_weight * instance.mw_per_snr, least_snr)
    power_mw = snr * instance.mw_per_snr
    least_power_mw = least_snr * instance.mw_per_snr
    return Options(frozen(least_power_mw), frozen(power_mw), frozen(_costs_at(instance, power_mw)))


@compiled
def _best_snrs(delay_prices: Array, snr_prices: Array, least: Array) -> Array:
    snr = np.empty(delay_prices.shape)
    for task in range(len(snr)):
        for node in range(len(least)):
            snr[task, node] = best_snr(delay_prices[task, node], snr_prices[node], least[node])
    return snr


def delays_ms(instance: Tables, power_mw: Array) -> Array:
    """Equation (6) in the first period, as [tasks, nodes]."""
    work = instance.send_ms_at_one_nat
    with np.errstate(divide="ignore"):
        sending = np.divide(
            work, np.log1p(power_mw / instance.mw_per_snr), out=np.zeros(work.shape), where=work > 0
        )
    return instance.unsent_delay_ms + sending


def _costs_at(instance: Tables, power_mw: Array) -> Array:
    """Each task's term of the objective (26) for each action, at these [tasks, nodes] powers."""
    costs = np.full((instance.task_count, instance.action_count), math.inf)
    costs[:, CLOUD] = instance.cloud_cost
    if np.isfinite(power_mw).all():
        first = instance.delay_weight * delays_ms(instance, power_mw) + instance.power_weight * power_mw
        waits = instance.period_cost * np.arange(instance.periods)
        costs[:, 1:] = (first[:, :, None] + waits).reshape(instance.task_count, -1)
    return costs


def fog_starts(instance: Tables, actions: Array) -> tuple[Array, Array, Array]:
    """The tasks that run at fog nodes, with their nodes and periods."""
    tasks = np.flatnonzero(actions > CLOUD)
    return tasks, *np.divmod(actions[tasks] - 1, instance.periods)


def resources_in_use(instance: Tables, actions: Array) -> Array:
    """[nodes, periods, 2]: the needs of the tasks that have started by each period."""
    tasks, nodes, periods = fog_starts(instance, actions)
    started = np.zeros(instance.capacities.shape)
    np.add.at(started, (nodes, periods), instance.needs[tasks, nodes])
    return started.cumsum(axis=1)


@compiled
def fits(room: Array, needs: Array, task: int, node: int, period: int) -> bool:
    """`room` is [nodes, periods, 2]: what a task starting in the period may take. It begins as `limits`."""
    return (
        needs[task, node, BANDWIDTH] <= room[node, period, BANDWIDTH]
        and needs[task, node, CPU] <= room[node, period, CPU]
    )


@compiled
def occupy(room: Array, needs: Array, task: int, action: int) -> None:
    """Take a task's needs from its period on. No earlier period has more room than a later one."""
    if action == CLOUD:
        return
    periods = room.shape[1]
    node, start = divmod(action - 1, periods)
    for resource in range(len(RESOURCES)):
        for period in range(start, periods):
            room[node, period, resource] -= needs[task, node, resource]
        for period in range(start):
            room[node, period, resource] = min(room[node, period, resource], room[node, start, resource])
