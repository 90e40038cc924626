"""Solvers of the `minmax` model."""

from functools import partial

from baselines.registry import register_solver

_register = partial(register_solver, env_id="FogOffloadMinMax-v0")
_register("oracle", "baselines.worst_cost.oracle:oracle")
_register("cora", "baselines.minmax.cora:cora")
_register("offloading-only", "baselines.minmax.naive:offloading_only")
_register("resource-only", "baselines.minmax.naive:resource_only")
