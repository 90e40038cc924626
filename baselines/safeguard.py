"""An oracle that is stopped early still answers no worse than the heuristics."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from baselines.solution import Answer, Job
from fog_env.instance import Instance

Solver = Callable[[Any, Job], Answer]
_FEW_TASKS = 60  # up to this size the heuristics take milliseconds, so they run only if the search fails


def no_worse_than(rules: Sequence[Solver], search: Solver, instance: Instance, job: Job) -> Answer:
    """The search's answer or, if it proves nothing and a rule does better, that rule's placement.

    A rule has the job's whole time limit to itself, or ignores it, so the limit may be overrun by its time.
    """

    def cost(answer: Answer) -> float:
        if answer.placement is None or (score := instance.evaluate(answer.placement)).violations:
            return math.inf
        return -score.objective if instance.maximise else score.objective

    rules_first = instance.task_count > _FEW_TASKS
    guesses = [rule(instance, job.stage(job.time_limit)) for rule in rules] if rules_first else []
    if guesses and job.watched:
        job.report(min(map(cost, guesses)))
    answer = search(instance, job)
    if answer.proved:
        return answer
    if not rules_first:
        guesses = [rule(instance, job.stage(math.inf)) for rule in rules]
    return replace(answer, placement=min([answer, *guesses], key=cost).placement)
