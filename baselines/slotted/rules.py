"""The online rule of the `slotted` model. It reads its device's two waits and the current task alone."""

from functools import cache, lru_cache
from typing import Any

import numpy as np

from baselines.policies import Rule, rule_solver
from baselines.solution import Job
from fog_env.custom.instance import ModelInstance
from fog_env.fields import FRACTION, NON_NEGATIVE, Interval
from fog_env.jit import Array
from fog_env.slotted.model import AMOUNT, PROCESSOR, TOLERANCE, UPLINK, waits_index

#: The best options on each preset's validation instances, from `python -m benchmarks.tune_slotted_rule`.
TUNED_OPTIONS = {
    "default": {"probability": 0.1, "price": 0.0},
    "heavy": {"probability": 0.5, "price": 0.75},
    "dense": {"probability": 0.25, "price": 0.85},
}
_SIZES = 60
_LONGEST_WAIT = 40  # Longer waits are valued as this one is, which keeps the table small at any deadline.
_MOST_ITERATIONS, _CONVERGED = 500, 1e-6


@rule_solver
def value_iteration(
    instance: ModelInstance,
    job: Job,
    probability: float = 0.3,
    price: float = 0.1,
    size_mbit: tuple[float, float] = (2.0, 5.0),
) -> Rule:
    """Each device follows the policy that would be optimal if nodes took one slot, and charged for it.

    Value iteration over the device's two waits finds that policy. Device d always uses node `d % nodes + 1`.

    Args:
        instance: the instance to solve.
        job: the solver's run.
        probability: the chance that the device assumes for a task in each slot.
        price: what a node charges for a Mbit, in slots of delay.
        size_mbit: the bounds between which it assumes that sizes are uniform.

    Returns:
        The rule.
    """
    data, price = instance.data, NON_NEGATIVE.check(price, "price")
    deadline, probability = data.deadline_slots, FRACTION.check(probability, "probability")
    values = wait_values(data, probability, price, Interval(AMOUNT).check(size_mbit, "size_mbit"))

    @cache
    def gain_from_sending(waits: tuple[float, ...], needed: tuple[int, ...]) -> float:
        local, sent = _action_values(values, np.array(waits, int), needed, 0.0, deadline)
        return float(local - sent)

    def rule(env: Any) -> int:
        task = env.placed_count
        waits, needed = (
            env.current_state()[waits_index(data, task) :][:2].tolist(),
            data.slots_needed[task].tolist(),
        )
        charge = price * data.mbit[task] if waits[UPLINK] + needed[UPLINK] < deadline else 0.0
        sends = gain_from_sending(tuple(waits), tuple(needed)) > charge
        return data.device[task] % data.nodes + 1 if sends else 0

    return rule


def wait_values(data: Any, probability: float, price: float, size_mbit: tuple[float, float]) -> Array:
    """The relative value of each pair of waits, under the criterion of the long-run average cost."""
    rates = data.device_mbit_per_slot, data.uplink_mbps * data.slot_s
    return _iterate(probability, price, size_mbit, rates, data.deadline_slots)


def _action_values(values: Array, waits: Any, needed: Any, charge: Any, deadline: int) -> tuple[Any, Any]:
    """The cost of computing a task and of sending it, each with the value of the next slot's waits."""
    processed, uploaded = waits[PROCESSOR] + needed[PROCESSOR], waits[UPLINK] + needed[UPLINK]
    local = np.where(processed <= deadline, processed, 2 * deadline)
    sent = np.where(uploaded < deadline, uploaded + 1 + charge, 2 * deadline)
    return (
        local + _next_value(values, processed, waits[UPLINK]),
        sent + _next_value(values, waits[PROCESSOR], uploaded),
    )


def _next_value(values: Array, processor_wait: Any, uplink_wait: Any) -> Any:
    """`values` has a row and a column for each wait that a slot can start with."""
    return values[
        tuple(np.maximum(np.minimum(wait, len(values)) - 1, 0) for wait in (processor_wait, uplink_wait))
    ]


@lru_cache(maxsize=64)
def _iterate(
    probability: float,
    price: float,
    size_mbit: tuple[float, float],
    rates: tuple[float, float],
    deadline: int,
) -> Array:
    sizes = np.interp(np.arange(_SIZES) + 0.5, (0, _SIZES), size_mbit)[:, None, None]
    needed = [np.ceil(sizes / rate - TOLERANCE).clip(1, deadline + 1).astype(int) for rate in rates]
    values = np.zeros((min(deadline, _LONGEST_WAIT),) * 2)
    waits = np.indices(values.shape)
    for _ in range(_MOST_ITERATIONS):
        busy = np.minimum(*_action_values(values, waits, needed, price * sizes, deadline)).mean(axis=0)
        updated = probability * busy + (1 - probability) * _next_value(values, *waits)
        previous, values = values, updated - updated[0, 0]
        if np.abs(values - previous).max() < _CONVERGED:
            break
    return values
