"""Solvers of the `multiperiod` model."""

SOLVERS = {
    "oracle": "baselines.multiperiod.oracle:oracle",
    "greedy": "baselines.multiperiod.greedy:greedy",
    "cheapest": "baselines.policies:greedy",  # the rule that other models call `greedy`
}
