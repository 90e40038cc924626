"""Gaps, the ranking, and each method's figures over all instances."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from baselines import gap
from baselines.pool import Reference
from fog_bench.comparison.estimates import Estimate, Grid, estimate, per_instance
from fog_bench.comparison.journal import Key
from fog_bench.comparison.plan import ORACLE, Case, Plan
from fog_bench.comparison.trial import Outcome
from fog_bench.methods import Method

#: The ways of giving no valid placement, and how each is said.
FAILURES = {
    "invalid": "broke a limit",
    "unknown": "found no placement",
    "infeasible": "proved that no placement exists",
    "overran": "overran",
    "crashed": "crashed",
}
PROOF_TOLERANCE = 1e-4  # the loosest to which any model's optimum is proved
_ROUNDING = 1e-9


class Scored(NamedTuple):
    """One run of a method on one instance. Only a valid placement has a gap."""

    method: Method
    case: Case
    reference: Reference | None
    outcome: Outcome
    gap: float | None


@dataclass(frozen=True)
class Summary:
    """One method over all instances, and over all its runs if it has several seeds."""

    method: str
    #: None unless it has a gap wherever one can be measured: nobody wins by skipping the hard instances.
    rank: int | None
    valid: int
    failures: dict[str, int]
    #: None unless every placement is valid, as a mean over fewer instances could undercut the optimum's.
    mean_objective: float | None
    gap: Estimate | None
    worst_gap: float | None
    mean_missed: float | None
    mean_seconds: float | None
    median_seconds: float | None
    metrics: dict[str, float | None]
    #: The two parts of the mean objective.
    mean_without_penalty: float | None
    mean_penalty: float | None
    hindsight: bool
    runs: int


class Results:
    def __init__(self, plan: Plan, outcomes: Mapping[Key, Outcome], hindsight: Collection[str] = ()) -> None:
        """`hindsight` has the names of the methods that read tasks which the environment hides."""
        self.plan = plan
        self.maximise = plan.cases[0].instance.maximise
        self.unit = plan.cases[0].instance.cost_unit
        self._hindsight = hindsight
        self._oracle = [outcomes.get((ORACLE, index)) for index in range(len(plan.cases))]
        #: Per instance: what gaps are measured from, or None if the oracle gave no useful bound.
        self.references = list(map(_reference, plan.cases, self._oracle))
        #: By a method's title: a row for each of its runs, with an entry for each instance.
        self.scored = {
            title: [list(self._score(method, outcomes)) for method in runs]
            for title, runs in plan.entrants.items()
        }
        names = (
            name for title in self.scored for each in self.answers(title) for name in each.outcome.metrics
        )
        self.metric_names = list(dict.fromkeys(names))
        self.proved = sum(known is not None and known.proved for known in self.references)
        self.measured = sum(known is not None for known in self.references)

    def _score(self, method: Method, outcomes: Mapping[Key, Outcome]) -> Iterator[Scored]:
        for index, (case, known) in enumerate(zip(self.plan.cases, self.references, strict=True)):
            outcome = outcomes[method.name, index]
            yield Scored(method, case, known, outcome, _gap(case, outcome, known))

    def answers(self, title: str) -> list[Scored]:
        return [each for run in self.scored[title] for each in run]

    def grid(self, title: str, figure: Callable[[Outcome], float | None]) -> Grid:
        return [[figure(each.outcome) for each in run] for run in self.scored[title]]

    def gaps(self, title: str) -> Grid:
        return [[each.gap for each in run] for run in self.scored[title]]

    def metric(self, title: str, name: str) -> Grid:
        return self.grid(title, lambda outcome: outcome.metrics.get(name) if outcome.valid else None)

    @property
    def from_bound(self) -> bool:
        return self.proved < self.measured

    def open_gaps(self) -> list[float | None]:
        """For each instance that has only a bound, the gap of the oracle's best placement to it."""
        found = []
        for case, known, oracle in zip(self.plan.cases, self.references, self._oracle, strict=True):
            if known and not known.proved:
                best = case.best if case.reference else oracle.objective if oracle and oracle.valid else None
                found.append(None if best is None else gap(case.instance, best, known.optimum))
        return found

    @cached_property
    def summaries(self) -> list[Summary]:
        """The ranked methods, best first, and then the rest."""
        complete = {
            title: float(np.mean(gaps))
            for title, runs in self.scored.items()
            if (gaps := _known(each.gap for each in self.answers(title)))
            and len(gaps) == self.measured * len(runs)
        }
        ranks = {
            title: 1 + sum(other < mean - PROOF_TOLERANCE / 10 for other in complete.values())
            for title, mean in complete.items()
        }
        order = sorted(self.scored, key=lambda title: ranks.get(title, math.inf))
        return [self._summarise(title, ranks.get(title)) for title in order]

    def _summarise(self, title: str, rank: int | None) -> Summary:
        answers = self.answers(title)
        outcomes = [each.outcome for each in answers]
        valid = [outcome for outcome in outcomes if outcome.valid]
        seconds = _known(outcome.seconds for outcome in outcomes)
        counts = Counter(outcome.status for outcome in outcomes)
        objective = penalty = rest = None
        if len(valid) == len(outcomes):
            objective = _mean(outcome.objective for outcome in valid)
            if all(outcome.penalty is not None for outcome in valid):
                penalty = _mean(outcome.penalty for outcome in valid)
                rest = _mean(map(self.without_penalty, valid))
        return Summary(
            title,
            rank,
            len(valid),
            {status: counts[status] for status in FAILURES},
            objective,
            estimate(self.gaps(title), floor=0.0),
            max(_known(each.gap for each in answers), default=None),
            _mean(outcome.missed for outcome in outcomes),
            _mean(seconds),
            float(np.median(seconds)) if seconds else None,
            {name: _mean(per_instance(self.metric(title, name))) for name in self.metric_names},
            rest,
            penalty,
            # Code that never loaded is of no known kind.
            any(each.method.name in self._hindsight for each in answers)
            and (counts["crashed"] < len(outcomes) or answers[0].method.kind != "code"),
            len(self.scored[title]),
        )

    def without_penalty(self, outcome: Outcome) -> float:
        assert outcome.objective is not None and outcome.penalty is not None
        return outcome.objective + (outcome.penalty if self.maximise else -outcome.penalty)

    @cached_property
    def differences(self) -> dict[tuple[str, str], Estimate]:
        """For each pair, the later method's gap less the earlier one's, wherever both have a gap."""
        found = {}
        for earlier, later in itertools.combinations([summary.method for summary in self.summaries], 2):
            if difference := estimate(self.gaps(later), minus=self.gaps(earlier)):
                found[later, earlier] = difference
        return found

    def worst_case(self, title: str) -> Scored | None:
        """The answer with the method's largest gap, unless it has none above zero."""
        worst = max(self.answers(title), key=lambda each: each.gap or 0.0)
        return worst if (worst.gap or 0.0) > PROOF_TOLERANCE else None


def _reference(case: Case, oracle: Outcome | None) -> Reference | None:
    known = case.reference
    if known is None and oracle is not None:
        proved = oracle.status == "optimal"
        value = oracle.objective if proved else oracle.bound
        known = (
            None if value is None else Reference(value, proved, oracle.placement if oracle.valid else None)
        )
    # No ratio can be taken to a cost's bound of zero or less.
    return known if known and (known.proved or case.instance.maximise or known.optimum > 0) else None


def _gap(case: Case, outcome: Outcome, reference: Reference | None) -> float | None:
    if not outcome.valid or outcome.objective is None or reference is None:
        return None
    value = gap(case.instance, outcome.objective, reference.optimum)
    return 0.0 if abs(value) < _ROUNDING else value


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None and not math.isnan(value)]


def _mean(values: Iterable[float | None]) -> float | None:
    known = _known(values)
    return float(np.mean(known)) if known else None
