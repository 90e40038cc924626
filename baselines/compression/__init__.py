"""Solvers of the `compression` model."""

from functools import partial

from baselines.registry import register_solver

_register = partial(register_solver, env_id="FogOffloadCompress-v0")
_register("oracle", "baselines.worst_cost.oracle:oracle")
_register("jcora", "baselines.compression.jcora:jcora")
_register("pla", "baselines.compression.pla:pla")
_register("osts", "baselines.compression.two_stage:osts")
_register("iuts", "baselines.compression.two_stage:iuts")
_register("no-compression", "baselines.compression.jcora:no_compression")
