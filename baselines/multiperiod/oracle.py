"""The exact optimum of delay and power together, problem (26) of paper 5.

The best power depends only on the task and its node, so what remains is a packing of tasks into nodes.
"""

import math

import numpy as np

from baselines.multiperiod.pricing import price_nodes
from baselines.packing import Offers, Packing, labels, pack
from baselines.solution import Answer, Job
from fog_env.jit import Array
from fog_env.multiperiod.instance import MultiPeriodInstance


def oracle(instance: MultiPeriodInstance, job: Job) -> Answer:
    """Branch and price, with each node's sets of tasks and their periods as columns."""
    packed = pack(as_packing(instance), job)
    placement = [0] * instance.task_count if packed.choices is None else packed.choices.max(axis=0)
    return Answer(placement, packed.bound, packed.proved, work=packed.work)


def as_packing(instance: MultiPeriodInstance) -> Packing:
    needs, limits = instance.needs, instance.limits
    costs = instance.options.costs[:, 1:].reshape(instance.task_count, -1, instance.periods)
    useful = (needs[:, :, None] <= limits).all(axis=-1) & (costs < instance.cloud_cost)
    least_costs = np.where(useful, costs, math.inf).min(axis=-1).T.copy()
    first_costs = np.where(np.isfinite(least_costs), costs[:, :, 0].T, math.inf)

    def price(prizes: Array, effort: int) -> Offers:
        return Offers(*price_nodes(prizes, first_costs, needs, limits, instance.period_cost, effort))

    return Packing(
        leave_costs=np.full(instance.task_count, instance.cloud_cost),
        least_costs=least_costs,
        price=price,
        ceiling=instance.task_count * instance.cloud_cost,
        item_classes=labels(first_costs.T, needs),
        block_classes=labels(first_costs, needs.swapaxes(0, 1), limits),
        cost_step=float(_are_whole(np.append(costs[useful], instance.cloud_cost))),
    )


def _are_whole(costs: Array) -> bool:
    return np.allclose(costs, np.round(costs), rtol=1e-13, atol=0.0)
