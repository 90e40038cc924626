"""The best shares of one node's resources, from its tasks' demands.

Both allocators minimise the worst ratio `sum_k demand[i, k]² / share[i, k]`, with each resource's
shares summing to 1. They take demands as [tasks, 4], and return that ratio and the shares.
"""

from collections.abc import Callable

import numpy as np

from fog_env.jit import Array, compiled
from fog_env.network.load import EMPTY, RESOURCES, as_vector, dot, top_direction, top_eigenvalue, with_task

Allocator = Callable[[Array], tuple[float, Array]]


@compiled
def _groups(demands: Array) -> Array:
    """A label per task, equal for tasks that compete for a resource, directly or through others."""
    labels, main = np.arange(RESOURCES), np.empty(len(demands), np.int64)
    for task, demand in enumerate(demands):
        main[task] = demand.argmax()
        for resource in range(RESOURCES):
            if demand[resource] > 0:
                labels[labels == labels[resource]] = labels[main[task]]
    return labels[main]


@compiled
def closed_form(demands: Array) -> tuple[float, Array]:
    """Shares in proportion to b[k] (b·v), for the top eigenvector v of the load matrix."""
    shares = np.zeros(demands.shape)
    groups = _groups(demands)
    worst = 0.0
    for group in range(RESOURCES):
        load = EMPTY
        for task in range(len(demands)):
            if groups[task] == group:
                load = with_task(load, as_vector(demands[task]), 1.0)
        worst = max(worst, top_eigenvalue(load))
        direction = top_direction(load)
        for task in range(len(demands)):
            if groups[task] == group:
                weight = dot(as_vector(demands[task]), direction)
                for resource in range(RESOURCES):
                    shares[task, resource] = demands[task, resource] * weight
    for resource in range(RESOURCES):
        shares[:, resource] /= shares[:, resource].sum() or 1.0
    return worst, shares


def convex_program(demands: Array) -> tuple[float, Array]:
    """The same problem as it is stated, solved by cvxpy to about 1e-7."""
    import cvxpy as cp

    shares = np.zeros(demands.shape)
    tasks, resources = np.nonzero(demands)
    if not len(tasks):
        return 0.0, shares
    need = demands[tasks, resources] ** 2
    # Conic solvers want variables near 1, so shares are counted in units of a rough guess.
    guess = demands * np.linalg.norm(demands, axis=1, keepdims=True)
    unit = guess[tasks, resources] / guess.sum(axis=0)[resources]
    share, worst = cp.Variable(len(tasks)), cp.Variable()
    time_taken = cp.multiply(need / unit / need.sum(), cp.inv_pos(share))
    of_task = np.unique(tasks)[:, None] == tasks
    of_resource = np.unique(resources)[:, None] == resources
    limits = [of_task @ time_taken <= worst, (of_resource * unit) @ share <= 1]
    cp.Problem(cp.Minimize(worst), limits).solve(solver=cp.CLARABEL)
    shares[tasks, resources] = share.value * unit
    shares[tasks, resources] /= shares.sum(axis=0)[resources]
    return float((of_task @ (need / shares[tasks, resources])).max()), shares


ALLOCATORS: dict[str, Allocator] = {"closed-form": closed_form, "cvxpy": convex_program}
