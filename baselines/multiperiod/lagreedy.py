"""Lagreedy, by Wang et al. (section 5.3): a Lagrangian heuristic, with subgradient steps on its bound."""

import math

import numpy as np

from baselines.multiperiod.greedy import place_greedily
from baselines.solution import Answer, Job
from fog_env.fields import Integer
from fog_env.jit import Array
from fog_env.multiperiod.instance import MultiPeriodInstance
from fog_env.multiperiod.physics import CLOUD

_PATIENCE = 10  # rounds without a better bound, after which the step is halved
_SMALLEST_STEP = 1e-4


def lagreedy(instance: MultiPeriodInstance, job: Job, iterations: int = 500, ratio: str = "profit") -> Answer:
    """Alternate a subgradient step on the multipliers of the resource limits with the greedy heuristic.

    The answer is the best greedy placement, and `bound` the best value of the dual function (29).
    The weights are the instance's: the presets "ladelay" and "lapower" have the paper's.
    `ratio` is that of `greedy`: "profit" as in the paper's text, or "printed" as in its equation (25).

    Departures: the power is the root of the stationarity condition (39), raised to the least reliable
    one. That needs no multipliers for C5 to C7, and each task takes one action, which needs none for C3.
    The greedy heuristic ranks by the priced cost (40), without which every round would repeat the first.
    The subgradient is taken at the dual function's minimiser, and the step ascends, where (36) and (37)
    descend. The paper gives no step size: this is Polyak's, halved whenever the bound stalls.
    """
    iterations = Integer(low=1).check(iterations, "iterations")
    costs, tasks = instance.options.costs, np.arange(instance.task_count)
    unit = instance.needs.mean(axis=0)[:, None]  # resources are counted in average tasks
    prices = np.zeros(instance.limits.shape)
    best, best_cost, bound = np.full(instance.task_count, CLOUD), math.inf, -math.inf
    step, stalled, rounds = 1.0, 0, 0
    while True:
        rounds += 1
        priced = _priced_costs(instance, prices)
        placement = place_greedily(instance, priced, ratio, job)
        if (cost := costs[tasks, placement].sum()) < best_cost:
            best, best_cost = placement, cost

        relaxed = priced.argmin(axis=1)
        dual = priced[tasks, relaxed].sum() - (prices * instance.limits).sum()
        stalled = 0 if dual > bound else stalled + 1
        bound = max(bound, dual)
        if stalled == _PATIENCE:
            step, stalled = step / 2, 0

        excess = (instance.resources_in_use(relaxed) - instance.limits) / unit
        excess[(prices == 0) & (excess < 0)] = 0.0
        converged = step < _SMALLEST_STEP or bound >= best_cost or not excess.any()
        if converged or rounds == iterations or job.expired:
            return Answer(best, bound, work={"iterations": rounds})
        prices = np.maximum(prices + step * (best_cost - dual) / (excess**2).sum() * excess / unit, 0.0)


def _priced_costs(instance: MultiPeriodInstance, prices: Array) -> Array:
    """A task pays for its needs in its own period and in every later one."""
    onwards = prices[:, ::-1].cumsum(axis=1)[:, ::-1]
    priced = instance.options.costs.copy()
    priced[:, 1:] += np.einsum("tnr,npr->tnp", instance.needs, onwards).reshape(instance.task_count, -1)
    return priced
