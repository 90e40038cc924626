"""Solvers of the `multiperiod` model."""

SOLVERS = {
    "oracle": "baselines.multiperiod.oracle:oracle",
    "branch-and-bound": "baselines.multiperiod.branch_and_bound:branch_and_bound",
    "lagreedy": "baselines.multiperiod.lagreedy:lagreedy",
    "greedy": "baselines.multiperiod.greedy:greedy",
    "cheapest": "baselines.policies:greedy",  # the rule that other models call `greedy`
}
