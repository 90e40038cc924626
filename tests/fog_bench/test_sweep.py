import csv
import json

import numpy as np
import pytest

import fog_env
from fog_bench.arguments.parameters import parse_sweep
from fog_bench.comparison.journal import JOURNAL, SWEEP_REPORTS
from fog_bench.comparison.sweep import make_sweep
from fog_bench.reports import canvas, sweep_plots
from fog_bench.reports.table import sweep_table
from fog_bench.studies import study
from tests.fog_bench.commandline import refuses, succeeds
from tests.support import brute_force


@pytest.mark.parametrize(
    ("text", "values", "numbers"),
    [
        ("tasks=30, 10,1e1", ["10", "30"], [10, 30]),
        ("deadline-s=2,4:4", ["2", "4"], [2, 4]),
        ("deadline_s=4:6,[2,4],3", ["4:6", "2:4", "3"], [None] * 3),
        ("forwarding=true,false", ["true", "false"], [None] * 2),
        ("devices=2,none", ["2", "none"], [None] * 2),
    ],
)
def test_values_may_be_numbers_ranges_or_words(text, values, numbers):
    parameter, given = parse_sweep(text)
    sweep = make_sweep(parameter, [fog_env.make_scenario(**{parameter: value}) for value in given])
    assert [(point.text, point.number) for point in sweep.points] == list(zip(values, numbers, strict=True))


def test_a_sweep_agrees_with_brute_force_and_takes_more_values(tmp_path, capsys, monkeypatch):
    common = ["--fog-nodes", 1, "--instances", 3, "-o", tmp_path]
    printed = succeeds(capsys, "compare", "On device=fallback", "--sweep", "tasks=4,2", *common)
    assert all((tmp_path / name).stat().st_size for name in SWEEP_REPORTS)
    rows = csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines())
    optima = []
    for tasks, row in zip((2, 4), (row for row in rows if row["method"] == "On device"), strict=True):
        instances = [fog_env.generate(seed=seed, tasks=tasks, fog_nodes=1) for seed in range(3)]
        scores = [instance.evaluate([0] * tasks) for instance in instances]
        costs, best = (
            np.array([score.objective for score in scores]),
            np.array([*map(brute_force, instances)]),
        )
        expected = {
            "value": tasks,
            "mean_objective": costs.mean(),
            "mean_penalty": 50 * np.mean([score.missed for score in scores]),
            "mean_gap": np.mean(costs / best - 1),
            "mean_reference": best.mean(),
            # Of three instances, one bootstrap sample in 27 is the cheapest alone, and one the costliest.
            "objective_low": costs.min(),
            "objective_high": costs.max(),
        }
        assert {name: float(row[name]) for name in expected} == pytest.approx(expected)
        assert f"{expected['mean_gap']:.2%}" in printed
        optima.append(best.mean())

    before, sweeps = (tmp_path / "tasks-4" / JOURNAL).read_text(), []
    monkeypatch.setattr(study, "write_sweep", lambda sweep, _: sweeps.append(sweep))
    again = succeeds(
        capsys, "compare", "Local=fallback", "--sweep", "tasks=2,3,4", "--workers", 2, "--json", *common
    )
    assert [point["value"] for point in json.loads(again)["points"]] == ["2", "3", "4"]
    assert (tmp_path / "tasks-4" / JOURNAL).read_text() == before
    assert "Local" in str(sweep_table(sweeps[0]))
    with canvas.print_style():
        optimum = sweep_plots.singles(sweeps[0])["objective"].axes[0].lines[-1]
    np.testing.assert_allclose(optimum.get_xydata()[::2], np.c_[(2, 4), optima])

    assert "already holds results" in refuses(capsys, "compare", "--sweep", "deadline_s=2,3", *common)
    assert "already holds results" in refuses(capsys, "compare", *common)
    assert "tasks-2 holds" in refuses(
        capsys, "compare", "fallback", "--sweep", "tasks=2", "--seed", 1, *common
    )
