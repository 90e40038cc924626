"""FFBD, the feasibility-finding Benders decomposition of paper 1 (section III-C), which minimises energy.

`benders` has the loop and its departures from the paper. HiGHS and cvxpy stand in for MOSEK.
`eigenvector_cuts=True` adds, for each overloaded node, a far stronger cut that is not in the paper.
"""

import numpy as np

from baselines.network.papers.benders import as_heuristic, decompose
from baselines.network.papers.masters import IntegerMaster, TreeMaster
from baselines.network.papers.naive import rounded_relaxation
from baselines.network.papers.problem import Problem
from baselines.network.papers.tree import in_order
from baselines.solution import Answer, Job
from fog_env.network.instance import NetworkInstance


def ffbd_s(instance: NetworkInstance, job: Job, eigenvector_cuts: bool = False) -> Answer:
    """FFBD with every subproblem given to the convex solver."""
    return decompose(IntegerMaster(Problem(instance)), job, eigenvector_cuts, fast=False)


def ffbd_f(instance: NetworkInstance, job: Job, eigenvector_cuts: bool = False) -> Answer:
    """FFBD that first tries Theorems 3 and 4 on each subproblem."""
    return decompose(IntegerMaster(Problem(instance)), job, eigenvector_cuts)


def rop_ffbd(instance: NetworkInstance, job: Job, eigenvector_cuts: bool = False) -> Answer:
    """ROP-FFBD-F: the master starts from ROP's placement, and later from those of earlier rounds.

    An integer solver discards a start that breaks a cut, so tasks that do not fit go back to their devices.
    """
    problem = Problem(instance)
    start = rounded_relaxation(problem, job)
    return decompose(IntegerMaster(problem, warm=True), job, eigenvector_cuts, start=start)


def ffbd_i(instance: NetworkInstance, job: Job, eigenvector_cuts: bool = False) -> Answer:
    """Paper 2's baseline FFBD-I: the least energy, with ties left to the integer solver."""
    return as_heuristic(ffbd_f(instance, job, eigenvector_cuts))


def ffbd_b(instance: NetworkInstance, job: Job, eigenvector_cuts: bool = False) -> Answer:
    """Paper 2's baseline FFBD-B: the least energy, by a branch and bound that starts anew in each round.

    Among ties, it serves each device before the next, and fills each node before the next.
    """
    problem = Problem(instance)
    branching = in_order(np.argsort(problem.devices, kind="stable"), [*range(1, instance.action_count), 0])
    return as_heuristic(decompose(TreeMaster(problem, branching, keep_tree=False), job, eigenvector_cuts))
