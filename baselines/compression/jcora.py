"""JCORA, by Nguyen et al.: bisection on the worst cost (Algorithm 1), around a feasibility check.

Its own check, Algorithm 2, is a multiple-choice knapsack over the fog's CPU and the backhaul, in which only
the users compress. PLA, OSTS and IUTS are other checks, which let the fog recompress.

Departures: the loop runs until the bounds meet, where the printed one stops at the first feasible level, and
its tolerance is relative. The paper's devices are never too slow. Here such a user is in set B unless it is
one of the misses allowed, and the bisection runs for each number of misses that could pay its penalties.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from baselines.highs import OutOfTime
from baselines.solution import Answer, Job
from baselines.worst_cost.knapsack import PRICES, pack
from fog_env.compression.allocator import RECOMPRESSED
from fog_env.compression.instance import CompressionInstance
from fog_env.fields import Number
from fog_env.jit import Array
from fog_env.worst_cost.allocator import GREATEST_LEVEL, LEAST_LEVEL, demands, priced
from fog_env.worst_cost.instance import Entry


@dataclass(frozen=True)
class FeasibilityProblem:
    """Problem (PB): can the users who must offload at this level all be served?"""

    instance: CompressionInstance
    level: float
    misses: int
    job: Job
    work: Counter[str]

    @cached_property
    def members(self) -> Array:
        """Set B of Theorem 1."""
        return np.flatnonzero((self.instance.local_costs > self.level) | self.instance.late)

    @cached_property
    def users(self) -> Array:
        users = self.instance.users[self.members]
        users.flags.writeable = False  # as the instance's are, so that numba compiles nothing twice
        return users

    @cached_property
    def may_miss(self) -> Array:
        """The members whose only reason to offload is their deadline."""
        return (self.instance.local_costs[self.members] <= self.level) & (self.misses > 0)

    @cached_property
    def shares(self) -> Array:
        """[resource, member, action up to 2]: the least CPU by (P3), and the least backhaul by (P4)."""
        self.work["subproblems"] += 2 * len(self.members)
        shares = demands(self.users, RECOMPRESSED, self.level, np.zeros(1))[:, 0]
        shares[:, ~self.may_miss, 0] = math.inf
        return shares

    def knapsack(self, shares: Array) -> Array | None:
        """An action for each member, such that `shares[resource, member, action]` fit both resources."""
        weights = priced(shares[0], shares[1], PRICES[:, None, None])
        return pack(weights, self.may_miss, self.misses, self.job, self.work)


#: Each member's action, and the settings of a member that recompresses, by its place among the members.
Plan = tuple[Array, Callable[[int], Entry] | None]
Check = Callable[[FeasibilityProblem], Plan | None]


def jcora(instance: CompressionInstance, job: Job, tolerance: float = 1e-6) -> Answer:
    """Algorithms 1 and 2. It never recompresses, so it proves its answer only where there is no fog codec.

    Departures, besides the bisection's: (P3) and (P4) are solved by their optimality conditions, not
    by an interior-point method. The knapsack stops at the first split that fits the fog's CPU, as only that
    is asked of its minimum.
    """
    return bisect(instance, job, tolerance, exact=not instance.can_recompress)


def no_compression(instance: CompressionInstance, job: Job, tolerance: float = 1e-6) -> Answer:
    """JCORA with every input sent raw: a ratio of 1 that costs no cycles."""
    raw = CompressionInstance(instance.to_dict() | {"user_codec": None, "fog_codec": None})
    return bisect(raw, job, tolerance)


def bisect(
    instance: CompressionInstance, job: Job, tolerance: float, check: Check | None = None, exact: bool = False
) -> Answer:
    """Algorithm 1. Algorithm 2 stands in for `check` if there is none, or if the fog cannot recompress.

    `exact` says that the check fails only where no placement reaches the level.
    """
    check = check if check and instance.can_recompress else _without_recompression
    tolerance = Number(1e-8, 1e-4 if exact else 0.5).check(tolerance, "tolerance")
    work: Counter[str] = Counter()
    penalty = instance.miss_penalty or 0.0
    best: tuple[FeasibilityProblem, Plan] | None = None
    # The best level and its misses are kept apart: their sum could round the first away.
    worst, missed = instance.local_costs.max() if instance.all_may_stay else math.inf, instance.most_misses
    bounds = np.zeros(instance.most_misses + 1)  # For each number of misses, the highest level that failed.

    def least() -> float:
        return min(worst + penalty * missed, (bounds + penalty * np.arange(len(bounds))).min())

    finished = True
    try:
        for misses in range(len(bounds)):
            high = level = worst + penalty * (missed - misses)
            while high > LEAST_LEVEL and bounds[misses] < high * (1 - tolerance):
                if job.expired:
                    raise OutOfTime
                work["levels"] += 1
                problem = FeasibilityProblem(instance, min(level, GREATEST_LEVEL), misses, job, work)
                plan = check(problem) if len(problem.members) else (problem.members, None)
                if plan is None:
                    bounds[misses] = level
                else:
                    best, high, worst, missed = (problem, plan), level, level, misses
                job.report(worst + penalty * missed, least() if exact else -math.inf)
                low = bounds[misses]
                doubled = max(2 * low, instance.local_costs.max(), 1e-9)
                level = (low + high) / 2 if high < math.inf else doubled
    except OutOfTime:
        finished = False

    bound = least() if exact else None
    if best is None:
        placement = [0] * instance.task_count if instance.all_may_stay else None
        return Answer(placement, bound, exact and finished, work=work)
    actions, allocation = _allocate(*best)
    return Answer(actions, bound, exact and finished, allocation, work)


def _without_recompression(problem: FeasibilityProblem) -> Plan | None:
    actions = problem.knapsack(problem.shares)
    return None if actions is None else (actions, None)


def _allocate(problem: FeasibilityProblem, plan: Plan) -> tuple[list[int], list[Entry]]:
    instance, (actions, recompressing) = problem.instance, plan
    placement = [0] * instance.task_count
    allocation: list[Entry] = [{} for _ in placement]
    for member, (index, action) in enumerate(zip(problem.members.tolist(), actions.tolist(), strict=True)):
        placement[index] = action
        if action == RECOMPRESSED and recompressing:
            allocation[index] = recompressing(member)
        elif action > 0:
            allocation[index] = instance.settings_at(index, action, problem.level)
    return placement, allocation
