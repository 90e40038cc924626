"""Gaps, their intervals, the ranking, and what a reader must be told about them."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from baselines import gap
from baselines.pool import Reference
from fog_bench.comparison.journal import Key
from fog_bench.comparison.plan import ORACLE, Case, Plan
from fog_bench.comparison.trial import Outcome

RESAMPLES = 2000
#: The ways of giving no valid placement, and how each is said.
FAILURES = {
    "invalid": "broke a limit",
    "unknown": "found no placement",
    "infeasible": "proved that no placement exists",
    "overran": "overran",
    "crashed": "crashed",
}
_ROUNDING = 1e-9
_PROOF_TOLERANCE = 1e-4  # the loosest to which any model's optimum is proved


@dataclass(frozen=True)
class Estimate:
    """A mean over instances, with its 95% percentile bootstrap interval if there are at least two."""

    mean: float
    low: float | None
    high: float | None
    count: int


def estimate(values: Sequence[float]) -> Estimate | None:
    if len(values) < 2:
        return Estimate(values[0], None, None, 1) if values else None
    sample, rng = np.array(values), np.random.default_rng(0)
    batches = 1 if len(values) <= 1000 else 100  # to bound the memory
    means = [rng.choice(sample, (RESAMPLES // batches, len(sample))).mean(axis=1) for _ in range(batches)]
    low, high = np.quantile(means, [0.025, 0.975]).tolist()
    return Estimate(float(sample.mean()), low, high, len(values))


@dataclass(frozen=True)
class Summary:
    """One method over all instances."""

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


class Results:
    def __init__(self, plan: Plan, outcomes: Mapping[Key, Outcome]) -> None:
        self.plan = plan
        self.maximise = plan.cases[0].instance.maximise
        self.outcomes = {m.name: [outcomes[m.name, i] for i in range(len(plan.cases))] for m in plan.methods}
        #: Per instance: what gaps are measured from, or None if the oracle gave no useful bound.
        self.references = [_reference(case, outcomes.get((ORACLE, i))) for i, case in enumerate(plan.cases)]
        #: Per method and instance. Only a valid placement has a gap.
        self.gaps = {
            name: list(map(_gap, plan.cases, own, self.references)) for name, own in self.outcomes.items()
        }
        self.metric_names = list(dict.fromkeys(name for o in outcomes.values() for name in sorted(o.metrics)))
        self.proved = sum(known is not None and known.proved for known in self.references)
        self.measured = sum(known is not None for known in self.references)

    @property
    def from_bound(self) -> bool:
        return self.proved < self.measured

    @cached_property
    def summaries(self) -> list[Summary]:
        """The ranked methods, best first, and then the rest."""
        complete = {
            name: float(np.mean(known))
            for name, gaps in self.gaps.items()
            if (known := _known(gaps)) and len(known) == self.measured
        }
        ranks = {
            name: 1 + sum(other < mean - _PROOF_TOLERANCE / 10 for other in complete.values())
            for name, mean in complete.items()
        }
        order = sorted(self.outcomes, key=lambda name: ranks.get(name, math.inf))
        return [self._summarise(name, ranks.get(name)) for name in order]

    def _summarise(self, name: str, rank: int | None) -> Summary:
        outcomes, gaps = self.outcomes[name], _known(self.gaps[name])
        valid = [outcome for outcome in outcomes if outcome.valid]
        seconds = _known(outcome.seconds for outcome in outcomes)
        counts = Counter(outcome.status for outcome in outcomes)
        return Summary(
            name,
            rank,
            len(valid),
            {status: counts[status] for status in FAILURES},
            _mean(outcome.objective for outcome in valid) if len(valid) == len(outcomes) else None,
            estimate(gaps),
            max(gaps, default=None),
            _mean(outcome.missed for outcome in outcomes),
            _mean(seconds),
            float(np.median(seconds)) if seconds else None,
            {metric: _mean(outcome.metrics.get(metric) for outcome in valid) for metric in self.metric_names},
        )

    @cached_property
    def differences(self) -> dict[tuple[str, str], Estimate]:
        """For each pair, the later method's gap less the earlier one's, wherever both have a gap."""
        found = {}
        for earlier, later in itertools.combinations([summary.method for summary in self.summaries], 2):
            pairs = zip(self.gaps[later], self.gaps[earlier], strict=True)
            if difference := estimate([a - b for a, b in pairs if a is not None and b is not None]):
                found[later, earlier] = difference
        return found

    def worst_case(self, name: str) -> int | None:
        """The index of the instance with the method's largest gap, unless it has none above zero."""
        gaps = [value or 0.0 for value in self.gaps[name]]
        return gaps.index(max(gaps)) if max(gaps) > _PROOF_TOLERANCE else None

    def caveats(self) -> Iterator[str]:
        """What the gaps are measured from. Every report carries it."""
        total = len(self.plan.cases)
        if self.proved == total:
            yield "Every gap is measured from a proved optimum."
        if self.from_bound:
            yield (
                f"The optimum is not proved on {self.measured - self.proved} of {total} instances. There "
                "the gap is measured from the oracle's bound, and may overstate the true gap."
            )
        if self.measured < total:
            yield f"On {total - self.measured} of {total} instances there is no useful bound, and so no gap."

    def notes(self) -> Iterator[str]:
        yield from self.caveats()
        for summary in self.summaries:
            name, outcomes = summary.method, self.outcomes[summary.method]
            for status, count in summary.failures.items():
                if count:
                    index = [outcome.status for outcome in outcomes].index(status)
                    example = f"{self.plan.cases[index].name}: {outcomes[index].message}".removesuffix(": ")
                    yield f"{name} {FAILURES[status]} on {count} of {len(outcomes)} instances ({example})."
            if summary.rank is None and summary.gap:
                yield f"{name} is not ranked, and its gap covers only its {summary.gap.count} valid answers."
            if illegal := sum(outcome.work.get("illegal_actions", 0) for outcome in outcomes):
                yield f"{name} chose {illegal} illegal actions, each replaced by action 0."
            if min(_known(self.gaps[name]), default=0.0) < -_PROOF_TOLERANCE:
                yield f"{name} has a valid placement that beats the oracle's bound, so the oracle is wrong."


def _reference(case: Case, oracle: Outcome | None) -> Reference | None:
    if case.optimum is not None:
        return Reference(case.optimum, True, case.placement)
    if oracle is None:
        return None
    proved = oracle.status == "optimal"
    value = oracle.objective if proved else oracle.bound
    # No ratio can be taken to a cost's bound of zero or less.
    if value is None or not (proved or case.instance.maximise or value > 0):
        return None
    return Reference(value, proved, oracle.placement if oracle.valid else None)


def _gap(case: Case, outcome: Outcome, reference: Reference | None) -> float | None:
    if not outcome.valid or outcome.objective is None or reference is None:
        return None
    value = gap(case.instance, outcome.objective, reference.optimum)
    return 0.0 if abs(value) < _ROUNDING else value


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None]


def _mean(values: Iterable[float | None]) -> float | None:
    known = _known(values)
    return float(np.mean(known)) if known else None
