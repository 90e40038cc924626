"""What is known of each instance's optimum, once every method has answered."""

from collections.abc import Sequence
from dataclasses import dataclass

from baselines import gap
from baselines.pool import Reference
from fog_bench.comparison.cases import Case
from fog_bench.comparison.trial import Outcome
from fog_env import Instance

OPTIMUM, BOUND, BEST_KNOWN = "optimum", "bound", "best known"
_ROUNDING = 1e-9


@dataclass(frozen=True)
class OptimumBounds:
    """The optimum lies between `bound` and `best`, which are equal where it is proved. Either may be None."""

    instance: Instance
    proved: bool
    #: The best objective that any method, or the suite, has found, and its placement.
    best: float | None
    placement: list[int] | None
    bound: float | None

    @property
    def reference(self) -> float | None:
        """What the gap is measured from."""
        return self.best if self.instance.measured_from_best_known else self.bound

    @property
    def reference_is(self) -> str | None:
        if self.reference is None:
            return None
        return OPTIMUM if self.proved else BEST_KNOWN if self.instance.measured_from_best_known else BOUND

    def gap(self, objective: float | None, to: float | None) -> float | None:
        if objective is None or to is None:
            return None
        value = gap(self.instance, objective, to)
        return 0.0 if abs(value) < _ROUNDING else value


def bounds_on_optimum(case: Case, oracle: Outcome | None, answers: Sequence[Outcome]) -> OptimumBounds:
    """Only the suite or the oracle gives a proof or a bound, but any valid answer may be the best."""
    instance, known = case.instance, case.reference
    if known is None and oracle and oracle.status == "optimal" and oracle.objective is not None:
        known = Reference(oracle.objective, True, oracle.placement)
    if known and known.proved:
        return OptimumBounds(instance, True, known.optimum, known.placement, known.optimum)
    found = [(each.objective, each.placement) for each in answers if each.valid]
    bound = oracle.bound if oracle else None
    if known:
        bound = known.bound if instance.measured_from_best_known else known.optimum
        found += [(case.best, known.placement)] * (case.best is not None)
    choose = max if instance.maximise else min
    best, placement = choose(found, key=lambda pair: pair[0] or 0.0, default=(None, None))
    # No ratio can be taken to a cost's bound of zero or less.
    useful = bound is not None and (instance.maximise or bound > 0)
    return OptimumBounds(instance, False, best, placement, bound if useful else None)
