"""Gaps, the ranking, and each method's figures over all instances."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from baselines import SolverError
from baselines.policies import CUT_OFF
from fog_bench.comparison.cases import Case
from fog_bench.comparison.estimates import Estimate, Grid, estimate, per_instance
from fog_bench.comparison.plan import ORACLE, Plan
from fog_bench.comparison.references import BEST_KNOWN, BOUND, Bracket, bracket
from fog_bench.comparison.trial import Key, Outcome
from fog_bench.methods import Method
from fog_env.custom.code import line_name

#: The ways of giving no valid placement, and how each is said.
FAILURES = {
    "invalid": "broke a limit",
    "unknown": "found no placement",
    "infeasible": "proved that no placement exists",
    "overran": "overran",
    "crashed": "crashed",
}
PROOF_TOLERANCE = 1e-4  # This is the loosest to which any model's optimum is proved.
#: The metric that holds the part of the objective which the tasks' `extra_cost` adds.
EXTRA_COST = "extra_cost"


class Scored(NamedTuple):
    """One run of a method on one instance. Only a valid placement has a gap."""

    method: Method
    case: Case
    known: Bracket
    outcome: Outcome
    #: From the instance's reference, which is one of the two that follow.
    gap: float | None
    gap_to_best: float | None
    gap_to_bound: float | None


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
    mean_gap_to_best: float | None
    #: None unless every instance that has a gap has a bound too.
    mean_gap_to_bound: float | None
    #: How many episodes the time limit ended early.
    cut_off: int


class Results:
    def __init__(self, plan: Plan, outcomes: Mapping[Key, Outcome], hindsight: Collection[str] = ()) -> None:
        """`hindsight` has the names of the methods that read tasks which the environment hides."""
        self.plan = plan
        self.maximise = plan.cases[0].instance.maximise
        self.unit = plan.cases[0].instance.cost_unit
        self._hindsight = hindsight
        self.outcomes = outcomes
        self.brackets = [
            bracket(case, outcomes.get((ORACLE, index)), [outcomes[m.name, index] for m in plan.methods])
            for index, case in enumerate(plan.cases)
        ]
        #: By a method's title: a row for each of its runs, with an entry for each instance.
        self.scored = {
            title: [list(self._score(method)) for method in runs]
            for title, runs in plan.runs_by_title.items()
        }
        names = (
            name for title in self.scored for each in self.answers(title) for name in each.outcome.metrics
        )
        self.metric_names = list(dict.fromkeys(names))
        kinds = Counter(known.reference_is for known in self.brackets)
        #: How many instances have a gap, and how many of those have each kind of reference.
        self.measured = len(plan.cases) - kinds[None]
        self.from_bound, self.from_best_known = kinds[BOUND], kinds[BEST_KNOWN]
        self.proved = self.measured - self.from_bound - self.from_best_known

    def _score(self, method: Method) -> Iterator[Scored]:
        for index, (case, known) in enumerate(zip(self.plan.cases, self.brackets, strict=True)):
            outcome = self.outcomes[method.name, index]
            ends = known.reference, known.best, known.bound
            gaps = {end: known.gap(outcome.objective if outcome.valid else None, end) for end in set(ends)}
            yield Scored(method, case, known, outcome, *(gaps[end] for end in ends))

    def require_no_proof_is_beaten(self) -> None:
        """A valid placement that is better than a proved optimum shows that the proof is false."""
        answers = (each for title in self.scored for each in self.answers(title))
        for each in answers:
            if each.known.proved and (each.gap or 0.0) < -PROOF_TOLERANCE:
                raise SolverError(_false_proof(each))

    def answers(self, title: str) -> list[Scored]:
        return [each for run in self.scored[title] for each in run]

    def grid(self, title: str, figure: Callable[[Outcome], float | None]) -> Grid:
        return [[figure(each.outcome) for each in run] for run in self.scored[title]]

    def gaps(self, title: str) -> Grid:
        return [[each.gap for each in run] for run in self.scored[title]]

    def metric(self, title: str, name: str) -> Grid:
        def value(outcome: Outcome) -> float | None:
            """Only some of the instances may have extra costs, and with them energy as a metric."""
            otherwise = {EXTRA_COST: 0.0, "energy_j": outcome.energy_j}
            return outcome.metrics.get(name, otherwise.get(name)) if outcome.valid else None

        return self.grid(title, value)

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
        all_bounded = all(known.bound is not None for known in self.brackets if known.reference_is)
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
            _mean(each.gap_to_best for each in answers),
            _mean(each.gap_to_bound for each in answers) if all_bounded else None,
            sum(CUT_OFF in outcome.work for outcome in outcomes),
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


def _false_proof(winner: Scored) -> str:
    known, outcome = winner.known, winner.outcome
    pairs = enumerate(zip(outcome.placement or (), known.placement or (), strict=False))
    changes = (f" At task {task} it takes action {a} and not {b}." for task, (a, b) in pairs if a != b)
    cause = "The oracle is wrong"
    if claims := known.instance.claims:
        methods = getattr(known.instance, "methods", {})
        named = " or ".join(f"`{name}`{_where(methods.get(name) or methods.get('step'))}" for name in claims)
        cause = f"The proof rests on the model's {named}, which must be false: correct or remove it"
    return (
        f"{winner.method.title} beats the proved optimum of {winner.case.name}: its valid placement has the "
        f"objective {outcome.objective:.8g}, against {known.best:.8g}.{next(changes, '')} {cause}"
    )


def _where(function: Any) -> str:
    code = getattr(function, "__code__", None)
    return f" ({line_name(code.co_filename, code.co_firstlineno)})" if code else ""


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None and not math.isnan(value)]


def _mean(values: Iterable[float | None]) -> float | None:
    known = _known(values)
    return float(np.mean(known)) if known else None
