"""Solvers of the `queueing` model."""

from functools import partial

from baselines.registry import register_solver

LOCAL_NOTE = (
    "prefers the device, but takes the cheapest legal action, which is often to offload, wherever the device "
    "would miss the deadline. The rule that never offloads is all-local"
)

_register = partial(register_solver, env_id="FogOffloadQueue-v0")
_register("oracle", "baselines.queueing.oracle:oracle")
_register("local", "baselines.queueing.rules:local", online=True, note=LOCAL_NOTE)
_register("nearest", "baselines.queueing.rules:nearest", online=True)
_register("priced-greedy", "baselines.queueing.rules:priced_greedy", online=True)
_register("lyapunov", "baselines.queueing.rules:lyapunov", online=True)
_register("lookahead", "baselines.queueing.lookahead:lookahead", online=True)
