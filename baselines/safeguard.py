"""An oracle that proves nothing still answers no worse than the rules.

The rules are those that the oracle names, and every solver of its id that is registered as `online`.
"""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from baselines.registry import online_rules
from baselines.solution import Answer, Job, SolverError
from fog_env.instance import UNPLACED, Instance
from fog_env.jit import Array

Solver = Callable[[Any, Job], Answer]
_FEW_TASKS = 60  # Up to this size the rules take milliseconds, so they run only if the search proves nothing.
#: Rules that run after a search may overrun its limit by this share of it, plus these seconds.
_OVERRUN_SHARE, _OVERRUN_S = 0.05, 0.3
#: The rules that every id has get this share of the time, where they run before a search.
_COMMON_SHARE = 0.2
_INSIDE_RULE = ContextVar("inside_rule", default=False)


class _Scored(NamedTuple):
    #: The objective, negated if it is maximised. It is infinite for a placement that breaks a limit.
    cost: float
    answer: Answer


def no_worse_than(rules: Sequence[Solver], search: Solver, instance: Instance, job: Job) -> Answer:
    """The search's answer or, if it proves nothing and a rule does better, that rule's placement.

    `rules` are those that the search is likeliest to lose to. Each has the job's whole time limit to itself,
    or ignores it. The id's other rules run after the search, and share what is left with a little more.
    """
    rules_first = instance.task_count > _FEW_TASKS
    guesses = [_run(rule, instance, job, job.time_limit) for rule in rules] if rules_first else []
    answer = search(instance, job)
    if answer.proved:
        return answer
    if not rules_first:
        guesses = [_run(rule, instance, job, math.inf) for rule in rules]
    own, common = online_rules(job.env_id)
    others = {name: rule for name, rule in (own | common).items() if rule not in rules}
    return _improved(answer, guesses + _run_within(_overtime_s(job), others, instance, job), instance)


def starting_from_rules(
    search: Callable[[list[Array]], Answer], starts: list[Array], instance: Instance, job: Job
) -> Answer:
    """`no_worse_than`, for a search that improves on `starts`. The rules' placements join those."""
    own, common = online_rules(job.env_id)
    guesses, rules_first = _run_within(job.remaining, own, instance, job), instance.task_count > _FEW_TASKS
    if rules_first:
        guesses += _run_within(_COMMON_SHARE * job.remaining, common, instance, job)
    answer = search(starts + [np.array(guess.answer.placement) for guess in guesses if guess.cost < math.inf])
    if answer.proved or rules_first:
        return answer
    return _improved(answer, _run_within(_overtime_s(job), common, instance, job), instance)


def _overtime_s(job: Job) -> float:
    return job.remaining + _OVERRUN_SHARE * job.time_limit + _OVERRUN_S


def _run(rule: Solver, instance: Instance, job: Job, seconds: float) -> _Scored:
    part = job.stage(seconds)
    part.rng = np.random.default_rng(job.seed)  # The rule then acts as it does when it runs alone.
    guess = _scored(rule(instance, part), instance)
    job.report(guess.cost)
    return guess


def _run_within(seconds: float, rules: Mapping[str, Solver], instance: Instance, job: Job) -> list[_Scored]:
    """Run the rules in turn until the time is up. One that fails is left out."""
    if _INSIDE_RULE.get():  # A user's rule that calls the oracle would otherwise call itself for ever.
        return []
    budget, guesses, token = job.stage(seconds), [], _INSIDE_RULE.set(True)
    try:
        for name, rule in rules.items():
            if budget.expired:
                break
            try:
                guesses.append(_run(rule, instance, job, budget.remaining))
            except SolverError:
                continue  # The rule does not apply to this instance.
            except Exception as error:
                warnings.warn(f"the oracle left out the rule {name}, which raised {error!r}", stacklevel=2)
    finally:
        _INSIDE_RULE.reset(token)
    return guesses


def _scored(answer: Answer, instance: Instance) -> _Scored:
    if answer.placement is None or UNPLACED in answer.placement:
        return _Scored(math.inf, answer)
    score = instance.evaluate(answer.placement, answer.allocation)
    cost = -score.objective if instance.maximise else score.objective
    return _Scored(math.inf if score.violations else cost, answer)


def _improved(answer: Answer, guesses: list[_Scored], instance: Instance) -> Answer:
    best = min([_scored(answer, instance), *guesses], key=lambda each: each.cost).answer
    return replace(answer, placement=best.placement, allocation=best.allocation)
