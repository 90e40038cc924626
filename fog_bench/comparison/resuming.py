"""Checking that a user's model and methods still behave as they did when a folder's results were stored."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import baselines
from baselines.policies import CUT_OFF
from fog_bench.comparison.journal import Journal
from fog_bench.comparison.plan import ORACLE, Plan
from fog_bench.comparison.results import PROOF_TOLERANCE
from fog_bench.comparison.trial import Key, Outcome, Trial
from fog_bench.comparison.upgrades import with_penalties
from fog_bench.methods.method import Method
from fog_env import InstanceError

_MOST_REPLAYS = 8
_REPLAY_SECONDS = 10.0

Jobs = Sequence[tuple[Plan, Journal]]


class _Replay(NamedTuple):
    trial: Trial
    stored: Outcome
    journal: Journal


def require_same_behaviour(jobs: Jobs, run: Callable[[Sequence[Trial]], list[Outcome]]) -> None:
    """Refuse a folder whose results would now come out differently. `run` gives the outcomes of trials."""
    for plan, journal in jobs:
        if plan.runs_user_model and journal.outcomes:
            case = _scored_differently(plan, journal.outcomes)
            # Release 0.3.0 did not record how the model scores other placements than the methods'.
            if not case and "model" not in journal.earlier:
                case = _with_better_optimum(plan, journal.outcomes)
            if case:
                raise journal.refusal(f"{case} or the model has changed since")
    for method in {method.name: method for method in jobs[0][0].methods}.values():
        stored = any(name == method.name for _, journal in jobs for name, _ in journal.outcomes)
        if stored and _depends_on_user_code(method, jobs[0][0]):
            _require_same_answers(method, jobs, run)


def _scored_differently(plan: Plan, outcomes: Mapping[Key, Outcome]) -> str | None:
    """The name of an instance on which a valid placement does not have the objective of its outcome."""
    for (_, index), outcome in outcomes.items():
        if index >= len(plan.cases):
            return "the number of instances"
        if outcome.valid:
            case = plan.cases[index]
            try:
                score = case.instance.evaluate(outcome.placement or [])
            except InstanceError:  # The instance has another size.
                return case.name
            if score.violations or not math.isclose(score.objective, outcome.objective or 0.0):
                return case.name
    return None


def _with_better_optimum(plan: Plan, outcomes: Mapping[Key, Outcome]) -> str | None:
    """The name of an instance on which the oracle now beats the optimum that it proved before."""
    for index, before in _quickly_repeated(ORACLE, plan, outcomes, _REPLAY_SECONDS):
        case = plan.cases[index]
        if before.status == "optimal" and before.objective is not None:
            now = baselines.solve(case.instance, ORACLE, _REPLAY_SECONDS).objective
            if now is not None and baselines.gap(case.instance, now, before.objective) < -PROOF_TOLERANCE:
                return case.name
    return None


def _depends_on_user_code(method: Method, plan: Plan) -> bool:
    """An agent's answers depend on the features that a user's model gives it."""
    if method.kind == "solver":
        return not method.built_in
    return method.kind == "code" or method.pickled is not None or plan.runs_user_model


def _quickly_repeated(
    name: str, plan: Plan, outcomes: Mapping[Key, Outcome], seconds: float
) -> Iterator[tuple[int, Outcome]]:
    """A method's first few outcomes that did not depend on the clock, until they add up to `seconds`."""
    limit = plan.oracle_time_limit if name == ORACLE else plan.time_limit
    indices = [
        i for i in range(len(plan.cases)) if (name, i) in outcomes and _in_time(outcomes[name, i], limit)
    ]
    for index in indices[:_MOST_REPLAYS]:
        yield index, outcomes[name, index]
        if (seconds := seconds - (outcomes[name, index].seconds or 0.0)) < 0:
            return


def _in_time(outcome: Outcome, limit: float) -> bool:
    return (
        outcome.status != "overran" and CUT_OFF not in outcome.work and (outcome.seconds or 0.0) < limit / 2
    )


def _require_same_answers(
    method: Method, jobs: Jobs, run: Callable[[Sequence[Trial]], list[Outcome]]
) -> None:
    replays = [
        _Replay(plan.trial(method, plan.cases[index]), stored, journal)
        for plan, journal in jobs
        for index, stored in _quickly_repeated(
            method.name, plan, with_penalties(plan, journal.outcomes), _REPLAY_SECONDS / len(jobs)
        )
    ]
    answers = run([replay.trial for replay in replays])
    changed = [
        (replay, answer)
        for replay, answer in zip(replays, answers, strict=True)
        if _in_time(answer, replay.trial.time_limit) and not _agree(answer, replay.stored)
    ]
    if changed:
        # A different answer shows a change only in a method that repeats its answers, in any order.
        again = run([_with_possible_seed(replay) for replay in reversed(replays)])
        if all(map(_agree, answers, reversed(again))):
            (_, _, journal), answer = changed[0]
            now = f"has the objective {answer.objective:.6g}" if answer.valid else f"is {answer.status}"
            raise journal.refusal(f"{method.name} has changed since: a stored answer now {now}")
    if changed or not replays:
        warnings.warn(
            f"{method.title} depends on chance or on the clock, so its stored results are kept unchecked. "
            "If a value that it reads has changed, start afresh with --overwrite (overwrite=True in Python)",
            stacklevel=1,
        )


def _with_possible_seed(replay: _Replay) -> Trial:
    """Release 0.3.0 gave a user's model other seeds, so its answers must repeat under any seed."""
    if replay.stored.seed is None and replay.trial.instance.runs_user_code:
        return dataclasses.replace(replay.trial, seed=replay.trial.seed + 1)
    return replay.trial


def _agree(one: Outcome, other: Outcome) -> bool:
    if one.valid and other.valid:
        return math.isclose(one.objective or 0.0, other.objective or 0.0, rel_tol=1e-6)
    return one.status == other.status
