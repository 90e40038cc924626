"""Random `queueing` instances."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from fog_env.fields import (
    FLAG,
    FRACTION,
    NON_NEGATIVE,
    NON_NEGATIVE_RANGE,
    POSITIVE,
    POSITIVE_RANGE,
    InstanceError,
    Integer,
    Interval,
    Nullable,
    Number,
)
from fog_env.files.loading import load_instance
from fog_env.instance import FORMAT, MAX_NODES, MAX_TASKS, MISS_PENALTY, require_size
from fog_env.jit import Array
from fog_env.queueing import sampling
from fog_env.queueing.instance import DECIBELS, QueueInstance
from fog_env.queueing.system import FIRST_NODE, System, blank_system
from fog_env.scenario import Bounds, Scenario, parameter, parameter_record

_FACTOR, _SHAPE, _SIGMA = Interval(Number(1e-3, 1e3)), Interval(Number(0.1, 10.0)), Interval(Number(0.0, 3.0))


@dataclass(frozen=True, kw_only=True)
class QueueScenario(Scenario):
    """Moving devices that each run one periodic app, among nodes on a grid. A pair is a uniform draw."""

    miss_penalty: float | None = parameter(5.0, MISS_PENALTY, "cost of a drop, times priority; none if hard")
    energy_weight: float = parameter(1.0, NON_NEGATIVE, "cost of a joule of a device's energy")
    delay_weight: float = parameter(0.2, NON_NEGATIVE, "cost of a second of delay, times priority")
    tasks: int = parameter(60, Integer(1, MAX_TASKS), "number of tasks: the first that arrive")
    tasks_per_device: int | None = parameter(
        None, Nullable(Integer(1, MAX_TASKS)), "if given, `tasks` is this many times `devices`"
    )
    devices: int = parameter(12, Integer(1, MAX_TASKS), "number of devices")
    fog_nodes: int = parameter(4, Integer(0, MAX_NODES), "number of fog nodes")
    input_mb: Bounds = parameter((1.0, 10.0), NON_NEGATIVE_RANGE, "an app's input")
    output_mb: Bounds = parameter((0.1, 1.0), NON_NEGATIVE_RANGE, "an app's output")
    gcycles_per_mb: Bounds = parameter((0.1, 3.0), NON_NEGATIVE_RANGE, "an app's work per MB of input")
    deadline_s: Bounds = parameter((2.0, 8.0), POSITIVE_RANGE, "an app's deadline, from a task's arrival")
    period_s: Bounds = parameter((1.5, 4.0), POSITIVE_RANGE, "an app's time between tasks")
    high_priority: float = parameter(3.0, NON_NEGATIVE, "priority of an urgent app; the others have 1")
    high_priority_share: float = parameter(0.25, FRACTION, "chance that an app is urgent")
    patterned: bool = parameter(True, FLAG, "false draws every task afresh, with exponential gaps")
    load: Bounds = parameter((1.0, 1.0), _FACTOR, "an instance's factor on the arrival rate; log-uniform")
    poisson_share: float = parameter(0.0, FRACTION, "chance that an instance is drawn as if not `patterned`")
    burst_share: float = parameter(0.0, FRACTION, "chance that its tasks come in bursts, to random devices")
    burst_shape: Bounds = parameter((0.5, 1.0), _SHAPE, "Weibull shape of their gaps; less is burstier")
    burst_rate: Bounds = parameter((0.4, 3.0), _FACTOR, "factor on their rate, new every ten; log-uniform")
    burst_sigma: Bounds = parameter((0.2, 1.0), _SIGMA, "standard deviation of the logarithm of their inputs")
    jitter: float = parameter(0.2, FRACTION, "how far a task's input and gap stray from its app's")
    pause_probability: float = parameter(0.05, FRACTION, "chance that a pause adds to a gap")
    pause_s: float = parameter(10.0, NON_NEGATIVE, "a pause's mean length")
    tick_s: float = parameter(0.1, NON_NEGATIVE, "arrivals are rounded to this; 0 for not at all")
    device_cpu_ghz: Bounds = parameter((0.5, 1.5), POSITIVE_RANGE, "a device's top speed")
    energy_coefficient: float = parameter(1e-28, NON_NEGATIVE, "a device's joules per cycle and square Hz")
    power_max_w: float = parameter(0.5, POSITIVE, "a device's top transmit power")
    circuit_power_w: float = parameter(0.1, NON_NEGATIVE, "what a device's radio draws besides")
    speed_mps: Bounds = parameter((0.0, 15.0), NON_NEGATIVE_RANGE, "a device's speed over the ground")
    area_m: float = parameter(500.0, POSITIVE, "side of the square that holds nodes and devices")
    bandwidth_mhz: float = parameter(20.0, POSITIVE, "a fog node's uplink bandwidth")
    downlink_mbps: float = parameter(72.0, POSITIVE, "a fog node's downlink")
    fog_cpu_ghz: Bounds = parameter((5.0, 10.0), POSITIVE_RANGE, "a fog node's speed")
    backhaul_mbps: Bounds = parameter((10.0, 20.0), POSITIVE_RANGE, "a fog node's rate to the cloud")
    forwarding: bool = parameter(True, FLAG, "whether fog nodes have a backhaul")
    cloud_cpu_ghz: float = parameter(10.0, POSITIVE, "the cloud's speed for each task")
    cloud_delay_s: float = parameter(0.1, NON_NEGATIVE, "added to every forwarded task")
    link_budget_db: float = parameter(119.0, DECIBELS, "signal-to-noise ratio at full power, before any loss")
    shadowing_db: float = parameter(4.0, Number(high=100.0), "standard deviation of the shadowing")
    shadowing_correlation: float = parameter(0.8, FRACTION, "between a device's successive tasks")
    snr_min_db: float = parameter(5.0, DECIBELS, "a node with a weaker link is out of reach")
    snr_max_db: float = parameter(30.0, DECIBELS, "cap on the signal-to-noise ratio")
    outage_share: float = parameter(0.0, Number(high=0.99), "share of the time for which a node is down")
    outage_s: float = parameter(5.0, POSITIVE, "an outage's mean length")
    outage_probability: float = parameter(1.0, FRACTION, "chance that an instance has those outages")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tasks_per_device is not None:
            tasks = Integer(1, MAX_TASKS).check(
                self.tasks_per_device * self.devices, "tasks_per_device * devices"
            )
            object.__setattr__(self, "tasks", tasks)
        if self.poisson_share + self.burst_share > 1:
            raise InstanceError("burst_share: with poisson_share, it must add up to at most 1")
        require_size(max(self.tasks, self.devices), FIRST_NODE + self.fog_nodes * (1 + self.forwarding))

    def replace(self, **changes: Any) -> Self:
        changed = super().replace(**changes)
        if changes.get("tasks", changed.tasks) != changed.tasks:
            raise InstanceError(f"tasks: tasks_per_device makes it {changed.tasks}; give only one of the two")
        return changed

    @cached_property
    def numbers(self) -> Array:
        return parameter_record(self, QueueScenario)

    def blank(self) -> System:
        return blank_system([self.forwarding] * self.fog_nodes, self.devices, self.tasks)

    def draw(self, key: int) -> QueueInstance:
        system = self.blank()
        sampling.draw_system(self.numbers, key, system, sampling.blank_scratch(system))
        return cast(QueueInstance, load_instance(self._as_file(system)))

    def draw_around(
        self,
        key: int,
        arrivals_s: ArrayLike,
        owners: ArrayLike,
        node_positions_m: ArrayLike | None = None,
        task_positions_m: ArrayLike | None = None,
    ) -> dict[str, Any]:
        """An instance's file, with tasks at these times on these devices, and all else drawn.

        The tasks keep their order. Positions are [x, y], and a task's may be NaN to leave it to the draw.
        There are as many nodes as positions, and at least `devices` devices.
        """
        times_s, devices = np.asarray(arrivals_s, float), np.asarray(owners, np.int64)
        Integer().check(int(devices.min(initial=0)), "owners")
        sites = None if node_positions_m is None else np.asarray(node_positions_m, float).reshape(-1, 2)
        sized = self.replace(
            tasks=len(times_s),
            tasks_per_device=None,
            devices=max(self.devices, int(devices.max(initial=0)) + 1),
            fog_nodes=self.fog_nodes if sites is None else len(sites),
        )
        system, order = sized.blank(), np.argsort(times_s, kind="stable")
        scratch, tasks = sampling.blank_scratch(system), system.tasks
        tasks["arrival_s"], tasks["device"] = times_s[order], devices[order]
        sampling.draw_equipment(self.numbers, key, system)
        sampling.draw_tasks(self.numbers, key, system, scratch)
        if sites is not None:
            system.nodes["x_m"], system.nodes["y_m"] = sites.T
        if task_positions_m is not None:
            for axis, given in zip(("x_m", "y_m"), np.asarray(task_positions_m, float)[order].T, strict=True):
                tasks[axis] = np.where(np.isnan(given), tasks[axis], given)
        sampling.draw_links(self.numbers, key, system, scratch)
        as_given = np.argsort(order)
        return self._as_file(system._replace(tasks=tasks[as_given], snr_db=system.snr_db[as_given]))

    def _as_file(self, system: System) -> dict[str, Any]:
        links = np.where(np.isinf(system.snr_db), np.array(None), system.snr_db).tolist()
        return {
            "format": FORMAT,
            "model": "queueing",
            "energy_weight": self.energy_weight,
            "delay_weight": self.delay_weight,
            "miss_penalty": self.miss_penalty,
            "cloud": {"cpu_per_task_ghz": self.cloud_cpu_ghz, "delay_s": self.cloud_delay_s},
            "nodes": [
                {"name": f"fog-{index + 1}"} | {key: value for key, value in node.items() if value}
                for index, node in enumerate(_entries(system.nodes))
            ],
            "devices": _entries(system.devices),
            "tasks": [
                task | {"snr_db": own} for task, own in zip(_entries(system.tasks), links, strict=True)
            ],
        }


def _entries(records: Array) -> list[dict[str, Any]]:
    entries = [dict(zip(records.dtype.names or (), values, strict=True)) for values in records.tolist()]
    for entry in entries:
        if "x_m" in entry:
            entry["position_m"] = [entry.pop("x_m"), entry.pop("y_m")]
    return entries
