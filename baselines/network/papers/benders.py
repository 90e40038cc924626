"""Logic-based Benders decomposition, which FFBD and DBBD share: Algorithm 2 in each paper by Vu et al.

A master problem places the tasks, knowing the nodes only through cuts. Each node then seeks an allocation
for its tasks, and adds a cut if there is none. The first placement that every node serves is optimal
(Theorem 2). Departures from the papers:

- A subproblem minimises the worst ratio of delay to deadline (DBBD's equation 27) in place of FFBD's
  slack capacities. Both decide the same question. The nodes are asked one after another.
- A solver's tolerance would refuse a node that is exactly full, so the closed form confirms each refusal.
- A subproblem cut also covers heavier tasks: see `Cuts.add_subproblem_cut`.
- The papers have no placement before the last round. Stopped early, this returns the best of the
  master's placements, with the tasks that do not fit sent back to their devices.
"""

import math
import warnings
from collections import Counter
from dataclasses import replace

import cvxpy as cp
import numpy as np

from baselines.network.papers.masters import Master
from baselines.network.papers.problem import can_serve
from baselines.solution import Answer, Job, SolverError
from fog_env.jit import Array
from fog_env.network.allocator import convex_program
from fog_env.network.load import FULL


def decompose(
    master: Master, job: Job, eigenvector_cuts: bool, fast: bool = True, start: Array | None = None
) -> Answer:
    """`fast` tries Theorems 3 and 4 on a subproblem before the convex solver."""
    if not isinstance(eigenvector_cuts, bool):
        raise SolverError(f"eigenvector_cuts: expected True or False, got {eigenvector_cuts!r}")
    problem, cuts = master.problem, master.cuts
    work = Counter(rounds=0, subproblems=0, solver_calls=0)
    incumbent = problem.repaired(np.zeros_like(problem.tasks) if start is None else start)
    bound, proved = problem.penalty.true_bound(problem.least_cost(cuts.choice)), False
    if bound == math.inf:
        incumbent, proved = None, True
    while not (proved or job.expired):
        work["rounds"] += 1
        if problem.fair == problem.instance.maximise:  # otherwise these costs are not the objective
            job.report(math.inf if incumbent is None else problem.true_cost(incumbent), bound)
        placement, master_bound, finished = master.solve(job, incumbent)
        bound = max(bound, master_bound)
        if placement is None:
            proved = finished and incumbent is None
            break
        known_cuts = len(cuts)
        for node in problem.nodes:
            tasks = problem.tasks_at(placement, node)
            actions = placement[tasks]
            finished &= not job.expired
            if finished and len(tasks) and not _solve_subproblem(problem.demands[tasks, actions], fast, work):
                cuts.add_subproblem_cut(node, tasks, actions)
                if eigenvector_cuts:
                    cuts.add_eigenvector_cut(node, tasks, actions)
        proved = finished and len(cuts) == known_cuts
        valid = [each for each in (problem.repaired(placement), incumbent) if each is not None]
        incumbent = placement if proved else min(valid, key=problem.cost, default=None)
    if incumbent is not None:
        bound = min(bound, problem.true_cost(incumbent))
    counts = {**work, "cuts": len(cuts), "tree_nodes": master.tree_nodes}
    return Answer(incumbent, -bound if problem.fair else bound, proved, work=counts)


def as_heuristic(answer: Answer) -> Answer:
    """The least energy proves nothing about fairness."""
    return replace(answer, bound=None, proved=False)


def _solve_subproblem(demands: Array, fast: bool, work: Counter[str]) -> bool:
    """Whether a node can serve tasks with these demands."""
    work["subproblems"] += 1
    if fast:
        balanced = (demands**2).sum(axis=0)
        if balanced.sum() <= FULL:  # Theorem 3
            return True
        if balanced.max() > FULL:  # Theorem 4
            return False
    work["solver_calls"] += 1
    try:
        with warnings.catch_warnings(action="ignore"):
            worst_ratio, shares = convex_program(demands)
    except cp.SolverError:
        return can_serve(demands)
    return bool(worst_ratio <= FULL and shares.min() >= 0) or can_serve(demands)
