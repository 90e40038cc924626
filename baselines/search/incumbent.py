"""What the parts of the search share: the best placement so far, and the best lower bound."""

import math
from collections.abc import Sequence

import numpy as np

from baselines.solution import Job
from fog_env.custom.errors import ModelError
from fog_env.dynamics import Dynamics
from fog_env.jit import Array

#: A placement is optimal once the bound is this near to its cost, relatively.
RELATIVE_GAP = 1e-9


class Incumbent:
    """The best placement that has been offered. Action 0 throughout is the first one."""

    def __init__(self, dynamics: Dynamics, job: Job, bound: float = -math.inf) -> None:
        self.dynamics, self._job = dynamics, job
        self.actions, self.cost = np.zeros(dynamics.tasks, np.int64), math.inf
        self.bound = bound if dynamics.signed else max(bound, 0.0)
        self.offer(self.actions)

    @property
    def cutoff(self) -> float:
        """A state whose lower bound reaches this cannot lead to a better placement."""
        return self.cost * (1 - math.copysign(RELATIVE_GAP, self.cost))

    @property
    def proved(self) -> bool:
        return self.bound >= self.cutoff

    def offer(self, actions: Sequence[int] | Array, expected_cost: float | None = None) -> float:
        """Play a placement, keep it if it is the best so far, and return its cost.

        `expected_cost` is what the same placement cost when it was played before.
        """
        costs = self.dynamics.trajectory(actions)[1].tolist()
        cost = sum(costs)
        # Sums in another order may differ by rounding.
        rounding = sum(RELATIVE_GAP * abs(each) for each in costs if each < math.inf)
        if expected_cost is not None and abs(cost - expected_cost) > rounding:
            sign = -1 if self.dynamics.signed else 1
            raise ModelError(
                f"{self.dynamics.functions.name} is not deterministic, as one placement had the objective "
                f"{sign * expected_cost:.9g} and then {sign * cost:.9g}. Draw all that is random in draw(), "
                "and keep all that changes in the state"
            )
        self.keep(actions, cost)
        return cost

    def keep(self, actions: Sequence[int] | Array, cost: float) -> None:
        """`offer`, for a placement that has just been played."""
        if cost == -math.inf:
            raise overflow_error(self.dynamics)
        if cost < self.cost:
            self.cost, self.actions = float(cost), np.array(actions, np.int64)
            self._job.report(cost=self.cost)

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, min(bound, self.cost))
        self._job.report(bound=self.bound)


def overflow_error(dynamics: Dynamics) -> ModelError:
    return ModelError(
        f"{dynamics.functions.name}: a placement's {'rewards' if dynamics.signed else 'costs'} add up to "
        "more than a float can hold. To bar an action, return math.inf"
    )
