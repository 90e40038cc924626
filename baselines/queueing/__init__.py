"""Solvers of the `queueing` model."""

SOLVERS = {
    "oracle": "baselines.queueing.oracle:oracle",
    "local": "baselines.queueing.rules:local",
    "nearest": "baselines.queueing.rules:nearest",
    "priced-greedy": "baselines.queueing.rules:priced_greedy",
    "lookahead": "baselines.queueing.lookahead:lookahead",
}
