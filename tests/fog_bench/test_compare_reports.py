import csv
import dataclasses
import json
import re
import shutil
import subprocess
from collections import defaultdict
from html.parser import HTMLParser

import pytest
from matplotlib.figure import Figure

import baselines
from fog_bench.comparison.journal import FIGURES
from fog_bench.comparison.trial import Outcome
from fog_bench.reports import canvas, exports, notes, page, rows
from fog_bench.reports.folder import write_reports
from fog_bench.reports.latex import as_latex
from fog_bench.reports.table import summary_table
from tests.fog_bench.runs import column, gaps_of, results_from, rows_of, small_plan, text_of, words_of

AWKWARD = '=1+1 <script>alert("x")</script> $\\bad{$ 50%_&#~^ [b]\x1b[2J\n--'


def test_gaps_ranks_and_paired_differences_by_hand():
    results = results_from(
        {
            "oracle": column("optimal", 10, 100),
            "poor": column("feasible", 16, 120),
            "good": column("feasible", 15, 110),
            "exact": column("feasible", 10, 100),
        }
    )
    ranking = [(summary.method, summary.rank, summary.mean_objective) for summary in results.summaries]
    assert ranking == [("oracle", 1, 55), ("exact", 1, 55), ("good", 3, 62.5), ("poor", 4, 68)]
    assert dataclasses.astuple(results.summaries[2].gap) == pytest.approx((0.3, 0.1, 0.5, 2))
    # The two methods' own intervals overlap, but on each instance they differ by the same ten points.
    assert dataclasses.astuple(results.differences["poor", "good"]) == pytest.approx((0.1, 0.1, 0.1, 2))
    assert (results.worst_case("poor").case.name, results.worst_case("exact")) == ("test-0", None)


def test_only_a_significant_difference_is_bold():
    columns = {
        "oracle": column("optimal", *[100] * 6),
        "first": column("feasible", *[110, 130] * 3),
        "second": column("feasible", *[130, 120] * 3),
    }
    results = results_from(columns)
    content = {"table": summary_table(results), "figures": defaultdict(Figure), "pictures": {}}
    html = page.render("comparison.html", results=results, **content)
    assert re.findall(r"<b>(.*?)</b>", html) == ["+20.00%", "+25.00%"]
    assert "<td>+5.00%" in html


def test_a_bound_of_zero_gives_no_gap():
    results = results_from({"oracle": column("feasible", 0.5, bound=0.0)})
    assert gaps_of(results, "oracle") == [[None]]


def test_breaking_limits_never_beats_the_optimum():
    results = results_from(
        {
            "cheat": column("optimal", 10) + column("invalid", 1, message="too full"),
            "oracle": column("optimal", 10, 100),
            "poor": column("feasible", 90, 900),
        }
    )
    headings, *body = rows_of(results)
    assert [row[0] for row in body] == ["oracle", "poor", "cheat"]
    cheat = dict(zip(headings, body[-1], strict=True))
    assert (cheat["rank"], cheat["mean cost (J)"], cheat["invalid"]) == ("-", "-", "1/2")
    assert gaps_of(results, "cheat") == [[0, None]]
    assert "cheat broke a limit on 1 of 2 instances (test-1: too full)." in notes.about_methods(results)


def test_a_method_that_is_cut_off_is_counted_and_marked():
    late = column("feasible", 130, work={"cut_off_tasks": 4}) + column("feasible", 11)
    results = results_from({"oracle": column("optimal", 10, 10), "slow": late})
    headings, _, row = rows_of(results)
    assert (row[0], row[headings.index("cut off")]) == ("slow (cut off)", "1/2")
    assert "cut off by the time limit on 1 of 2 instances, so 4 tasks" in text_of(results)
    assert [record["cut_off"] for record in exports.summary_records(results)] == [0, 1]


def test_a_released_id_keeps_its_bound_and_gains_the_gap_to_the_best_known():
    results = results_from({"oracle": column("feasible", 12, bound=8.0), "mine": column("feasible", 10)})
    oracle = exports.summary_records(results)[1]
    gaps = [oracle[name] for name in ("mean_gap", "mean_gap_to_bound", "mean_gap_to_best")]
    assert gaps == pytest.approx([0.5, 0.5, 0.2])
    cells = dict(zip(*rows_of(results)[::2], strict=True))
    assert (cells["gap to bound"], cells["gap to best known"]) == ("50.00%", "20.00%")


def test_fairness_has_its_own_gap_and_indices():
    instance = small_plan([], 1, env_id="FogOffloadFair-v0").cases[0].instance
    fallback = baselines.solve(instance, "fallback").objective
    indices = {"jain_index": 0.75, "min_max_ratio": 0.25}
    columns = {
        "oracle": column("optimal", fallback + 8),
        "mine": column("feasible", fallback + 6, metrics=indices),
    }
    headings, _, row = rows_of(results_from(columns, "FogOffloadFair-v0"))
    mine = dict(zip(headings, row, strict=True))
    assert (mine["gap"], mine["Jain's index"], mine["min-max ratio"]) == ("25.00%", "0.750", "0.250")


