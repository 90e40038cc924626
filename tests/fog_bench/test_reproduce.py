import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgba

from baselines import solve
from fog_bench.commands.reproduce import _print_claims
from fog_bench.reproduce import PAPERS, paper1, paper5
from fog_bench.reproduce.drawing import draw_pages, draw_reproduction
from fog_bench.reproduce.findings import Claim, Panel, Reproduction
from fog_bench.reproduce.paper1 import _solve as solve_point
from fog_bench.reproduce.paper1_runs import as_described, feasible_seeds
from fog_bench.reproduce.sweeps import Method
from tests.fog_bench.commandline import refuses, succeeds
from tests.fog_bench.runs import words_of

PAGE = Path(__file__).parents[2] / "docs" / "papers.md"


class QuickRun:
    """What `reproduce --quick` printed and wrote."""

    def __init__(self, paper, capsys, folder):
        self.printed = succeeds(capsys, "reproduce", paper, "--quick", "-o", folder)
        self.picture = (folder / f"paper{paper}-quick.png").read_bytes()
        self.pages = (folder / f"paper{paper}-quick.pdf").read_bytes()
        data = json.loads((folder / f"paper{paper}-quick.json").read_text(encoding="utf-8"))
        self.panels = data["panels"]
        self.claims = {claim["what"]: claim["measured"] for claim in data["claims"]}

    def series(self, title):
        (panel,) = (panel for panel in self.panels if panel["title"].startswith(title))
        return {name: np.array(values, float) for name, values in panel["series"].items()}

    def numbers(self, claim):
        (measured,) = (measured for what, measured in self.claims.items() if what.startswith(claim))
        return [float(number) for number in re.findall(r"\d+(?:\.\d+)?(?:e-\d+)?", measured)]


@pytest.fixture(scope="module")
def finished():
    return {}


@pytest.fixture
def quick(finished, capsys, tmp_path, monkeypatch):
    """Each paper runs once for all the tests."""
    monkeypatch.setenv("COLUMNS", "1000")
    # No result may depend on the clock, so a search either runs to its end or stops at once. Only those of
    # paper 1's sweep by complexity, which has one draw a point, are quick enough to run to the end.
    monkeypatch.setattr(
        paper1, "_solve", lambda draws, count, _: solve_point(draws, count, None if len(draws) == 1 else 1e-9)
    )
    monkeypatch.setattr(
        paper5, "Method", lambda solver, preset, _: Method(solver, preset, {"time_limit": 1e-9})
    )

    def run(paper):
        if paper not in finished:
            finished[paper] = QuickRun(paper, capsys, tmp_path)
        return finished[paper]

    return run


@pytest.mark.parametrize("paper", PAPERS)
def test_a_quick_run_writes_the_figure_and_its_data(paper, quick):
    run = quick(paper)
    assert run.picture.startswith(b"\x89PNG")
    assert run.panels and run.claims
    assert re.findall(rb"/Count\s+(\d+)", run.pages) == [b"%d" % len(run.panels)]
    for panel in run.panels:
        assert {len(values) for values in panel["series"].values()} == {len(panel["x"])}
        assert any(value is not None for values in panel["series"].values() for value in values)
    for measured in run.claims.values():
        assert measured in run.printed


@pytest.mark.parametrize("paper", PAPERS)
def test_the_manual_has_the_rows_that_a_run_prints(paper, quick):
    section = PAGE.read_text(encoding="utf-8").split(f"## Paper {paper}:")[1]
    table = section.split("| Claim | The paper | Measured |\n|---|---|---|\n")[1].split("\n\n")[0]
    assert [row.split("|")[1].strip() for row in table.splitlines()] == list(quick(paper).claims)


def test_paper_1s_figures(quick):
    run = quick(1)
    assert run.numbers("Offloading starts to pay") == [pytest.approx(0.142 * 8 * 1.1 * 0.73, abs=1e-3)]
    assert run.numbers("Tasks that LFC forwards") == [0]
    energy = run.series("Energy, by complexity")
    fog_only = energy["aop, no direct cloud link"]
    assert fog_only == pytest.approx(fog_only[0])
    assert fog_only[0] == pytest.approx(energy["oracle"][-1])  # where the optimum offloads everything
    assert (energy["aop"] > 1.2 * fog_only).all()
    assert (np.diff(run.series("Energy, as described")["oracle"]) < 0).all()
    assert run.claims["Starting FFBD from ROP saves time, by complexity"].endswith(
        "4 of 4 finished, and 4 kept ROP's start"
    )


