import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from fog_bench.reports import canvas, plots, rows
from fog_bench.reports.styles import assign_styles
from tests.fog_bench.runs import column, results_from


@pytest.mark.parametrize("count", [4, 60])
def test_no_two_methods_look_alike_in_colour_or_in_grey(count):
    methods = {"Best": "oracle", "Again": "oracle", "greedy": "greedy"} | {
        str(n): str(n) for n in range(count)
    }
    lines = [style.line for style in assign_styles(methods).values()]
    assert len({line["color"] for line in lines}) == len(methods)
    assert len({(line["marker"], line["linestyle"]) for line in lines}) == len(methods)


def test_a_usual_method_looks_the_same_in_every_comparison():
    among_others = assign_styles({"mine": "mine.py:solve", "oracle": "oracle", "Myopic": "greedy"})
    assert assign_styles({"greedy": "greedy"})["greedy"] == among_others["Myopic"]


def test_lines_break_only_between_words():
    assert canvas.wrapped("runs/long-trial/priced-greedy (hindsight)", 0.8).split("\n") == [
        "runs/long-trial/",
        "priced-greedy",
        "(hindsight)",
    ]
    cut = canvas.wrapped("a" + "w" * 300 + "z", 1.0)
    assert (cut[0], cut[-1], "…" in cut, canvas.inches_of(cut) <= 1.0) == ("a", "z", True, True)


def test_long_names_stay_on_the_page_and_off_the_plot():
    names = [f"runs/experiment-{n}/wide-network with-entropy" for n in range(4)] + ["_a", "b", "c"]
    results = results_from(
        {"oracle": column("optimal", 10, 20)} | dict.fromkeys(names, column("feasible", 90, 30))
    )
    with canvas.print_style():
        profile = plots.gap_profile(results)
        for figure in (rows.overview(results, wide=False), profile):
            FigureCanvasAgg(figure).draw()
            drawn = figure.get_tightbbox()
            assert figure.bbox_inches.contains(*drawn.min) and figure.bbox_inches.contains(*drawn.max)
    assert not profile.legends[0].get_window_extent().overlaps(profile.axes[0].get_window_extent())
    assert "_a" in [text.get_text() for text in profile.legends[0].get_texts()]
