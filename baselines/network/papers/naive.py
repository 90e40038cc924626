"""The baselines of Vu et al. (FFBD, sections III-A and IV-B). As there, placements may break limits."""

import math

import numpy as np

from baselines.network.papers.problem import Problem
from baselines.network.papers.relaxation import Relaxation
from baselines.solution import Answer, Job
from fog_env.instance import Allocation
from fog_env.jit import Array
from fog_env.network.evaluator import RATES
from fog_env.network.instance import NetworkInstance
from fog_env.network.load import FULL, RESOURCES, TINY

_TIE = 1e-4


def rop(instance: NetworkInstance, job: Job) -> Answer:
    """The relaxing optimisation policy: solve the relaxation once, round it, and allocate again.

    The paper leaves ties in the rounding open. Here they go to the least loaded node.
    """
    return Answer(rounded_relaxation(Problem(instance), job), work={"relaxations": 1})


def rounded_relaxation(problem: Problem, job: Job) -> Array | None:
    """Each task's largest fraction in problem 16 as printed, or None if that is infeasible."""
    choice = problem.instance.options.allowed
    fractions, bound = Relaxation(problem, choice).with_resources().solve(job.remaining)
    if bound == math.inf:
        return None
    fractions[~choice] = -math.inf
    placement, loads = np.zeros_like(problem.tasks), np.zeros(len(problem.nodes) + 1)
    for task, row in enumerate(fractions):
        after = loads[problem.action_nodes] + problem.sizes[task].sum(axis=1)
        action = placement[task] = np.where(row >= row.max() - _TIE, after, math.inf).argmin()
        loads[problem.action_nodes[action]] = after[action]
    return placement


def aop(instance: NetworkInstance, job: Job) -> Answer:
    """The all-offloading policy: offload every task that may be, for the least average delay.

    The paper gives this to a global solver. Here one task moves at a time while that lowers the nodes'
    overload or, failing that, the total delay, so the result is a local optimum. If the shares with the
    least total delay miss a deadline, those with the least worst delay are used.
    """
    problem = Problem(instance)
    slack_s = instance.network.tasks["deadline_s"][:, None] - problem.fixed_delays_s
    # With shares in proportion to these roots, a resource's total delay is the square of their sum.
    roots = problem.demands * np.sqrt(np.maximum(slack_s, 0.0))[:, :, None]
    placement, moves = _least_delay_placement(problem, roots, job)
    allocation = _in_proportion(problem, placement, roots[problem.tasks, placement])
    valid = not instance.evaluate(placement, allocation).violations
    return Answer(placement, allocation=allocation if valid else None, work={"moves": moves})


def _least_delay_placement(problem: Problem, roots: Array, job: Job) -> tuple[Array, int]:
    placement, moves = np.zeros_like(problem.tasks), 0
    root_sums = np.zeros((len(problem.nodes) + 1, RESOURCES))  # the last row stands for the devices
    matrices = np.zeros((len(root_sums), RESOURCES, RESOURCES))
    offloads = problem.instance.options.allowed[:, 1:]
    largest_first = [task for task in np.argsort(-roots.sum(axis=(1, 2))) if offloads[task].any()]

    def put(task: int, sign: float) -> None:
        action = placement[task]
        node, demand = problem.action_nodes[action], problem.demands[task, action]
        root_sums[node] += sign * roots[task, action]
        matrices[node] += sign * np.outer(demand, demand)

    def overload(loads: Array) -> Array:
        return np.maximum(np.linalg.eigvalsh(loads)[:, -1] - FULL, 0.0)

    seen: set[bytes] = set()  # rounding must not keep the search going round
    while placement.tobytes() not in seen:
        seen.add(placement.tobytes())
        for task in largest_first:
            if job.expired:
                break
            put(task, -1.0)
            actions = 1 + np.flatnonzero(offloads[task])
            nodes = problem.action_nodes[actions]
            b, root = problem.demands[task, actions], roots[task, actions]
            harm = overload(matrices[nodes] + b[:, :, None] * b[:, None, :]) - overload(matrices[nodes])
            delay_s = problem.fixed_delays_s[task, actions] + (root * (root + 2 * root_sums[nodes])).sum(1)
            best = actions[np.lexsort((actions != placement[task], delay_s.astype("f4"), harm.round(12)))[0]]
            moves += best != placement[task]
            placement[task] = best
            put(task, 1.0)
    return placement, moves


def _in_proportion(problem: Problem, placement: Array, claims: Array) -> Allocation:
    rates: Array = np.zeros_like(claims)
    for node, limits in enumerate(problem.instance.network.nodes):
        tasks = problem.tasks_at(placement, node)
        capacities = [limits[key] for key in (*RATES[:-1], "backhaul_shared_mbps")]
        rates[tasks] = claims[tasks] / np.maximum(claims[tasks].sum(axis=0), TINY) * capacities
    return [dict(zip(RATES, row, strict=True)) for row in rates.tolist()]
