"""Solvers of the `multiperiod` model."""

from functools import partial

from baselines.registry import register_solver

_register = partial(register_solver, env_id="FogOffloadMultiPeriod-v0")
_register("oracle", "baselines.multiperiod.oracle:oracle")
_register("branch-and-bound", "baselines.multiperiod.branch_and_bound:branch_and_bound")
_register("lagreedy", "baselines.multiperiod.lagreedy:lagreedy")
_register("greedy", "baselines.multiperiod.greedy:greedy")
_register("cheapest", "baselines.policies:greedy", online=True)  # the rule that other models call `greedy`
