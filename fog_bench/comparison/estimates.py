"""Means over instances and training seeds, with their 95% intervals."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from fog_env.jit import Array

RESAMPLES = 2000


@dataclass(frozen=True)
class Estimate:
    """A mean, with its 95% interval if there are at least two instances or two seeds."""

    mean: float
    low: float | None
    high: float | None
    #: How many instances it covers.
    count: int


def estimate(grid: Array, minus: Array | None = None, floor: float = -math.inf) -> Estimate | None:
    """The mean over instances of the mean over runs, less that of `minus` on the same instances.

    A grid has a row for each run and a column for each instance, with NaN where there is no measurement.
    The instances' part of the interval is a percentile bootstrap. A few seeds are too few to resample, so
    their part is Student's interval of the runs' means. The parts add in quadrature. The interval is cut
    at `floor`, below which the measurement cannot lie.
    """
    sides = [np.array(side, float) for side in (grid, minus) if side is not None]
    values = per_instance(sides[0]) - (0 if minus is None else per_instance(sides[1]))
    known = ~np.isnan(values)
    if not known.any():
        return None
    sample = values[known]
    mean = float(sample.mean())
    if len(sample) == 1 and all(len(side) == 1 for side in sides):
        return Estimate(mean, None, None, 1)
    seeds = math.hypot(*(_seed_margin(side[:, known]) for side in sides))
    below, above = (math.hypot(end - mean, seeds) for end in _bootstrap(sample))
    return Estimate(mean, max(mean - below, min(floor, mean)), mean + above, len(sample))


def per_instance(grid: Array) -> Array:
    """Each column's mean over the runs that have a measurement."""
    values = np.array(grid, float)
    counts = (~np.isnan(values)).sum(axis=0)
    return np.where(counts > 0, np.nansum(values, axis=0) / np.maximum(counts, 1), np.nan)


def _bootstrap(sample: Array) -> list[float]:
    rng = np.random.default_rng(0)
    batches = 1 if len(sample) <= 1000 else 100  # This bounds the memory.
    means = [rng.choice(sample, (RESAMPLES // batches, len(sample))).mean(axis=1) for _ in range(batches)]
    return np.quantile(means, [0.025, 0.975]).tolist()


def run_leads(grid: Array) -> Array:
    """How far each run lies above the runs' mean, on the instances where it has a measurement."""
    return per_instance((grid - per_instance(grid)).T)


def _seed_margin(grid: Array) -> float:
    leads = run_leads(grid)
    leads = leads[~np.isnan(leads)]
    if len(leads) < 2:
        return 0.0
    return float(stdtrit(len(leads) - 1, 0.975) * leads.std(ddof=1) / math.sqrt(len(leads)))
