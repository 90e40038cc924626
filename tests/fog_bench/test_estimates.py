import dataclasses

import numpy as np
import pytest
from scipy import stats

from fog_bench.comparison.estimates import estimate
from tests.fog_bench.runs import column, results_from, rows_of


def test_one_runs_interval_is_the_percentile_bootstrap():
    values = np.random.default_rng(1).exponential(size=80)
    found = estimate([values])
    expected = stats.bootstrap((values,), np.mean, method="percentile", random_state=0).confidence_interval
    assert (found.mean, found.low, found.high) == pytest.approx((values.mean(), *expected), rel=0.03)
    assert estimate([[0.5]]).low is None
    assert estimate([[None]]) is None


def test_seeds_that_alone_vary_give_students_interval():
    expected = stats.ttest_1samp([1, 2, 6], 0).confidence_interval()
    for instances in (1, 5):
        found = estimate([[1] * instances, [2] * instances, [6] * instances])
        assert dataclasses.astuple(found) == pytest.approx((3, *expected, instances))
    assert estimate([[1], [2], [6]], floor=0).low == 0
    assert estimate([[4]], minus=[[1], [2], [6]]).high == pytest.approx(4 - expected.low)


def test_the_interval_of_three_seeds_covers_the_truth():
    rng = np.random.default_rng(0)
    grids = [rng.normal(size=(3, 1)) + rng.normal(0, 2, 30) + rng.normal(size=(3, 30)) for _ in range(300)]
    covered = np.mean([found.low <= 0 <= found.high for found in map(estimate, grids)])
    assert 0.93 <= covered < 1
    # Instances alone would claim far too much.
    alone = (estimate([grid.mean(axis=0)]) for grid in grids)
    assert np.mean([found.low <= 0 <= found.high for found in alone]) < 0.8


def test_seeds_are_one_row_and_one_failure_costs_its_rank():
    oracle, first = column("optimal", 10, 100), column("feasible", 11, 110)
    results = results_from({"oracle": oracle, "ppo#0": first, "ppo#1": column("feasible", 13, 130)})
    _, _, row = rows_of(results)
    assert row[:3] == ["ppo (2 seeds)", "2", "66.000"]
    assert (results.summaries[1].gap.mean, results.summaries[1].worst_gap) == pytest.approx((0.2, 0.3))
    failed = column("feasible", 13) + column("invalid", 1)
    headings, _, row = rows_of(results_from({"oracle": oracle, "ppo#0": first, "ppo#1": failed}))
    assert (row[1], row[headings.index("invalid")]) == ("-", "1/4")
