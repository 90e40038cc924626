"""Solvers of the `network` model."""

ENERGY_SOLVERS = {
    "oracle": "baselines.network.oracle:oracle",
    "priced-greedy": "baselines.network.rules:priced_greedy",
}
FAIRNESS_SOLVERS = {
    "oracle": "baselines.network.oracle:oracle",
    "priced-greedy": "baselines.network.rules:priced_greedy",
}
