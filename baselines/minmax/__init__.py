"""Solvers of the `minmax` model."""

SOLVERS = {
    "oracle": "baselines.worst_cost.oracle:oracle",
}
