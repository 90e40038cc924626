import numpy as np
import pandas as pd
import pytest
from scipy import stats

import baselines
import fog_bench
import fog_env
from fog_bench.comparison.significance import holm, paired_tests
from fog_bench.reports import exports, rows
from fog_bench.reports.latex import as_latex
from fog_bench.reports.table import summary_table
from tests.fog_bench.runs import column, results_from, rows_of, without_child_processes


def p_value(grid, other):
    return paired_tests({"other": np.atleast_2d(other), "one": np.atleast_2d(grid)}, 1e-5)[0].p_value


def standings(results):
    headings, *body = rows_of(results)
    return {row[0]: row[headings.index("vs best")] for row in body}


def test_without_seeds_it_is_scipys_paired_t_test():
    first, second = np.random.default_rng(0).exponential(size=(2, 1, 12))
    (test,), expected = paired_tests({"a": first, "b": second}, 1e-5), stats.ttest_rel(second[0], first[0])
    assert (test.method, test.against, test.instances) == ("b", "a", 12)
    assert (test.p_value, test.p_adjusted) == pytest.approx([expected.pvalue] * 2)
    assert (test.low, test.high) == pytest.approx(tuple(expected.confidence_interval()))


def test_holms_correction_by_hand():
    assert holm([0.01, 0.04, 0.03, 0.005, 0.9]) == pytest.approx([0.04, 0.09, 0.09, 0.025, 0.9])
    assert holm([0.6, 0.7]) == [1, 1] and holm([]) == []


def test_seeds_that_differ_only_by_a_constant_give_welchs_test_of_their_means():
    instances, first, second = np.arange(8.0), np.c_[[0.1, 0.5, 0.3]], np.c_[[0.7, 0.8]]
    expected = stats.ttest_ind(first[:, 0], second[:, 0], equal_var=False).pvalue
    assert p_value(instances + first, instances + second) == pytest.approx(expected)


@pytest.mark.parametrize(("runs", "seed_spread"), [(1, 0.0), (2, 0.0), (2, 1.0), (3, 0.3)])
def test_equal_methods_are_told_apart_about_one_time_in_twenty(runs, seed_spread):
    """A test that left out the seeds' variation would reject 70% of the time in the third case."""
    rng, trials = np.random.default_rng(0), 600
    gaps = rng.normal(size=(trials, 2, runs, 30)) + seed_spread * rng.normal(size=(trials, 2, runs, 1))
    gaps += 3 * rng.exponential(size=(trials, 1, 1, 30))
    assert 0.015 <= np.mean([p_value(*pair) < 0.05 for pair in gaps]) <= 0.08


def test_two_seeds_of_the_random_policy_are_told_apart_about_one_time_in_twenty():
    instances = [fog_env.generate(seed=seed, split="validation", tasks=6) for seed in range(20)]
    costs = np.array(
        [
            [baselines.solve(one, "random", seed=20 * run + i).objective for i, one in enumerate(instances)]
            for run in range(40)
        ]
    )
    gaps = {str(run): own[None] / costs.min(axis=0) - 1 for run, own in enumerate(costs)}
    assert 0.02 <= np.mean([test.p_value < 0.05 for test in paired_tests(gaps, 1e-5)]) <= 0.08


def test_identical_results_rounding_and_a_constant_lead():
    gaps = np.array([0.1, 0.4, 0.2])
    assert p_value(gaps, gaps) == p_value(gaps + 1e-9, gaps) == p_value([gaps, gaps], gaps) == 1
    assert p_value(np.ones(3), np.zeros(3)) == 0


def test_failed_trials_are_left_out_and_too_few_give_no_test():
    results = results_from(
        {
            "oracle": column("optimal", 10, 10, 10),
            "good": column("feasible", 11, 12, 13),
            "flaky": [*column("feasible", 12, 14), *column("crashed", None)],
            "once": [*column("feasible", 12), *column("invalid", 1, 1)],
            "never": column("crashed", None, None, None),
        }
    )
    flaky, once, never = (results.tests[name, "good"] for name in ("flaky", "once", "never"))
    assert (flaky.instances, flaky.difference) == (2, pytest.approx(0.15))
    assert flaky.p_value == pytest.approx(stats.ttest_1samp([0.1, 0.2], 0).pvalue)
    assert (once.difference, once.low, once.p_adjusted) == (pytest.approx(0.1), None, None)
    assert (never.instances, never.difference, len(results.tests)) == (0, None, 10)
    assert standings(results)["flaky"] == "-"


def test_every_table_marks_the_methods_that_cannot_be_told_from_the_best():
    results = results_from(
        {
            "oracle": column("optimal", 10, 10, 10, 10, 10),
            "first": column("feasible", 12, 12.2, 12.1, 12.3, 12),
            "close": column("feasible", 12.2, 12, 12.3, 12.2, 12.1),
            "far": column("feasible", 20, 21, 20, 22, 21),
        }
    )
    assert standings(results) == {"oracle": "ahead", "first": "best", "close": "tied", "far": "behind"}
    assert [row["tied_with_best"] for row in exports.summary_records(results)] == [False, True, True, False]
    (line,) = [line for line in as_latex(summary_table(results)).splitlines() if line.startswith("close")]
    assert "& tied &" in line


def test_bars_have_intervals():
    runs = [column("feasible", 12, metrics={"energy_j": energy})[0] for energy in (1.0, 2.0, 6.0)]
    results = results_from({"oracle": column("optimal", 10, 10, 10), "rule": runs})
    ((line,),) = [axes.lines for axes in rows.metrics(results).axes]
    assert list(line.get_xdata()) == [1, 6] and list(line.get_ydata()) == [1, 1]


def test_the_tests_of_a_maximised_objective_from_python(monkeypatch, tmp_path):
    without_child_processes(monkeypatch)
    report = fog_bench.compare(["greedy", "fallback"], suite="network-fair-v1", instances=5, progress=False)
    (test,) = report.tests.itertuples()
    assert (test.method, test.against) == ("fallback", "greedy")
    assert 0 < test.low < test.difference < test.high and test.p_adjusted < 0.05
    report.save(tmp_path)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "tests.csv"), report.tests)


def test_one_instance_or_one_method_has_nothing_to_mark(monkeypatch):
    without_child_processes(monkeypatch)
    options = {"suite": "network-fair-v1", "progress": False}
    single = fog_bench.compare(["greedy", "fallback"], instances=1, **options)
    assert single.tests["p_value"].isna().all() and "vs best" not in str(single)
    alone = fog_bench.compare(["greedy"], instances=2, **options).tests
    assert alone.empty and "p_adjusted" in alone


def test_a_sweep_tests_each_point(monkeypatch):
    without_child_processes(monkeypatch)
    report = fog_bench.sweep(["greedy", "fallback"], "tasks", [4, 5], instances=8, progress=False)
    assert report.tests["value"].tolist() == [4, 4, 4, 5, 5, 5]
    marked = {line.split()[0]: line.count("%~") for line in str(report).splitlines() if "%" in line}
    assert (marked["greedy"], marked["fallback"]) == (2, 0)
