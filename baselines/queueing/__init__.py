"""Solvers of the `queueing` model."""

from functools import partial

from baselines.registry import Ranges, register_solver

LOCAL_NOTE = (
    "prefers the device, but takes the cheapest legal action, which is often to offload, wherever the device "
    "would miss the deadline. The rule that never offloads is all-local"
)
#: What tuning may choose. At the least prices, or the greatest `v`, a rule is in effect `greedy`.
PRICES: Ranges = {"prices": [(1e-6, 1e3)] * 4}
V: Ranges = {"v": (1e-3, 1e6)}

_register = partial(register_solver, env_id="FogOffloadQueue-v0")
_register("oracle", "baselines.queueing.oracle:oracle")
_register("local", "baselines.queueing.rules:local", online=True, note=LOCAL_NOTE)
_register("nearest", "baselines.queueing.rules:nearest", online=True)
_register("priced-greedy", "baselines.queueing.rules:priced_greedy", online=True, tunable=PRICES)
_register("lyapunov", "baselines.queueing.rules:lyapunov", online=True, tunable=V)
_register(
    "lookahead",
    "baselines.queueing.lookahead:lookahead",
    online=True,
    tunable={**PRICES, "caution": (0.01, 10), "fading": (0.01, 10)},
)
