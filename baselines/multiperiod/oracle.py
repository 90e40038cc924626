"""The optimum of delay and power together, problem (26) of Wang et al. (Lagreedy), by branch and price.

The best power depends only on the task and its node, so what remains is a packing of tasks into nodes.
"""

import math
from functools import partial

import numpy as np

from baselines.multiperiod.cloud import cloud_penalty, fog_costs
from baselines.multiperiod.greedy import greedy
from baselines.multiperiod.pricing import price_nodes
from baselines.packing import (
    Columns,
    Packing,
    Search,
    branch_and_price,
    equivalence_classes,
    run_search,
    with_big_m_reduction,
)
from baselines.safeguard import no_worse_than
from baselines.solution import Answer, Job
from fog_env.instance import frozen
from fog_env.jit import Array, compiled
from fog_env.multiperiod.instance import MultiPeriodInstance
from fog_env.multiperiod.physics import CLOUD, fits, occupy

_GREEDY_STEPS = 500_000_000  # tasks squared times actions; past this, `greedy` would hold up the search


def oracle(instance: MultiPeriodInstance, job: Job) -> Answer:
    """Branch and price, with each node's sets of tasks and their periods as columns."""
    quick = instance.task_count**2 * instance.action_count <= _GREEDY_STEPS
    return no_worse_than([_cheapest, greedy] if quick else [_cheapest], _solve, instance, job)


def _solve(instance: MultiPeriodInstance, job: Job) -> Answer:
    def search(cloud_cost: float) -> Search:
        return branch_and_price(as_packing(instance, cloud_cost), job)

    def score(choices: Array) -> tuple[float, int]:
        placement = _placement(instance, choices)
        tasks = np.flatnonzero(placement != CLOUD)
        return float(instance.options.costs[tasks, placement[tasks]].sum()), len(placement) - len(tasks)

    state = run_search(with_big_m_reduction(search, cloud_penalty(instance), score), job)
    placement = None if state.choices is None else _placement(instance, state.choices)
    return Answer(placement, state.bound, state.proved, work=state.work)


def _placement(instance: MultiPeriodInstance, choices: Array) -> Array:
    return choices.argmax(axis=0) * instance.periods + choices.max(axis=0)


def as_packing(instance: MultiPeriodInstance, cloud_cost: float) -> Packing:
    needs, limits, (costs, useful) = instance.needs, instance.limits, fog_costs(instance)
    useful &= costs < cloud_cost
    least_costs = np.where(useful, costs, math.inf).min(axis=-1).T.copy()
    first_costs = np.ascontiguousarray(np.where(np.isfinite(least_costs), costs[:, :, 0].T, math.inf))

    def price(costs: Array, needs: Array, limits: Array, duals: Array, effort: int) -> Columns:
        return Columns(*price_nodes(duals, costs, needs, limits, instance.period_cost, effort))

    return Packing(
        unassigned_costs=np.full(instance.task_count, cloud_cost),
        least_costs=least_costs,
        price=partial(price, first_costs, needs, limits),
        max_cost=instance.task_count * cloud_cost,
        item_classes=equivalence_classes(first_costs.T, needs),
        block_classes=equivalence_classes(first_costs, needs.swapaxes(0, 1), limits),
        cost_step=float(_are_whole(np.append(costs[useful], cloud_cost))),
        restrict=lambda nodes, tasks: partial(
            price,
            first_costs[np.ix_(nodes, tasks)],
            frozen(needs[np.ix_(tasks, nodes)]),
            frozen(limits[nodes]),
        ),
    )


def _are_whole(costs: Array) -> bool:
    return np.allclose(costs, np.round(costs), rtol=1e-13, atol=0.0)


def _cheapest(instance: MultiPeriodInstance, job: Job) -> Answer:
    """The rule `cheapest`, without the environment's observations, which at scale are nearly all its work."""
    order = np.argsort(-instance.options.costs.min(axis=1), kind="stable")
    return Answer(_place_in_order(order, instance.options.costs, instance.needs, instance.limits.copy()))


@compiled
def _place_in_order(order: Array, costs: Array, needs: Array, room: Array) -> Array:
    placement = np.full(len(order), CLOUD)
    for task in order:
        for action in range(1, costs.shape[1]):
            node, period = divmod(action - 1, room.shape[1])
            if costs[task, action] < costs[task, placement[task]] and fits(room, needs, task, node, period):
                placement[task] = action
        occupy(room, needs, task, placement[task])
    return placement
