"""The heuristic with which the papers on the `powered` model compare."""

import numpy as np

from baselines.solution import Answer, Job
from fog_env.custom.instance import ModelInstance

_LEAST_GAIN = 1e-12  # A smaller share of the objective may be rounding.


def coordinate_descent(instance: ModelInstance, job: Job) -> Answer:
    """Bi and Zhang's coordinate descent: each round switches the one device that raises the objective most.

    It starts with every device local, which is legal in any subclass of the model too, and not from a random
    placement. It scores placements by the instance's own `step`.
    """
    dynamics, best = instance.dynamics, np.zeros(instance.task_count, np.int64)
    best_cost, evaluations = dynamics.trajectory(best)[1].sum(), 1
    while True:
        current = best
        for device, action in np.argwhere(current[:, None] != np.arange(instance.action_count)):
            if job.expired:
                break
            neighbour = current.copy()
            neighbour[device] = action
            cost, evaluations = dynamics.trajectory(neighbour)[1].sum(), evaluations + 1
            if cost < best_cost - _LEAST_GAIN * abs(best_cost):
                best, best_cost = neighbour, cost
        if best is current:
            return Answer(best, work={"evaluations": evaluations})
        job.report(best_cost)
