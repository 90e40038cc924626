"""What the searches over whole placements share: their start, their budget and their best answer."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.policies import play
from baselines.rivals.scoring import HARD_MISS_COST, Scorer, scorer_of
from baselines.solution import Answer, Job
from fog_env.instance import Instance
from fog_env.jit import Array
from fog_env.registry import env_class


class _BudgetSpentError(Exception):
    """Ends a search from within its loop, or from within a library's."""


class PlanSearch:
    """Scores plans, which `scoring` defines, and keeps the best. It ends a search at its limit."""

    def __init__(self, scorer: Scorer, report: Callable[[Array], None], job: Job, actions: int) -> None:
        self._scorer, self._report, self._job = scorer, report, job
        self.actions = actions
        self.best_plan, self.best_cost = np.zeros(0, np.int64), math.inf
        self.evaluations = self._improved_at = 0
        #: The most evaluations in all, and the most in a row that may find nothing better.
        self.budget = self.patience = math.inf

    def score(self, plan: Array) -> tuple[Array, float]:
        """The repaired plan, and its cost."""
        stalled = self.evaluations - self._improved_at >= self.patience
        if stalled or self.evaluations >= self.budget or self._job.expired:
            raise _BudgetSpentError
        repaired, cost = self._scorer(plan)
        self.evaluations += 1
        if cost < self.best_cost:
            self.best_plan, self.best_cost, self._improved_at = repaired, cost, self.evaluations
            self._report(repaired)
        return repaired, cost


def search_plans(instance: Instance, job: Job, explore: Callable[[PlanSearch, Array], None]) -> Answer:
    """The best placement that `explore(search, greedy_plan)` scores before it ends, or reaches a limit.

    If there is no time to score any, the answer is the greedy placement, as far as that got.
    """
    env = env_class(job.env_id)(instance, miss_penalty=HARD_MISS_COST)
    order = []

    def cheapest(_: Array, info: dict[str, Any]) -> int:
        order.append(info["task"])
        return int(env.action_costs().argmin())

    def in_file_order(plan: Array) -> Array:
        return plan[np.argsort(order)]

    def report(plan: Array) -> None:
        if job.watched and not (score := instance.evaluate(in_file_order(plan))).violations:
            job.report(-score.objective if instance.maximise else score.objective)

    greedy = play(env, cheapest, job)
    if job.expired:
        return greedy
    search = PlanSearch(scorer_of(instance, env, job), report, job, instance.action_count)
    with contextlib.suppress(_BudgetSpentError):
        explore(search, np.array(greedy.placement, np.int64)[order])
    if search.best_cost == math.inf:
        return greedy
    return Answer(in_file_order(search.best_plan), work={"evaluations": search.evaluations})
