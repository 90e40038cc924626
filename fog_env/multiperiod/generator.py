"""Random `multiperiod` instances."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fog_env.fields import (
    FRACTION,
    NON_NEGATIVE,
    NON_NEGATIVE_RANGE,
    POSITIVE,
    POSITIVE_RANGE,
    Integer,
    Interval,
)
from fog_env.instance import FORMAT, MAX_NODES, MAX_TASKS, require_size
from fog_env.jit import Array
from fog_env.multiperiod.allocator import Channel
from fog_env.multiperiod.instance import DISTANCE, EXPONENT, INCREMENTS, MAX_PERIODS, MultiPeriodInstance
from fog_env.multiperiod.physics import RESOURCES
from fog_env.scenario import Bounds, Scenario, parameter

BITS_PER_BYTE = 8


@dataclass(frozen=True, kw_only=True)
class MultiPeriodScenario(Scenario):
    """The defaults are table 3 of Wang et al. (Lagreedy).

    A pair is a uniform draw. Sizes are normal, and cut off at 0.
    """

    tasks: int = parameter(20, Integer(1, MAX_TASKS), "number of tasks")
    fog_nodes: int = parameter(6, Integer(1, MAX_NODES), "number of fog nodes")
    periods: int = parameter(6, Integer(1, MAX_PERIODS), "number of periods")
    period_ms: float = parameter(0.1, NON_NEGATIVE, "length of a period")
    cloud_delay_ms: float = parameter(1.5, NON_NEGATIVE, "whole delay of a task in the cloud")
    delay_weight: float = parameter(1.0, NON_NEGATIVE, "cost of a millisecond")
    power_weight: float = parameter(0.0, NON_NEGATIVE, "cost of a milliwatt; 0 sends at the least power")
    noise_mw: float = parameter(1e-12, POSITIVE, "noise power")
    path_loss_exponent: float = parameter(3.0, EXPONENT, "how fast the signal falls with distance")
    gain_constant: float = parameter(1.0, POSITIVE, "channel gain at one metre")
    fading_mean: float = parameter(2.0, POSITIVE, "mean of the fading")
    fading_variance: float = parameter(0.4, NON_NEGATIVE, "variance of the fading")
    reliability: float = parameter(0.9, FRACTION, "least chance that the SNR reaches its threshold")
    distance_m: Bounds = parameter((100.0, 1000.0), Interval(DISTANCE), "distance to a node")
    snr_threshold: Bounds = parameter((1.0, 10.0), POSITIVE_RANGE, "SNR that a node needs")
    bandwidth_increment_mhz: Bounds = parameter(
        (1.0, 3.0), NON_NEGATIVE_RANGE, "bandwidth that a node gains in a period"
    )
    cpu_increment_ghz: Bounds = parameter(
        (0.1, 0.6), NON_NEGATIVE_RANGE, "speed that a node gains in a period"
    )
    bandwidth_mhz: Bounds = parameter((1.0, 5.0), POSITIVE_RANGE, "bandwidth that a task takes at a node")
    cpu_ghz: Bounds = parameter((0.1, 1.5), POSITIVE_RANGE, "speed that a task takes at a node")
    input_bytes_mean: float = parameter(400.0, NON_NEGATIVE, "mean of a task's input")
    input_bytes_deviation: float = parameter(100.0, NON_NEGATIVE, "standard deviation of a task's input")
    kcycles_mean: float = parameter(100.0, NON_NEGATIVE, "mean of a task's work")
    kcycles_deviation: float = parameter(20.0, NON_NEGATIVE, "standard deviation of a task's work")
    waited_ms: Bounds = parameter((0.0, 0.0), NON_NEGATIVE_RANGE, "how long a task has waited already")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_size(self.tasks, 1 + self.fog_nodes * self.periods)

    def draw(self, key: int) -> MultiPeriodInstance:
        # Each node has a stream of its own, so that more tasks or nodes extend the same instance.
        size_stream, wait_stream, *node_streams = np.random.default_rng(key).spawn(2 + self.fog_nodes)
        nodes = [self._node(stream) for stream in node_streams]
        by_node = [_uniform(stream, self.bandwidth_mhz, self.cpu_ghz, self.tasks) for stream in node_streams]
        needs = np.stack(by_node, axis=-1).tolist()
        means = self.input_bytes_mean, self.kcycles_mean
        deviations = self.input_bytes_deviation, self.kcycles_deviation
        sizes = np.maximum(means + deviations * size_stream.standard_normal((self.tasks, 2)), 0.0).tolist()
        waits = wait_stream.uniform(*self.waited_ms, self.tasks).tolist()
        tasks = [
            {"input_bits": BITS_PER_BYTE * input_bytes, "kcycles": kcycles, "waited_ms": waited_ms}
            | dict(zip(RESOURCES, need, strict=True))
            for (input_bytes, kcycles), waited_ms, need in zip(sizes, waits, needs, strict=True)
        ]
        shared = ("period_ms", "cloud_delay_ms", "delay_weight", "power_weight")
        data = {"format": FORMAT, "model": "multiperiod"} | {name: getattr(self, name) for name in shared}
        data["channel"] = {name: getattr(self, name) for name in Channel._fields}
        return MultiPeriodInstance(data | {"nodes": nodes, "tasks": tasks})

    def _node(self, stream: np.random.Generator) -> dict[str, Any]:
        link = {name: stream.uniform(*getattr(self, name)) for name in ("distance_m", "snr_threshold")}
        increments = _uniform(stream, self.bandwidth_increment_mhz, self.cpu_increment_ghz, self.periods)
        return link | dict(zip(INCREMENTS, increments.T.tolist(), strict=True))


def _uniform(stream: np.random.Generator, bandwidth: Bounds, cpu: Bounds, count: int) -> Array:
    low, high = np.array([bandwidth, cpu]).T
    return low + (high - low) * stream.random((count, 2))
