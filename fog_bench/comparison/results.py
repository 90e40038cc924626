"""Gaps, the ranking, and each method's measurements over all instances."""

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from baselines import SolverError
from baselines.policies import CUT_OFF
from baselines.pool import BEST_KNOWN, BOUND, Reference
from fog_bench.comparison.cases import Case
from fog_bench.comparison.estimates import Estimate, estimate, per_instance
from fog_bench.comparison.metric_names import metric_columns
from fog_bench.comparison.plan import ORACLE, Plan
from fog_bench.comparison.references import best_reference, reported_gap
from fog_bench.comparison.significance import PairedTest, paired_tests
from fog_bench.comparison.trial import Key, Outcome
from fog_bench.methods.method import Method
from fog_env.custom.code import line_name
from fog_env.instance import Instance
from fog_env.jit import Array

#: The statuses of a method that gave no valid placement, each with its words in a report.
FAILURES = {
    "invalid": "broke a limit",
    "unknown": "found no placement",
    "infeasible": "proved that no placement exists",
    "overran": "overran",
    "crashed": "crashed",
}
PROOF_TOLERANCE = 1e-4  # This is the loosest to which any model's optimum is proved.
_TIE = PROOF_TOLERANCE / 10  # Gaps that are this close count as equal.
#: The metric that holds the part of the objective which the tasks' `extra_cost` adds.
EXTRA_COST = "extra_cost"
#: These get a mean only if every instance has them: a mean over fewer could lie below the optimum's.
_COSTS = ("objective", "without_penalty", "penalty")


class Scored(NamedTuple):
    """One run of a method on one instance."""

    method: Method
    case: Case
    known: Reference
    outcome: Outcome
    #: Every number that reports average, by name. An invalid placement has only "missed" and "seconds".
    measurements: dict[str, float | None]

    @property
    def gap(self) -> float | None:
        return self.measurements.get("gap")


def _measurements(outcome: Outcome, instance: Instance, known: Reference) -> dict[str, float | None]:
    measurements = {"missed": outcome.missed, "seconds": outcome.seconds}
    if not outcome.valid or (objective := outcome.objective) is None:
        return measurements
    if outcome.penalty is not None:
        measurements["without_penalty"] = objective + outcome.penalty * (1 if instance.maximise else -1)
    # These are defaults, which the model's own metrics of the same names replace.
    measurements |= {
        EXTRA_COST: 0.0,
        "energy_j": outcome.energy_j,
        "mean_delay_s": _mean(outcome.delays_s or []),
    }
    references = {"gap": known.value, "gap_to_best": known.best, "gap_to_bound": known.bound}
    # A gap may take an evaluation to compute, and these three are often the same.
    gaps = {value: reported_gap(instance, objective, value) for value in set(references.values())}
    measurements |= {name: gaps[value] for name, value in references.items()}
    return measurements | outcome.metrics | {"objective": objective, "penalty": outcome.penalty}


