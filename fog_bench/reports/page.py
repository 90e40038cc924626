"""One HTML page that needs no other file, no network and no script."""

import base64
import io
from collections.abc import Iterator
from importlib.resources import files
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

import fog_env
from fog_bench.comparison.plan import ORACLE
from fog_bench.comparison.results import RESAMPLES, Results
from fog_bench.reports import plots, table
from fog_bench.reports.curves import learning_curves
from fog_bench.reports.exports import FORMAT
from fog_env.text import printable


def _embed(figure: Figure, kind: str = "svg") -> str:
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):  # the browser has the fonts for any name
        figure.savefig(image, format=kind, dpi=90)
    media = "svg+xml" if kind == "svg" else kind
    return f"data:image/{media};base64,{base64.b64encode(image.getvalue()).decode()}"


def _difference(results: Results, method: str, other: str) -> dict[str, Any] | None:
    found = results.differences.get((method, other))
    if found is None:
        return None
    return {
        "mean": table.percent(found.mean, "+"),
        "interval": table.interval(found, "+"),
        "decided": found.low is not None and found.high is not None and not found.low <= 0 <= found.high,
        "count": found.count if found.count < len(results.plan.cases) else None,
    }


def _worst_cases(results: Results) -> Iterator[dict[str, str]]:
    for summary in results.summaries:
        index = results.worst_case(summary.method)
        if index is not None and summary.method != ORACLE:
            yield {
                "method": printable(summary.method),
                "instance": printable(results.plan.cases[index].name),
                "gap": table.percent(summary.worst_gap),
                "objective": f"{results.outcomes[summary.method][index].objective:.6g}",
                "image": _embed(plots.beside_optimum(results, summary.method, index), "png"),
            }


def as_html(results: Results) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    headings, *rows = table.rows(results)
    names = [summary.method for summary in results.summaries if summary.gap]
    curves = learning_curves(results.plan)
    return template.render(
        format=FORMAT,
        version=fog_env.__version__,
        title=table.title(results),
        headings=headings,
        rows=rows,
        notes=table.notes(results),
        gap_name=table.gap_name(results),
        maximise=results.maximise,
        resamples=RESAMPLES,
        gaps=_embed(plots.gaps(results)),
        others=list(map(printable, names[:-1])),
        differences=[
            (printable(name), [_difference(results, name, other) for other in names[:-1]])
            for name in names[1:]
        ],
        profiles=_embed(plots.profiles(results)),
        cost_against_time=_embed(plots.cost_against_time(results)),
        learning=_embed(plots.learning(results, curves)) if curves else None,
        worst_cases=list(_worst_cases(results)),
    )
