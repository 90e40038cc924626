import csv
import dataclasses
import json
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from scipy import stats

import baselines
from fog_bench.comparison.results import Results, estimate
from fog_bench.comparison.trial import Outcome
from fog_bench.methods import Method
from fog_bench.reports import exports, page, table
from fog_bench.reports.folder import write_reports
from tests.bench.runs import small_plan

AWKWARD = '=1+1 <script>alert("x")</script> $\\bad{$ 50%_&#~^ [b]\x1b[2J\n--'


def _results(columns, env_id="FogOffload-v0", folder=""):
    """Results from a list of outcomes for each method's name."""
    plan = small_plan([], len(columns["oracle"]), env_id=env_id)
    methods = [
        Method(name, env_id, "solver" if name == "oracle" else "agent", str(folder)) for name in columns
    ]
    outcomes = {(name, index): each for name, own in columns.items() for index, each in enumerate(own)}
    return Results(dataclasses.replace(plan, methods=methods), outcomes)


def _column(status, *objectives, **more):
    return [Outcome(status, value, placement=[0] * 6, seconds=0.01, missed=1, **more) for value in objectives]


def test_the_interval_is_the_percentile_bootstrap():
    values = np.random.default_rng(1).exponential(size=80)
    found = estimate(values.tolist())
    expected = stats.bootstrap((values,), np.mean, method="percentile", random_state=0).confidence_interval
    assert (found.mean, found.low, found.high) == pytest.approx((values.mean(), *expected), rel=0.03)
    assert estimate([0.5]).low is None


def test_gaps_ranks_and_paired_differences_by_hand():
    results = _results(
        {
            "oracle": _column("optimal", 10, 100),
            "poor": _column("feasible", 16, 120),
            "good": _column("feasible", 15, 110),
            "exact": _column("feasible", 10, 100),
        }
    )
    ranking = [(summary.method, summary.rank, summary.mean_objective) for summary in results.summaries]
    assert ranking == [("oracle", 1, 55), ("exact", 1, 55), ("good", 3, 62.5), ("poor", 4, 68)]
    assert dataclasses.astuple(results.summaries[2].gap) == pytest.approx((0.3, 0.1, 0.5, 2))
    # The two methods' own intervals overlap, but on each instance they differ by the same ten points.
    assert dataclasses.astuple(results.differences["poor", "good"]) == pytest.approx((0.1, 0.1, 0.1, 2))
    assert (results.worst_case("poor"), results.worst_case("exact")) == (0, None)


def test_only_a_difference_that_excludes_zero_is_bold(monkeypatch):
    monkeypatch.setattr(page, "_worst_cases", lambda _: [])
    columns = {
        "oracle": _column("optimal", 100, 100),
        "first": _column("feasible", 110, 130),
        "second": _column("feasible", 130, 120),
    }
    html = page.as_html(_results(columns))
    assert re.findall(r"<b>(.*?)</b>", html) == ["+20.00%", "+25.00%"]
    assert "<td>+5.00%" in html


def test_a_bound_of_zero_gives_no_gap():
    results = _results({"oracle": _column("feasible", 0.5, bound=0.0)})
    assert results.gaps == {"oracle": [None]}


def test_breaking_limits_never_beats_the_optimum():
    results = _results(
        {
            "cheat": _column("optimal", 10) + _column("invalid", 1, message="too full"),
            "oracle": _column("optimal", 10, 100),
            "poor": _column("feasible", 90, 900),
        }
    )
    headings, *rows = table.rows(results)
    assert [row[0] for row in rows] == ["oracle", "poor", "cheat"]
    cheat = dict(zip(headings, rows[-1], strict=True))
    assert (cheat["rank"], cheat["mean cost"], cheat["invalid"]) == ("-", "-", "1/2")
    assert results.gaps["cheat"] == [0, None]
    assert "cheat broke a limit on 1 of 2 instances (test-1: too full)." in results.notes()


def test_fairness_has_its_own_gap_and_indices():
    instance = small_plan([], 1, env_id="FogOffloadFair-v0").cases[0].instance
    fallback = baselines.solve(instance, "fallback").objective
    indices = {"jain_index": 0.75, "min_max_ratio": 0.25}
    columns = {
        "oracle": _column("optimal", fallback + 8),
        "mine": _column("feasible", fallback + 6, metrics=indices),
    }
    headings, _, row = table.rows(_results(columns, "FogOffloadFair-v0"))
    mine = dict(zip(headings, row, strict=True))
    assert (mine["gap"], mine["Jain's index"], mine["min-max ratio"]) == ("25.00%", "0.750", "0.250")


@pytest.fixture(scope="module")
def unproved(tmp_path_factory):
    """Reports with one optimum, one bound, one instance with neither, and an awkward name."""
    folder = tmp_path_factory.mktemp("reports")
    (folder / "curve.csv").write_text("format,steps,seconds,validation_gap\n1,0,0,0.9\n1,100,1,0.2\n")
    oracle = [*_column("optimal", 10), Outcome("unknown", bound=80.0), Outcome("crashed", message=AWKWARD)]
    results = _results({"oracle": oracle, AWKWARD: _column("feasible", 11, 120, 5)}, folder=folder)
    write_reports(results, folder)
    return results, folder


def test_every_report_says_when_a_gap_is_from_a_bound(unproved):
    results, folder = unproved
    assert results.gaps[AWKWARD] == [pytest.approx(0.1), 0.5, None]
    texts = [(folder / name).read_text("utf-8") for name in ("results.json", "summary.tex", "report.html")]
    for text in (table.as_text(results), *texts):
        assert "not proved on 1 of 3 instances" in text
        assert "On 1 of 3 instances there is no useful bound" in text
    rows = list(csv.DictReader(exports.results_csv(results).splitlines()))
    assert [row["reference_is"] for row in rows[:3]] == ["optimum", "bound", ""]
    assert next(csv.DictReader(exports.summary_csv(results).splitlines()))["measured_from_bound"] == "1"
    assert json.loads(texts[0])["all_optima_proved"] is False


class _Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_names_stay_text(unproved):
    results, folder = unproved
    shown = AWKWARD.replace("\x1b", "\\x1b").replace("\n", "\\n")
    parsed = _Page((folder / "report.html").read_text("utf-8"))
    assert shown in parsed.texts
    assert "script" not in parsed.tags
    assert shown in table.as_text(results)
    assert "\x1b" not in table.as_text(results)
    for name in ("results.csv", "summary.csv"):
        cells = [cell for row in csv.reader((folder / name).read_text("utf-8").splitlines()) for cell in row]
        assert f"'{shown}" in cells
        assert not any(cell.startswith("=") for cell in cells)
    row = next(line for line in exports.as_latex(results).splitlines() if line.startswith("=1+1"))
    assert not re.search(r"(?<!\\)[$%#_^~&<]|\\bad|--", row.partition(" & ")[0])


def test_the_page_is_whole_and_needs_no_other_file(unproved):
    parsed = _Page((unproved[1] / "report.html").read_text("utf-8"))
    sections = {"Paired differences", "Performance profiles", "Cost against time", "Learning curves"}
    assert sections | {"Gaps", "Worst instances"} <= set(parsed.texts)
    assert [link[:11] for link in parsed.links] == ["data:image/"] * 5


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex, with booktabs")
def test_the_latex_table_compiles(unproved):
    document = r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{summary}\end{document}"
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", document]
    done = subprocess.run(command, cwd=unproved[1], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
