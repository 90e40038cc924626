"""Whether two methods differ by more than the choice of instances and of training seeds explains."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from fog_bench.comparison.estimates import per_instance, run_leads
from fog_env.jit import Array

LEVEL = 0.05


class PairedTest(NamedTuple):
    """The gap of `method` less that of `against`. What too few instances leave unknown is None."""

    method: str
    against: str
    difference: float | None = None
    #: The ends of the difference's 95% interval, which is not corrected for the number of pairs.
    low: float | None = None
    high: float | None = None
    p_value: float | None = None
    #: After Holm's correction for all the pairs.
    p_adjusted: float | None = None
    #: On how many instances both have a gap.
    instances: int = 0

    @property
    def significant(self) -> bool:
        return self.p_adjusted is not None and self.p_adjusted < LEVEL


def paired_tests(gaps: Mapping[str, Array], tie: float) -> list[PairedTest]:
    """Test each method against each earlier one.

    `gaps` has a grid for each method, as `estimates.estimate` takes it. Two methods whose gaps are within
    `tie` on every instance count as equal, since such differences come from the solvers' tolerances.
    """
    tests = [
        _tested(PairedTest(later, earlier), gaps[later], gaps[earlier], tie)
        for earlier, later in itertools.combinations(gaps, 2)
    ]
    adjusted = iter(holm([test.p_value for test in tests if test.p_value is not None]))
    return [test if test.p_value is None else test._replace(p_adjusted=next(adjusted)) for test in tests]


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's (1979) step-down correction, which bounds the chance of any false rejection."""
    order = np.argsort(p_values)
    scaled = np.array(p_values)[order] * np.arange(len(order), 0, -1)
    return np.minimum(np.maximum.accumulate(scaled), 1.0)[np.argsort(order)].tolist()


def _tested(pair: PairedTest, grid: Array, other: Array, tie: float) -> PairedTest:
    """Student's paired t-test over the instances, with a further variance for each method's seeds.

    Without seeds this is `scipy.stats.ttest_rel`. With them, the degrees of freedom are Satterthwaite's.
    """
    differences = per_instance(grid) - per_instance(other)
    known = ~np.isnan(differences)
    differences, count = differences[known], int(known.sum())
    mean = float(differences.mean()) if count else None
    if mean is None or count == 1:
        return pair._replace(difference=mean, instances=count)
    parts = [
        (differences.var(ddof=1) / count, count - 1),
        *(_seed_variance(own[:, known]) for own in (grid, other)),
    ]
    variance = sum(part for part, _ in parts)
    margin = p_value = 0.0
    if variance > 0:
        freedom = 1 / sum((part / variance) ** 2 / degrees for part, degrees in parts)
        margin = float(stats.t.isf(LEVEL / 2, freedom)) * math.sqrt(variance)
        p_value = float(2 * stats.t.sf(abs(mean) / math.sqrt(variance), freedom))
    if np.abs(differences).max() <= tie:
        p_value = 1.0
    return pair._replace(
        difference=mean, low=mean - margin, high=mean + margin, p_value=p_value, instances=count
    )


def _seed_variance(grid: Array) -> tuple[float, int]:
    """What the seeds add to the variance of a method's mean, and the degrees of freedom of that estimate.

    Seeds and instances are crossed random effects. The runs' means also vary by each episode's own noise,
    which the variance over instances counts already, and which is therefore taken out.
    """
    grid = grid[~np.isnan(grid).all(axis=1)]
    runs, instances = grid.shape
    if runs < 2:
        return 0.0, 1
    leads = run_leads(grid)
    residuals = grid - per_instance(grid) - leads[:, None]
    noise = np.nansum(residuals**2) / ((runs - 1) * (instances - 1))
    return max(float(leads.var(ddof=1) - noise / instances), 0.0) / runs, runs - 1