@dataclass(frozen=True)
class Summary:
    """One method over all instances, and over all its runs if it has several seeds."""

    method: str
    #: None unless it has a gap wherever one can be measured, so that failing on hard instances cannot pay.
    rank: int | None
    valid: int
    failures: dict[str, int]
    #: None unless every placement is valid.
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
        self.optima = [
            best_reference(
                case, outcomes.get((ORACLE, index)), [outcomes[m.name, index] for m in plan.methods]
            )
            for index, case in enumerate(plan.cases)
        ]
        answered = (
            outcomes[method.name, index] for method in plan.methods for index in range(len(plan.cases))
        )
        self._columns = metric_columns(metric for outcome in answered for metric in outcome.metrics)
        self.metric_names = list(self._columns.values())
        #: Whether the tasks' `extra_cost` is part of the objective. A user's metric only shares the name.
        self.has_extra_costs = EXTRA_COST in self.metric_names and not plan.runs_user_model
        #: By a method's title: a row for each of its runs, with an entry for each instance.
        self.scored = {title: list(map(self._score, runs)) for title, runs in plan.runs_by_title.items()}
        self._answers = [each for title in self.scored for each in self.answers(title)]
        kinds = Counter(known.kind for known in self.optima)
        #: How many instances have a gap, and how many of those have each kind of reference.
        self.measured = len(plan.cases) - kinds[None]
        self.from_bound, self.from_best_known = kinds[BOUND], kinds[BEST_KNOWN]
        self.proved = self.measured - self.from_bound - self.from_best_known
        references = [known.value for known in self.optima if known.value is not None]
        self.mean_reference = sum(references) / self.measured if self.measured == len(plan.cases) else None

    def _score(self, method: Method) -> list[Scored]:
        outcomes = (
            self._with_columns(self.outcomes[method.name, index]) for index in range(len(self.optima))
        )
        return [
            Scored(method, case, known, outcome, _measurements(outcome, case.instance, known))
            for case, known, outcome in zip(self.plan.cases, self.optima, outcomes, strict=True)
        ]

    def _with_columns(self, outcome: Outcome) -> Outcome:
        return replace(
            outcome, metrics={self._columns[name]: value for name, value in outcome.metrics.items()}
        )

    def require_no_proof_is_beaten(self) -> None:
        """A valid placement that is better than a proved optimum shows that the proof is false."""
        for each in self._answers:
            if each.known.proved and (each.gap or 0.0) < -PROOF_TOLERANCE:
                raise SolverError(_false_proof(each))

    def answers(self, title: str) -> list[Scored]:
        return [each for run in self.scored[title] for each in run]

    def grid(self, title: str, name: str) -> Array:
        """One measurement, for each run (a row) on each instance (a column), or else NaN."""
        grid = np.array([[each.measurements.get(name) for each in run] for run in self.scored[title]], float)
        return np.full_like(grid, np.nan) if name in _COSTS and np.isnan(grid).any() else grid

    def values(self, title: str, name: str) -> list[float]:
        grid = self.grid(title, name)
        return grid[~np.isnan(grid)].tolist()

    def estimate(self, title: str, name: str) -> Estimate | None:
        grid = self.grid(title, name)
        signed = name in _COSTS[:2] or (name in self.metric_names and (grid < 0).any())
        return estimate(grid, floor=-math.inf if signed else 0.0)

    @cached_property
    def summaries(self) -> list[Summary]:
        """The ranked methods, best first, and then the rest."""
        complete = {
            title: float(np.mean(gaps))
            for title, runs in self.scored.items()
            if (gaps := self.values(title, "gap")) and len(gaps) == self.measured * len(runs)
        }
        ranks = {
            title: 1 + sum(other < mean - _TIE for other in complete.values())
            for title, mean in complete.items()
        }
        order = sorted(self.scored, key=lambda title: ranks.get(title, math.inf))
        return [self._summarise(title, ranks.get(title)) for title in order]

    def _summarise(self, title: str, rank: int | None) -> Summary:
        answers, values = self.answers(title), partial(self.values, title)
        counts = Counter(each.outcome.status for each in answers)
        all_bounded = all(known.bound is not None for known in self.optima if known.kind)
        # Whether a user's code has hindsight is unknown if it crashed every time.
        loaded = counts["crashed"] < len(answers) or answers[0].method.kind != "code"
        return Summary(
            method=title,
            rank=rank,
            valid=sum(each.outcome.valid for each in answers),
            failures={status: counts[status] for status in FAILURES},
            gap=self.estimate(title, "gap"),
            worst_gap=max(values("gap"), default=None),
            median_seconds=float(np.median(values("seconds"))) if values("seconds") else None,
            metrics={name: _mean(per_instance(self.grid(title, name))) for name in self.metric_names},
            hindsight=loaded and any(each.method.name in self._hindsight for each in answers),
            runs=len(self.scored[title]),
            mean_gap_to_bound=_mean(values("gap_to_bound")) if all_bounded else None,
            cut_off=sum(CUT_OFF in each.outcome.work for each in answers),
            **{f"mean_{name}": _mean(values(name)) for name in (*_COSTS, "missed", "seconds", "gap_to_best")},
        )

    @cached_property
    def differences(self) -> dict[tuple[str, str], Estimate]:
        """For each pair, the later method's gap less the earlier one's, wherever both have a gap."""
        found = {}
        for earlier, later in itertools.combinations([summary.method for summary in self.summaries], 2):
            if difference := estimate(self.grid(later, "gap"), minus=self.grid(earlier, "gap")):
                found[later, earlier] = difference
        return found

    def leads_over_oracle(self, title: str) -> list[float]:
        """For each instance on which a method beats an unproved oracle, the oracle's gap from that method."""
        leads = []
        for index, answers in enumerate(zip(*self.scored[title], strict=True)):
            case, oracle = self.plan.cases[index], self.outcomes.get((ORACLE, index))
            stored = case.reference.best if case.reference else None
            found = oracle.objective if oracle and oracle.valid else stored
            own = [each.outcome.objective for each in answers if each.outcome.valid and not each.known.proved]
            leads.append(max((reported_gap(case.instance, found, each) or 0.0 for each in own), default=0.0))
        return [lead for lead in leads if lead > PROOF_TOLERANCE]

    @cached_property
    def tests(self) -> dict[tuple[str, str], PairedTest]:
        """For each pair, the test of the later method against the earlier one."""
        gaps = {summary.method: self.grid(summary.method, "gap") for summary in self.summaries}
        return {(test.method, test.against): test for test in paired_tests(gaps, _TIE)}

    @cached_property
    def best(self) -> str | None:
        """The method that the others are set against, or None if there is nothing to test.

        The oracle always leads, so it is passed over wherever two other methods are ranked.
        """
        ranked = [summary.method for summary in self.summaries if summary.rank]
        others = [title for title in ranked if self.plan.runs_by_title[title][0].name != ORACLE]
        if len(ranked) < 2 or self.measured < 2:
            return None
        return others[0] if len(others) > 1 else ranked[0]

    def tied_with_best(self, summary: Summary) -> bool | None:
        """Whether a ranked method is the best, or cannot be told from it."""
        if self.best is None or summary.rank is None:
            return None
        test = self.tests.get((summary.method, self.best)) or self.tests.get((self.best, summary.method))
        return test is None or not test.significant

    def worst_case(self, title: str) -> Scored | None:
        """The answer with the method's largest gap, unless it has none above zero."""
        worst = max(self.answers(title), key=lambda each: each.gap or 0.0)
        return worst if (worst.gap or 0.0) > PROOF_TOLERANCE else None


def _false_proof(winner: Scored) -> str:
    known, outcome = winner.known, winner.outcome
    pairs = enumerate(zip(outcome.placement or (), known.placement or (), strict=False))
    changes = (f" At task {task} it takes action {a} and not {b}." for task, (a, b) in pairs if a != b)
    cause = "The oracle is wrong"
    if claims := winner.case.instance.claims:
        methods = getattr(winner.case.instance, "methods", {})
        named = " or ".join(f"`{name}`{_where(methods.get(name) or methods.get('step'))}" for name in claims)
        cause = f"The proof rests on the model's {named}, which must be false: correct or remove it"
    return (
        f"{winner.method.title} beats the proved optimum of {winner.case.name}: its valid placement has the "
        f"objective {outcome.objective:.8g}, against {known.best:.8g}.{next(changes, '')} {cause}"
    )


def _where(function: Any) -> str:
    code = getattr(function, "__code__", None)
    return f" ({line_name(code.co_filename, code.co_firstlineno)})" if code else ""


def _mean(values: Iterable[float]) -> Any:
    """The mean of those that are not NaN, or else None."""
    known = [value for value in values if not math.isnan(value)]
    return float(np.mean(known)) if known else None
