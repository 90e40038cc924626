import json
import math

import numpy as np
import pytest
from matplotlib.colors import to_rgba

from fog_bench.commands.reproduce import _print_claims
from fog_bench.reproduce import PAPERS
from fog_bench.reproduce.drawing import draw_pages, draw_reproduction
from fog_bench.reproduce.findings import Claim, Panel, Reproduction
from tests.bench.commandline import refuses, succeeds
from tests.bench.runs import words_of


@pytest.mark.parametrize("paper", PAPERS)
def test_a_quick_run_writes_the_figure_and_its_data(paper, capsys, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")
    printed = succeeds(capsys, "reproduce", paper, "--quick", "-o", tmp_path)
    assert (tmp_path / f"paper{paper}-quick.png").read_bytes().startswith(b"\x89PNG")
    data = json.loads((tmp_path / f"paper{paper}-quick.json").read_text(encoding="utf-8"))
    assert data["panels"] and data["claims"]
    assert f"/Count {len(data['panels'])} ".encode() in (tmp_path / f"paper{paper}-quick.pdf").read_bytes()
    for panel in data["panels"]:
        assert {len(values) for values in panel["series"].values()} == {len(panel["x"])}
        assert any(value is not None for values in panel["series"].values() for value in values)
    for claim in data["claims"]:
        assert claim["measured"] in printed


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
