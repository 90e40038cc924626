"""Solvers of the `slotted` model."""

from functools import partial

from baselines.registry import register_solver

_register = partial(register_solver, env_id="FogOffloadSlotted-v0")
_register("oracle", "baselines.slotted.oracle:oracle")
_register(
    "value-iteration",
    "baselines.slotted.rules:value_iteration",
    online=True,
    tunable={"probability": (0.01, 1), "price": (0.001, 100)},
)
