"""Solvers of the `powered` model."""

from baselines.registry import register_solver

register_solver("oracle", "baselines.powered.oracle:oracle", env_id="FogOffloadPowered-v0")
register_solver(
    "coordinate-descent", "baselines.powered.rules:coordinate_descent", env_id="FogOffloadPowered-v0"
)
