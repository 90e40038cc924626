"""What the parts of the search share: the best placement so far, and the best lower bound."""

import math
from collections.abc import Sequence

import numpy as np

from baselines.solution import Job
from fog_env.dynamics import Dynamics
from fog_env.jit import Array

#: A placement is optimal once the bound is this near to its cost, relatively.
RELATIVE_GAP = 1e-9


class Incumbent:
    """Every placement that is offered is played again, so its cost is exact. Action 0 is the first one."""

    def __init__(self, dynamics: Dynamics, job: Job, bound: float) -> None:
        self.dynamics, self._job = dynamics, job
        self.cost, self.bound = math.inf, bound
        self.offer(np.zeros(dynamics.tasks, np.int64))

    @property
    def cutoff(self) -> float:
        """A state whose lower bound reaches this cannot lead to a better placement."""
        return self.cost * (1 - RELATIVE_GAP)

    @property
    def proved(self) -> bool:
        return self.bound >= self.cutoff

    def offer(self, actions: Sequence[int] | Array) -> float:
        """Keep a placement if it is the best so far, and return its cost."""
        cost = float(self.dynamics.trajectory(actions)[1].sum())
        if cost < self.cutoff:
            self.cost, self.actions = cost, np.array(actions, np.int64)
            self._job.report(cost=cost)
        return cost

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, min(bound, self.cost))
        self._job.report(bound=self.bound)
