"""Solvers of the `compression` model."""

SOLVERS = {
    "oracle": "baselines.worst_cost.oracle:oracle",
    "jcora": "baselines.compression.jcora:jcora",
    "pla": "baselines.compression.pla:pla",
    "osts": "baselines.compression.two_stage:osts",
    "iuts": "baselines.compression.two_stage:iuts",
    "no-compression": "baselines.compression.jcora:no_compression",
}