def test_paper_1s_tasks_as_described_are_offloaded_as_in_its_figure_7():
    seeds = feasible_seeds(as_described, 3, 20)
    for seed in seeds:
        tasks = as_described(seed, 10).to_dict()["tasks"]
        assert len(tasks) == 10 and all(2 <= task["gcycles"] / 0.5 <= 24 for task in tasks)
        assert sum(t["gcycles"] / 0.73 > 0.142 * (t["input_mbit"] + t["output_mbit"]) for t in tasks) == 5
    for deadline_s, share in ((3, 0.9), (10, 0.5)):
        placements = [solve(as_described(seed, deadline_s)).placement for seed in seeds]
        assert np.mean(np.array(placements) > 0) == pytest.approx(share, abs=0.1)


def test_paper_2s_figures(quick):
    run = quick(2)
    assert run.numbers("Tasks at three nodes") == [4, 4, 4]
    assert min(run.numbers("Jain's index of DBBD with")) > 0.99
    *shares, ratio = run.numbers("14 places among 4 devices, by DBBD")
    assert (shares, ratio) == ([4, 4, 3, 3], pytest.approx(0.75, abs=0.06))
    assert run.numbers("14 places among 4 devices, by FFBD-I") == [6, 6, 2, 0, 0.64]
    assert run.numbers("16 tasks on two nodes, by DBBD") == [8, 8]
    assert run.numbers("16 tasks on two nodes, by FFBD-B") == [12, 4]


def test_paper_3s_figures(quick):
    run = quick(3)
    assert run.numbers("Cut in the worst cost by compression")[0] == pytest.approx(65, abs=3)
    assert run.numbers("Gain from compression when only energy counts")[0] > 170
    assert run.numbers("Gain when only delay counts")[0] == pytest.approx(15, abs=2)
    small, at_4, peak, large = run.series("Further cut by recompression")["ratio of means"]
    assert 0 < max(small, large) < 10 < at_4 < peak
    assert peak == pytest.approx(30, abs=5)
    assert max(run.numbers("PLA, OSTS and IUTS")[::2]) < 1


def test_paper_4s_figures(quick):
    run = quick(4)
    tolerance, _, mean_rounds, capped, *_ = run.numbers("Rounds of fractional programming")
    assert (tolerance, round(mean_rounds), capped) == (0.01, 2, 0)
    assert run.numbers("CORA beats the three schemes")[:2] == [14, 14]
    assert run.numbers("CORA's gap")[0] < 10 < run.numbers("The same without tightening")[0]
    worst = run.series("Figure 7")
    assert all((worst["optimum"] <= costs * (1 + 1e-6)).all() for costs in worst.values())


def test_paper_5s_figures(quick):
    run = quick(5)
    heuristic, optimum, bound, _ = run.series("Figure 2").values()
    assert (bound <= optimum * (1 + 1e-9)).all() and (optimum <= heuristic * (1 + 1e-9)).all()
    by_profit, _, as_printed, _ = run.numbers("LaDelay's distance")
    assert by_profit == pytest.approx(0.2, abs=0.05) and as_printed > 2 * by_profit
    delays = {name: values[3] for name, values in run.series("Figure 3").items()}  # at 20 tasks
    assert delays["LaDelay"] < delays["optimum at least power"] < delays["greedy"] < delays["LaPower"]
    assert all(None not in values for panel in run.panels for values in panel["series"].values())


def test_numbers_give_lines_and_text_gives_bars_in_the_same_colours():
    lines = Panel("lines", "x", "y", [1, 2], {"a": [3, math.nan], "b": [5, 6]}, log_y=True)
    bars = Panel("bars", "x", "y", ["p", "q"], {"c": [1, 2], "b": [7, 8]})
    left, right = draw_reproduction(Reproduction("title", [lines, bars], [])).axes
    np.testing.assert_array_equal([line.get_ydata() for line in left.lines], [[3, math.nan], [5, 6]])
    assert left.get_yscale() == "log"
    assert [bar.get_height() for bar in right.patches] == [1, 2, 7, 8]
    assert (
        to_rgba(left.lines[1].get_color())
        == right.patches[2].get_facecolor()
        != right.patches[0].get_facecolor()
    )


def test_series_that_never_meet_still_differ_and_a_quick_figure_says_so():
    found = Reproduction("title", [Panel(name, "x", "y", [1], {name: [1]}) for name in "ab"], [])
    assert len({axes.lines[0].get_color() for axes in draw_reproduction(found).axes}) == 2
    for quick in (True, False):
        for figure in (draw_reproduction(found, quick), *draw_pages(found, quick)):
            assert ("Quick" in words_of(figure)) == quick


def test_a_narrow_terminal_breaks_no_word(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    claim = Claim("The gap of branch-and-bound", "Indistinguishable", "offloading-only loses")
    _print_claims(Reproduction("title", [], [claim]), quick=False)
    assert {"branch-and-bound", "Indistinguishable", "offloading-only"} <= set(
        capsys.readouterr().out.split()
    )


def test_an_unknown_paper_is_refused(capsys):
    assert "Invalid value" in refuses(capsys, "reproduce", 6)
