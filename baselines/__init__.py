"""Exact solvers, the papers' algorithms and rules of thumb, and the reward normaliser."""

from baselines.gap import gap
from baselines.normaliser import NormalisedReward
from baselines.per_device import PerDevice
from baselines.policies import replay, solve_with_policy
from baselines.pool import solved_pool
from baselines.registry import solve, solver_names
from baselines.solution import Solution, SolverError

__all__ = [
    "NormalisedReward",
    "PerDevice",
    "Solution",
    "SolverError",
    "gap",
    "replay",
    "solve",
    "solve_with_policy",
    "solved_pool",
    "solver_names",
]
