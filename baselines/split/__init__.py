"""Solvers of the `split` model."""

from functools import partial

from baselines.queueing import LOCAL_NOTE, PRICES, V
from baselines.registry import register_solver

_register = partial(register_solver, env_id="FogOffloadSplit-v0")
_register("oracle", "baselines.split.oracle:oracle")
_register("local", "baselines.queueing.rules:local", online=True, note=LOCAL_NOTE)
_register("priced-greedy", "baselines.split.rules:priced_greedy", online=True, tunable=PRICES)
_register("lyapunov", "baselines.split.rules:lyapunov", online=True, tunable=V)
