"""The exact solver of the `compression` and `minmax` models: bisection around a cutting-plane method.

A placement reaches a level of worst cost exactly when its users' priced demands sum to at most 1 at every
price (see `fog_env.worst_cost.allocator`). Each price is thus a knapsack that every such placement obeys.
The search packs a few of them, and adds the price at which a packing fails, until one holds or none is
left. Bisection on the level does the rest, once for each number of missed deadlines that could pay.
"""

import math
from collections import Counter
from functools import partial

import numpy as np

from baselines.highs import SLACK, OutOfTime
from baselines.policies import greedy
from baselines.safeguard import no_worse_than
from baselines.solution import Answer, Job
from baselines.worst_cost.knapsack import PRICES, pack
from fog_env.fields import Number
from fog_env.jit import Array
from fog_env.worst_cost.allocator import FULL, GREATEST_LEVEL, LEAST_LEVEL, ROUGH_PRICE, least_level, load
from fog_env.worst_cost.instance import WorstCostInstance


def oracle(instance: WorstCostInstance, job: Job, tolerance: float = 1e-7) -> Answer:
    """The optimum, with its worst cost proved to a relative `tolerance` whatever the penalties."""
    tolerance = Number(1e-8, 1e-4).check(tolerance, "tolerance")
    return no_worse_than([greedy], partial(_solve, tolerance=tolerance), instance, job)


def _solve(instance: WorstCostInstance, job: Job, tolerance: float) -> Answer:
    search = _Search(instance, job, tolerance)
    try:
        search.run()
    except OutOfTime:
        return Answer(search.best, search.bound(), work=search.work)
    return Answer(search.best, search.bound(), proved=True, work=search.work)


class _Search:
    def __init__(self, instance: WorstCostInstance, job: Job, tolerance: float) -> None:
        self._instance, self._job, self._tolerance = instance, job, tolerance
        self._penalty = instance.miss_penalty or 0.0
        self.work: Counter[str] = Counter()
        self.best: Array | None = None
        #: The best placement's, kept apart: their sum could round the first away.
        self._worst, self._misses = math.inf, 0
        #: By the number of misses: a proved lower bound on the worst cost.
        self._bounds = np.full(instance.most_misses + 1, instance.lone_costs.min(axis=1).max())
        if instance.all_may_stay:
            self._keep(np.zeros(instance.task_count, np.int64))

    def run(self) -> None:
        # The fewest misses first, so that a search that is cut short has already saved their penalties.
        low, high = 0, len(self._bounds) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if self._try(math.inf, middle) else (middle + 1, high)
        for misses in range(low, len(self._bounds)):
            self._bisect(misses)

    def bound(self) -> float:
        return min(self._objective, (self._bounds + self._penalty * np.arange(len(self._bounds))).min())

    @property
    def _objective(self) -> float:
        return self._worst + self._penalty * self._misses

    def _bisect(self, misses: int) -> None:
        halve = False
        while True:
            floor = self._bounds[misses]
            # The highest level that would still improve on the best placement.
            top = self._worst * (1 - self._tolerance) + self._penalty * (self._misses - misses)
            if floor >= top or top <= LEAST_LEVEL:
                return
            # After a failure the best placement may be optimal already, and one more failure proves it.
            halve = self._try(math.sqrt(max(floor, 1e-6 * top) * top) if halve else top, misses)

    def _try(self, level: float, misses: int) -> bool:
        """Keep a placement that reaches `level`, or else raise the lower bounds to it."""
        placement = self._reach(min(level, GREATEST_LEVEL), misses)
        if placement is None:
            self._bounds[: misses + 1] = np.maximum(self._bounds[: misses + 1], level)
        else:
            self._keep(placement, level)
        self._job.report(self._objective, self.bound())
        return placement is not None

    def _reach(self, level: float, misses: int) -> Array | None:
        instance = self._instance
        self.work["levels"] += 1
        weights = instance.weights(level, PRICES)
        price = 0.0
        while (placement := pack(weights, instance.late, misses, self._job, self.work)) is not None:
            used, price = load(instance.users, placement, level, price, ROUGH_PRICE)
            if used <= FULL:
                return placement
            cut = instance.weights(level, np.array([price]))
            weights = np.concatenate([cut, weights])
            chosen = (0, np.arange(len(placement)), placement)
            if cut[chosen].sum() <= FULL + 10 * SLACK:  # too close for the cut to bar this placement
                weights = np.concatenate([np.zeros_like(cut), weights])
                weights[chosen] = 1 / (len(placement) - 0.5)
            self.work["cuts"] += 1
        return None

    def _keep(self, placement: Array, level: float = math.inf) -> None:
        instance = self._instance
        floor = float(instance.lone_costs[np.arange(len(placement)), placement].max())
        worst = min(least_level(instance.users, placement, floor, floor), level)
        misses = int(instance.late[placement == 0].sum())
        if worst < self._worst + self._penalty * (self._misses - misses):
            self.best, self._worst, self._misses = placement, worst, misses
