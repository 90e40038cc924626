"""Solvers of the `queueing` model."""

from functools import partial

from baselines.registry import register_solver

_register = partial(register_solver, env_id="FogOffloadQueue-v0")
_register("oracle", "baselines.queueing.oracle:oracle")
_register("local", "baselines.queueing.rules:local", online=True)
_register("nearest", "baselines.queueing.rules:nearest", online=True)
_register("priced-greedy", "baselines.queueing.rules:priced_greedy", online=True)
_register("lookahead", "baselines.queueing.lookahead:lookahead", online=True)
