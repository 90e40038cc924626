"""Local search that changes one task's action at a time."""

import itertools

from baselines.rivals.plan_search import PlanSearch, search_plans
from baselines.solution import Answer, Job
from fog_env.instance import Instance
from fog_env.jit import Array


def best_response(instance: Instance, job: Job) -> Answer:
    """From the greedy placement, each task in turn takes its best action, until no change helps.

    An action is judged by the whole objective, and not by the task's own cost, so the search always ends. A
    later task whose action the change makes illegal takes its cheapest legal one.
    """
    return search_plans(instance, job, _descend)


def _descend(search: PlanSearch, start: Array) -> None:
    search.score(start)
    settled = 0  # This counts the tasks in a row that had no better action.
    for task in itertools.cycle(range(len(start))):
        if settled == len(start):
            return
        plan, cost = search.best_plan.copy(), search.best_cost
        current = plan[task]
        for action in range(search.actions):
            if action != current:
                plan[task] = action
                search.score(plan)
        settled = 0 if search.best_cost < cost else settled + 1
