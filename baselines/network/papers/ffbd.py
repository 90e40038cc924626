"""FFBD, the feasibility-finding Benders decomposition of Vu et al. (section III-C), for least energy.

`benders` has the loop and its departures from the paper. HiGHS and cvxpy stand in for MOSEK.
`eigenvector_cuts=True` adds, for each overloaded node, a far stronger cut that is not in the paper.
Two more departures:

- The prefixed cuts bar more than the paper's: see `Cuts`.
- A subproblem only says whether a node can serve its tasks. The allocation reported is the closed form's,
  with the least worst ratio of delay to deadline, where the paper keeps the solver's or Theorem 3's. The
  energy is the same, but the delays are not the paper's.
"""

import math
from dataclasses import replace

import numpy as np

from baselines.network.papers.benders import as_heuristic, decompose
from baselines.network.papers.masters import IntegerMaster, TreeMaster
from baselines.network.papers.naive import rounded_relaxation
from baselines.network.papers.problem import Problem
from baselines.network.papers.tree import in_order
from baselines.solution import Answer, Job
from fog_env.jit import Array
from fog_env.network.instance import NetworkInstance
from fog_env.network.load import FULL, RESOURCES


def ffbd_s(instance: NetworkInstance, job: Job, eigenvector_cuts: bool = False) -> Answer:
    """FFBD with every subproblem given to the convex solver."""
    return decompose(IntegerMaster(Problem(instance)), job, eigenvector_cuts, fast=False)


def ffbd_f(instance: NetworkInstance, job: Job, eigenvector_cuts: bool = False) -> Answer:
    """FFBD that first tries Theorems 3 and 4 on each subproblem."""
    return decompose(IntegerMaster(Problem(instance)), job, eigenvector_cuts)


def rop_ffbd(instance: NetworkInstance, job: Job, eigenvector_cuts: bool = False) -> Answer:
    """ROP-FFBD-F: the master starts from ROP's placement, and later from those of earlier rounds.

    An integer solver discards a start that breaks a cut, and ROP's often does, so it is repaired first.
    `work["starts"]` is 0 if that fails.
    """
    return ffbd_from(instance, job, rounded_relaxation(Problem(instance), job), eigenvector_cuts)


def ffbd_from(
    instance: NetworkInstance, job: Job, placement: Array | None, eigenvector_cuts: bool = False
) -> Answer:
    """ROP-FFBD-F after its relaxation. Without a placement, only earlier rounds give the master a start."""
    master = IntegerMaster(Problem(instance), warm=True)
    start = None if placement is None else repaired_start(master.problem, master.cuts.choice, placement)
    answer = decompose(master, job, eigenvector_cuts, start=start)
    return replace(answer, work={**answer.work, "starts": start is not None})


def repaired_start(problem: Problem, choice: Array, wanted: Array) -> Array | None:
    """A valid placement near `wanted`, or None if some task finds no room.

    Each task keeps its action if that is open and fits. Otherwise it takes the cheapest that does, at the
    node that is then the least loaded. The late tasks choose first, and the largest of them before the rest.
    """
    placement = wanted.copy()
    loads = np.zeros((len(problem.nodes) + 1, RESOURCES, RESOURCES))  # the last stands for the devices
    sizes = np.where(choice[:, 1:], problem.sizes[:, 1:].sum(axis=2), math.inf).min(axis=1, initial=math.inf)
    for task in np.lexsort((-sizes, ~problem.late)):
        actions = np.flatnonzero(choice[task])
        demands = problem.demands[task, actions]
        after = loads[problem.action_nodes[actions]] + demands[:, :, None] * demands[:, None, :]
        levels = np.linalg.eigvalsh(after)[:, -1]
        if not (levels <= FULL).any():
            return None
        best = np.lexsort((levels, problem.costs[task, actions], actions != wanted[task], levels > FULL))[0]
        placement[task] = actions[best]
        loads[problem.action_nodes[actions[best]]] = after[best]
    return placement


def ffbd_i(instance: NetworkInstance, job: Job, eigenvector_cuts: bool = False) -> Answer:
    """FFBD-I, a baseline of DBBD: the least energy, with ties left to the integer solver."""
    return as_heuristic(ffbd_f(instance, job, eigenvector_cuts))


def ffbd_b(instance: NetworkInstance, job: Job, eigenvector_cuts: bool = False) -> Answer:
    """FFBD-B, a baseline of DBBD: the least energy, by a branch and bound that restarts in each round.

    Among ties, it serves each device before the next, and fills each node before the next.
    """
    problem = Problem(instance)
    branching = in_order(np.argsort(problem.devices, kind="stable"), [*range(1, instance.action_count), 0])
    return as_heuristic(decompose(TreeMaster(problem, branching, keep_tree=False), job, eigenvector_cuts))
