"""Exact solvers, the papers' algorithms and heuristics, and the reward normaliser."""

import baselines.shadowing  # noqa: F401, it must come before any import of fog_env

# Importing a model's package registers its solvers.
from baselines import compression, graph, minmax, multiperiod, network, powered, queueing, slotted, split  # noqa: F401
from baselines.gap import gap
from baselines.normaliser import NormalisedReward
from baselines.per_device import PerDevice
from baselines.policies import replay, solve_with_policy
from baselines.pool import solved_pool
from baselines.registry import register_solver, solve, solver_names
from baselines.rivals import register_rivals
from baselines.solution import Answer, Job, Solution, SolverError
from baselines.tuning import tune

__all__ = [
    "Answer",
    "Job",
    "NormalisedReward",
    "PerDevice",
    "Solution",
    "SolverError",
    "gap",
    "register_solver",
    "replay",
    "solve",
    "solve_with_policy",
    "solved_pool",
    "solver_names",
    "tune",
]

register_solver("oracle", "baselines.search.oracle:oracle")
register_solver("greedy", "baselines.policies:greedy", online=True)
register_solver("random", "baselines.policies:random", online=True)
register_solver("fallback", "baselines.policies:fallback", online=True)
register_rivals()
