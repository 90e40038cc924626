"""IBBA, the improved branch and bound of Vu et al. (FFBD, section III-B, Algorithm 1).

It branches on one task at a time, in file order, drops the variables of every closed action, and bounds
each tree node by the convex relaxation. The first optimum that it meets stands, so the order of a task's
actions breaks ties.

The delay of equation 9, with terms x / r, is not convex. The relaxation takes the perspective form x² / r
of equation 10, which is convex and a valid bound. Departures from the paper:

- Simplifying a tree node also drops the actions that cannot meet the task's deadline, alone or beside the
  decided tasks. As printed, a fraction of a task may run on a device that is too slow or at a node that
  is full, and the search then visits every tie. The closed form settles this, not a solver's tolerance.
- With a miss penalty, a late task on its device pays that and has no delay constraint.
- Of placements that differ by a swap of identical tasks, only the first is searched.
- A tree node is pruned unsolved if its parent's bound, or the sum of its tasks' cheapest open actions,
  cannot beat the best placement. Algorithm 1 solves every node that it stacks. `work["tree_nodes"]` counts
  neither these nor the actions that a task could not take even alone, so it is below the paper's count.
"""

import math
from collections.abc import Sequence

import numpy as np

from baselines.network.papers.problem import Problem
from baselines.network.papers.relaxation import Relaxation, Relaxed
from baselines.network.papers.tree import Tree, in_order
from baselines.solution import Answer, Job
from fog_env.jit import Array
from fog_env.network.instance import NetworkInstance
from fog_env.network.load import FULL, RESOURCES


def ibba_lfc(instance: NetworkInstance, job: Job) -> Answer:
    """IBBA that prefers the device, then the nodes, then a forward to the cloud."""
    return _ibba(instance, job, range(instance.action_count))


def ibba_lcf(instance: NetworkInstance, job: Job) -> Answer:
    """IBBA that prefers the device, then a forward to the cloud, then the nodes."""
    first_forward = 1 + len(instance.node_names)
    return _ibba(instance, job, [0, *range(first_forward, instance.action_count), *range(1, first_forward)])


def _ibba(instance: NetworkInstance, job: Job, preference: Sequence[int]) -> Answer:
    problem = Problem(instance)

    def relax(choice: Array) -> Relaxed:
        choice = _within_reach(problem, choice)
        if not choice.any(axis=1).all():
            return Relaxed(np.zeros(choice.shape), math.inf)
        return Relaxation(problem, choice).with_resources().solve(job.remaining)

    tree = Tree(problem, problem.eligible, relax, problem.fits, in_order(problem.tasks, preference))
    placement, bound, finished = tree.search(job)
    if placement is None and not finished:
        placement = problem.repaired(np.zeros_like(problem.tasks))
    return Answer(placement, bound, finished, work={"tree_nodes": tree.visits})


def _within_reach(problem: Problem, choice: Array) -> Array:
    """The open actions whose node could serve the task beside those already decided there."""
    tasks, actions = np.nonzero(choice)
    nodes, demands = problem.action_nodes[actions], problem.demands[choice]
    own = demands[:, :, None] * demands[:, None, :]
    decided = (choice.sum(axis=1) == 1)[tasks]
    loads = np.zeros((len(problem.nodes) + 1, RESOURCES, RESOURCES))  # the last stands for the devices
    np.add.at(loads, nodes[decided], own[decided])
    own[decided] = 0.0
    reachable = choice.copy()
    reachable[choice] = np.linalg.eigvalsh(loads[nodes] + own)[:, -1] <= FULL
    return reachable
