"""Solvers of the `graph` model."""

from baselines.registry import register_solver

register_solver("oracle", "baselines.graph.oracle:oracle", env_id="FogOffloadGraph-v0")
register_solver("heft", "baselines.graph.rules:heft", env_id="FogOffloadGraph-v0")
register_solver("rollout", "baselines.graph.rules:rollout", env_id="FogOffloadGraph-v0")
