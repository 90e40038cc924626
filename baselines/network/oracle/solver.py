"""The exact solver of the `network` model."""

import math
from functools import partial

import numpy as np

from baselines.network.oracle.fairness import fair_search
from baselines.network.oracle.pricing import node_options, placement_of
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
    local, energy = (
        instance.options.energy_j[:, 0],
        instance.options.energy_j[:, 1 : len(options.codes) + 1].T,
    )

    def leaving(penalty: float) -> Array:
        return local + np.where(late, penalty, 0.0)

    def search(penalty: float) -> Search:
        return branch_and_price(task_packing(options, energy, leaving(penalty), late), job)

    def score(choices: Array) -> tuple[float, int]:
        left = ~choices.any(axis=0)
        return float(energy[choices != 0].sum() + local[left].sum()), int(late[left].sum())

    size = _miss_penalty(instance)
    useful = options.codes.any(axis=2) & (energy <= leaving(size))
    most = np.maximum(local, energy.max(axis=0, where=useful, initial=0.0)).sum()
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
