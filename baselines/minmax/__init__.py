"""Solvers of the `minmax` model."""

SOLVERS = {
    "oracle": "baselines.worst_cost.oracle:oracle",
    "cora": "baselines.minmax.cora:cora",
    "offloading-only": "baselines.minmax.naive:offloading_only",
    "resource-only": "baselines.minmax.naive:resource_only",
}