@pytest.fixture(scope="module")
def unproved(tmp_path_factory):
    """Reports with one optimum, one bound, one instance with neither, and an awkward name."""
    folder = tmp_path_factory.mktemp("reports")
    (folder / "curve.csv").write_text("format,steps,seconds,validation_gap\n1,0,0,0.9\n1,100,1,0.2\n")
    oracle = [*column("optimal", 10), Outcome("unknown", bound=80.0), Outcome("crashed", message=AWKWARD)]
    own = [
        *column("feasible", 11, metrics={"p95_delay_s": 2.0, "dropped_share": 0.0}, delays_s=[2.0]),
        *column("feasible", 120, metrics={"p95_delay_s": None, "dropped_share": 1.0}, delays_s=[]),
        *column("feasible", 5, metrics={"p95_delay_s": 4.0, "dropped_share": 0.5}, delays_s=[4.0]),
    ]
    results = results_from({"oracle": oracle, AWKWARD: own}, "FogOffloadOnline-v0", folder, {"oracle"})
    write_reports(results, folder)
    return results, folder


def test_every_report_marks_hindsight_and_explains_the_metrics(unproved):
    results, folder = unproved
    texts = [(folder / name).read_text("utf-8") for name in ("summary.tex", "report.html")]
    with canvas.print_style():
        texts.append(" ".join(words_of(rows.overview(results, wide=True))))
    for text in (text_of(results), *texts):
        assert "oracle (hindsight)" in text
        assert "Delay statistics leave out dropped tasks." in text
        assert "p95 delay (s)" in text
    stored = json.loads((folder / "results.json").read_text("utf-8"))
    assert [(row["method"] == "oracle", row["hindsight"]) for row in stored["summary"]] == [(0, 0), (1, 1)]
    for name in ("results.csv", "summary.csv"):
        for row in csv.DictReader((folder / name).read_text("utf-8").splitlines()):
            assert row["hindsight"] == str(row["method"] == "oracle")
            assert "leave out dropped" in row["note"]


def test_a_metric_that_does_not_exist_is_left_out_of_its_mean(unproved):
    headings, row, _ = rows_of(unproved[0])
    cells = dict(zip(headings, row, strict=True))
    assert (cells["p95 delay (s)"], cells["dropped share"]) == ("3.00", "50.0%")
    assert "has no p95 delay (s) on 1 of 3 instances" in text_of(unproved[0])


def test_many_metrics_are_printed_as_a_second_table():
    metrics = {"energy_j": 6.0, "dropped_share": 0.25, "mean_delay_s": 2.0, "p95_delay_s": 4.0}
    lines = text_of(results_from({"oracle": column("optimal", 60, metrics=metrics)})).splitlines()
    first, second = (line.split() for line in lines if line.startswith("oracle"))
    assert (first[:3], second) == (["oracle", "1", "60.000"], ["oracle", "6.00", "25.0%", "2.00", "4.00"])


def test_energy_is_shown_apart_from_penalties():
    results = results_from({"oracle": column("optimal", 60, 80, penalty=50.0)})
    cells = dict(zip(*rows_of(results), strict=True))
    assert (cells["mean cost (J)"], cells["energy (J)"], cells["penalties"]) == ("70.000", "20.000", "50.000")
    assert [(bar.get_x(), bar.get_width()) for bar in rows.costs(results).axes[0].patches] == [
        (0, 20),
        (20, 50),
    ]


def test_every_figure_is_a_pdf_of_one_columns_width(unproved):
    files = {path.stem: path.read_bytes() for path in unproved[1].rglob("*.pdf") if path.stem != "texput"}
    assert files.keys() == {"comparison", *FIGURES}
    for name, content in files.items():
        assert b"/Type3" not in content
        assert b"/MediaBox [ 0 0 252 " in content or name == "worst-instances"


def test_every_report_says_when_a_gap_is_from_a_bound(unproved):
    results, folder = unproved
    assert gaps_of(results, AWKWARD) == [[pytest.approx(0.1), 0.5, None]]
    texts = [(folder / name).read_text("utf-8") for name in ("results.json", "summary.tex", "report.html")]
    for text in (text_of(results), *texts):
        assert "not proved on 1 of 3 instances" in text
        assert "On 1 of 3 instances there is no useful bound" in text
    records = exports.result_records(results)
    assert [row["reference_is"] for row in records[:3]] == ["optimum", "bound", None]
    assert exports.summary_records(results)[0]["measured_from_bound"] == 1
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
    assert shown in text_of(results)
    assert "\x1b" not in text_of(results)
    for name in ("results.csv", "summary.csv"):
        cells = [cell for row in csv.reader((folder / name).read_text("utf-8").splitlines()) for cell in row]
        assert f"'{shown}" in cells
        assert not any(cell.startswith("=") for cell in cells)
    row = next(line for line in as_latex(summary_table(results)).splitlines() if line.startswith("=1+1"))
    assert not re.search(r"(?<!\\)[$%#_^~&<]|\\bad|--", row.partition(" & ")[0])


def test_the_page_is_whole_and_needs_no_other_file(unproved):
    parsed = _Page((unproved[1] / "report.html").read_text("utf-8"))
    sections = {"Paired differences", "Performance profiles", "Cost against time", "Learning curves"}
    assert sections | {"Gaps", "Worst instances"} <= set(parsed.texts)
    assert [link[:11] for link in parsed.links] == ["data:image/"] * 9


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex, with booktabs")
def test_the_latex_table_compiles(unproved):
    document = r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{summary}\end{document}"
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", document]
    done = subprocess.run(command, cwd=unproved[1], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
