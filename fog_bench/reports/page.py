"""HTML pages that need no other file, no network and no script."""

import base64
import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import jinja2
from matplotlib.figure import Figure

import fog_env
from fog_bench.comparison.estimates import RESAMPLES
from fog_bench.comparison.results import Results
from fog_bench.comparison.sweep import Sweep
from fog_bench.reports import notes, sweep_tables, table, wording
from fog_bench.reports.exports import FORMAT
from fog_env.files.text import printable


def _render(template: str, **content: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["embedded"] = _embed
    about = {"format": FORMAT, "version": fog_env.__version__, "resamples": RESAMPLES}
    return environment.get_template(template).render(about | content)


def _embed(figure: Figure, kind: str = "svg") -> str:
    image = io.BytesIO()
    figure.savefig(image, format=kind, dpi=130)
    media = "svg+xml" if kind == "svg" else kind
    return f"data:image/{media};base64,{base64.b64encode(image.getvalue()).decode()}"


def _difference(results: Results, method: str, other: str) -> dict[str, Any] | None:
    found = results.differences.get((method, other))
    if found is None:
        return None
    return {
        "mean": wording.percent(found.mean, "+"),
        "interval": wording.interval(found, "+"),
        "decided": found.low is not None and found.high is not None and not found.low <= 0 <= found.high,
        "count": found.count if found.count < len(results.plan.cases) else None,
    }


def _worst_cases(results: Results, pictures: Mapping[str, Figure]) -> Iterator[dict[str, Any]]:
    for summary in results.summaries:
        if summary.method in pictures and (worst := results.worst_case(summary.method)):
            yield {
                "method": wording.method_name(summary),
                "instance": printable(worst.case.name),
                "gap": wording.percent(worst.gap),
                "objective": f"{worst.outcome.objective:.6g} {results.unit}".rstrip(),
                "picture": pictures[summary.method],
            }


def as_html(results: Results, figures: Mapping[str, Figure], worst: Mapping[str, Figure]) -> str:
    """`figures` go by their files' names, and the pictures of `worst` instances by their methods."""
    names = {summary.method: wording.method_name(summary) for summary in results.summaries if summary.gap}
    titles = list(names)
    return _render(
        "comparison.html",
        title=wording.title(results),
        tables=table.parts(results),
        notes=table.footnotes(results),
        gap_name=wording.gap_name(results),
        maximise=results.maximise,
        figures=figures,
        others=[names[title] for title in titles[:-1]],
        differences=[
            (names[title], [_difference(results, title, other) for other in titles[:-1]])
            for title in titles[1:]
        ],
        worst_cases=list(_worst_cases(results, worst)),
    )


def as_fragment(title: str, tables: Sequence[Sequence[Sequence[str]]], footnotes: Sequence[str]) -> str:
    """Tables and their notes alone, for a notebook."""
    return _render("fragment.html", title=title, tables=tables, notes=footnotes)


def sweep_as_html(sweep: Sweep, figures: Mapping[str, Figure]) -> str:
    return _render(
        "sweep.html",
        title=sweep_tables.title(sweep),
        parameter=sweep.parameter,
        names={stem: quantity.name for stem, quantity in sweep_tables.quantities(sweep).items()},
        notes=notes.caveats(*sweep.results),
        figures=figures,
        points=[
            {
                "name": name,
                "tables": table.parts(results),
                "notes": [table.KEY, *notes.about_methods(results)],
            }
            for name, results in zip(sweep_tables.point_names(sweep), sweep.results, strict=True)
        ],
    )
