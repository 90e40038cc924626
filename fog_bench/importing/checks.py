"""Checks of the instance that comes out: deadlines that nothing can meet, and settings with no effect."""

import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from fog_bench.importing.options import WARNING
from fog_env.fields import InstanceError
from fog_env.jit import Array
from fog_env.network.instance import NetworkInstance
from fog_env.queueing.instance import QueueInstance
from fog_env.scenario import Scenario


def late_in_a_batch(instance: NetworkInstance) -> Array:
    """For each task, whether it misses its deadline wherever it runs, even with a node to itself."""
    options = instance.options
    # A task's squared demands add up to the share of its time that it needs on an idle node.
    fits = options.allowed & ((options.demands**2).sum(axis=2) <= 1)
    return options.profiles["late"].astype(bool) & ~fits[:, 1:].any(axis=1)


def late_in_a_trace(instance: QueueInstance) -> Array:
    """For each task, whether it misses its deadline wherever it runs, even with every queue empty."""
    system = instance.system
    tasks, nodes, cloud = system.tasks[:, None], system.nodes, system.settings[0]
    work, sent, returned = tasks["gcycles"], tasks["input_mbit"], tasks["output_mbit"]
    local_s = (work / system.devices["cpu_max_ghz"][tasks["device"]]).ravel()
    with np.errstate(divide="ignore", invalid="ignore"):  # A link that is absent has a rate of 0.
        uplink_mbps = nodes["bandwidth_mhz"] * np.log2(1 + 10 ** (system.snr_db / 10))
        cloud_s = cloud["cloud_delay_s"] + work / cloud["cloud_cpu_ghz"]
        run_s = np.fmin(work / nodes["cpu_ghz"], (sent + returned) / nodes["backhaul_mbps"] + cloud_s)
        routes_s = sent / uplink_mbps + run_s + returned / nodes["downlink_mbps"]
        remote_s = np.fmin.reduce(routes_s, axis=1, initial=np.inf)
        # A task that can be split is done soonest if both pieces end together.
        splits = getattr(instance, "parts", 1) > 1
        least_s = 1 / (1 / local_s + 1 / remote_s) if splits else np.minimum(local_s, remote_s)
    return least_s > system.tasks["deadline_s"]


def unused_settings(
    scenario: Scenario, names: Collection[str], build: Callable[[Scenario], Any]
) -> list[str]:
    """Those of the named parameters for which other values give the same result of `build`."""
    names = [name for name in dict.fromkeys(names) if name in scenario.parameters]
    result = build(scenario) if names else None

    def matters(name: str) -> bool:
        others = list(_with_other_values(scenario, name))
        try:
            with warnings.catch_warnings(action="ignore"):  # They would be about values that nobody chose.
                return not others or any(build(other) != result for other in others)
        except InstanceError:
            return True

    return [name for name in names if not matters(name)]


def _with_other_values(scenario: Scenario, name: str) -> Iterator[Scenario]:
    """The generator with values far below and far above a parameter's own, as far as its rule allows."""
    value = getattr(scenario, name)
    others: list[Any] = []
    if isinstance(value, bool):
        others = [not value]
    elif isinstance(value, int):
        others = [value // 2, value + 1]
    elif isinstance(value, float | tuple):
        with suppress(TypeError):  # A user's own parameter may be a tuple of anything.
            others = [(np.array(value) * factor).tolist() for factor in (0.1, 10)] + [0.0, 1.0]
    for other in others:
        with suppress(InstanceError):
            yield scenario.replace(**{name: other})


def no_effect_warnings(names: Collection[str], where: str = "") -> list[str]:
    reason = "the files give that value, or this import does not draw it"
    return [f"{WARNING}{where}--set {name} has no effect: {reason}" for name in names]
