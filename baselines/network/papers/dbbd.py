"""DBBD, the dynamic branch-and-bound Benders decomposition of Vu et al. (sections 3.2 to 3.6).

The master keeps its tree between rounds, and solves a tree node again only if its old bound could still
win. Departures from the paper, beside those in `benders`:

- With a miss penalty, a late task may stay on its device. It is still branched on first.
- The paper's scenarios have many equal tasks, whose ties the printed master would have to list. So the
  resource cuts are also rounded to whole tasks, the logarithm of a device with few attainable benefits
  is bounded by its chords, and of placements that differ by a swap of identical tasks one is searched.
"""

from functools import partial

import numpy as np

from baselines.network.papers.benders import decompose
from baselines.network.papers.masters import TreeMaster
from baselines.network.papers.problem import Problem, settled
from baselines.solution import Answer, Job
from fog_env.jit import Array
from fog_env.network.instance import NetworkInstance
from fog_env.network.load import BACKHAUL, CPU, TINY


def dbbd(instance: NetworkInstance, job: Job, eigenvector_cuts: bool = False) -> Answer:
    """The proportionally fair placement. Among ties, it balances the nodes' loads."""
    problem = Problem(instance, fair=True)
    master = TreeMaster(problem, partial(_branching, problem), keep_tree=True)
    return decompose(master, job, eigenvector_cuts)


def _branching(problem: Problem, choice: Array) -> tuple[int, Array]:
    task = _select_task(problem, choice)
    return task, _order_processors(problem, settled(choice), task)


def _select_task(problem: Problem, choice: Array) -> int:
    """Dynamic task selection (section 3.5.3)."""
    network = problem.instance.network
    undecided = choice.sum(axis=1) > 1
    pool = np.flatnonzero(undecided & problem.late if (undecided & problem.late).any() else undecided)
    most_benefit = (problem.benefits_j * problem.eligible).max(axis=1)  # equation 30
    time_s = network.tasks["deadline_s"] - network.cloud["access_delay_s"]
    rate = most_benefit * time_s / np.maximum(network.tasks["gcycles"], TINY)
    by_rate = pool[np.argsort(-rate[pool], kind="stable")]
    devices, firsts = np.unique(problem.devices[by_rate], return_index=True)
    candidates = by_rate[firsts]  # equation 31
    so_far = problem.utilities_j(problem.benefits_j[problem.tasks, settled(choice)])
    gains = problem.weights[devices] * np.log1p(most_benefit[candidates] / so_far[devices])  # equation 32
    return int(candidates[gains.argmax()])


def _order_processors(problem: Problem, placement: Array, task: int) -> Array:
    """Balancing processor selection (section 3.5.4): nodes, then forwards, each by load, then the device."""
    actions = np.arange(1, problem.instance.action_count)
    forwarded = actions > len(problem.nodes)
    groups = (problem.tasks_at(placement, node) for node in problem.nodes)
    used = np.array([problem.sizes[tasks, placement[tasks]].sum(axis=0) for tasks in groups])
    loads = used[problem.action_nodes[actions]] + problem.sizes[task, actions]
    loads[~forwarded, BACKHAUL] = loads[forwarded, CPU] = 0.0  # equations 33 and 34
    return np.append(actions[np.lexsort((loads.sum(axis=1), forwarded))], 0)
