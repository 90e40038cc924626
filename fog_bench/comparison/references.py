"""What is known of each instance's optimum, once every method has answered."""

from collections.abc import Sequence

from baselines import gap
from baselines.pool import Reference
from fog_bench.comparison.cases import Case
from fog_bench.comparison.trial import Outcome
from fog_env import Instance

_ROUNDING = 1e-9


def best_reference(case: Case, oracle: Outcome | None, answers: Sequence[Outcome]) -> Reference:
    """Only the suite or the oracle gives a proof or a bound, but any valid answer may be the best."""
    instance, stored = case.instance, case.reference
    if stored and stored.proved:
        return stored
    if not stored and oracle and oracle.status == "optimal" and oracle.objective is not None:
        return Reference.optimal(oracle.objective, oracle.placement)
    found = [(each.objective, each.placement) for each in answers if each.valid]
    if stored and stored.best is not None:
        found.append((stored.best, stored.placement))
    choose = max if instance.maximise else min
    best, placement = choose(found, key=lambda pair: pair[0] or 0.0, default=(None, None))
    bound = stored.bound if stored else oracle.bound if oracle else None
    if bound is not None and bound <= 0 and not instance.maximise:
        bound = None  # A gap is a ratio, and none can be taken to a cost of zero or less.
    return Reference(best, False, placement, bound, instance.measured_from_best_known)


def reported_gap(instance: Instance, objective: float | None, reference: float | None) -> float | None:
    """The gap, with rounding errors taken as zero. It is None if either number is missing."""
    if objective is None or reference is None:
        return None
    value = gap(instance, objective, reference)
    return 0.0 if abs(value) < _ROUNDING else value
