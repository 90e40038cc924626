"""Solvers of the `compression` model."""

SOLVERS = {
    "oracle": "baselines.worst_cost.oracle:oracle",
}
