"""The exact solver of the `network` model."""

import math
from functools import partial

import numpy as np

from baselines.network.oracle.fairness import fair_search
from baselines.network.oracle.pricing import by_route, node_options, placement_of
from baselines.network.oracle.sharing import Sharing
from baselines.network.oracle.task_packing import task_packing
from baselines.network.rules import best_rule
from baselines.packing import Search, SearchState, branch_and_price, run_search, with_big_m_reduction
from baselines.penalty import Penalty
from baselines.safeguard import no_worse_than
from baselines.solution import Answer, Job
from fog_env.jit import Array
from fog_env.network.instance import NetworkInstance


def oracle(instance: NetworkInstance, job: Job) -> Answer:
    """Branch and price over each node's feasible sets of tasks.

    Optimal means within a relative 1e-8, net of penalties.
    """
    return no_worse_than([best_rule], _fairest if instance.maximise else _least_energy, instance, job)


def _least_energy(instance: NetworkInstance, job: Job) -> Answer:
    options, late = node_options(instance), instance.options.profiles["late"] > 0
    local, route_costs = instance.costs[:, 0], by_route(instance, instance.costs, options.codes)
    node_costs = np.minimum(route_costs[..., 0], route_costs[..., 1])

    def unassigned_costs(penalty: float) -> Array:
        return local + np.where(late, penalty, 0.0)

    def search(penalty: float) -> Search:
        return branch_and_price(task_packing(options, node_costs, unassigned_costs(penalty), late), job)

    def score(choices: Array) -> tuple[float, int]:
        placement = placement_of(instance, choices)
        return float(instance.costs[np.arange(len(local)), placement].sum()), int(late[placement == 0].sum())

    size = _miss_penalty(instance)
    useful = (options.codes > 0) & (route_costs <= unassigned_costs(size)[:, None])
    most = np.maximum(local, route_costs.max(axis=(0, 2), where=useful, initial=0.0)).sum()
    state = run_search(with_big_m_reduction(search, Penalty(size, 0.0, float(most)), score), job)
    return _answer(instance, state, state.bound)


def _fairest(instance: NetworkInstance, job: Job) -> Answer:
    sharing = Sharing.of(instance)
    penalty = Penalty(_miss_penalty(instance), 0.0, sharing.greatest_loss)
    search = with_big_m_reduction(partial(fair_search, sharing, job), penalty, sharing.score)
    state = run_search(search, job, -sharing.ideal)
    return _answer(instance, state, sharing.ideal - state.bound)


def _miss_penalty(instance: NetworkInstance) -> float:
    return math.inf if instance.miss_penalty is None else instance.miss_penalty


def _answer(instance: NetworkInstance, state: SearchState, bound: float) -> Answer:
    placement = None if state.choices is None else placement_of(instance, state.choices)
    return Answer(placement, None if state.proved else bound, state.proved, work=state.work)
