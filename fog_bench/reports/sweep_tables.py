"""A sweep's figures as numbers: text, CSV, JSON and LaTeX."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from fog_bench.comparison.estimates import Estimate, estimate
from fog_bench.comparison.results import Results, Summary
from fog_bench.comparison.sweep import Sweep
from fog_bench.reports import exports, notes, table, wording
from fog_env.files.text import printable


@dataclass(frozen=True)
class Quantity:
    """What one plot of a sweep shows."""

    name: str
    of: Callable[[Results, Summary], Estimate | None]


def quantities(sweep: Sweep) -> dict[str, Quantity]:
    """By the stem of their columns in sweep.csv."""
    first = sweep.results[0]
    found = {"objective": Quantity(wording.cost_name(first), _objective)}
    if any(map(wording.has_penalties, sweep.results)):
        net = wording.with_unit(wording.net_name(first), first.unit)
        found |= {
            "without_penalty": Quantity(net, _without_penalty),
            "penalty": Quantity("penalties", _penalty),
        }
    found |= {
        "gap": Quantity(wording.gap_name(*sweep.results), lambda _, summary: summary.gap),
        "missed": Quantity("missed deadlines", partial(_field, name="missed")),
        "seconds": Quantity("mean time", partial(_field, name="seconds")),
    }
    metrics = dict.fromkeys(name for results in sweep.results for name in results.metric_names)
    return found | {
        name: Quantity(wording.metric_name(name), partial(_metric, name=name)) for name in metrics
    }


def _field(results: Results, summary: Summary, name: str) -> Estimate | None:
    return estimate(results.grid(summary.method, lambda outcome: getattr(outcome, name)), floor=0.0)


def _objective(results: Results, summary: Summary) -> Estimate | None:
    grid = results.grid(summary.method, lambda outcome: outcome.objective)
    return None if summary.mean_objective is None else estimate(grid)


def _penalty(results: Results, summary: Summary) -> Estimate | None:
    return None if summary.mean_penalty is None else _field(results, summary, "penalty")


def _without_penalty(results: Results, summary: Summary) -> Estimate | None:
    if summary.mean_penalty is None:
        return None
    return estimate(results.grid(summary.method, results.without_penalty))


def _metric(results: Results, summary: Summary, name: str) -> Estimate | None:
    return estimate(results.metric(summary.method, name), floor=0.0)


def mean_reference(results: Results) -> float | None:
    """The mean of the optima, with the bound or the best known cost in place of one that is not proved."""
    values = [known.reference for known in results.brackets if known.reference is not None]
    return sum(values) / len(values) if len(values) == len(results.brackets) else None


def title(sweep: Sweep) -> str:
    first = sweep.results[0]
    count = f"{len(first.plan.cases)} instance{'s' * (len(first.plan.cases) > 1)}"
    where = f"at each value of {sweep.parameter} ({sweep.source})"
    return printable(f"{first.plan.env_id}, {count} {where}, {wording.time_limits(first)}")


def point_names(sweep: Sweep) -> list[str]:
    return [printable(f"{sweep.parameter}={point.text}") for point in sweep.points]


def footnotes(sweep: Sweep) -> list[str]:
    named = zip(point_names(sweep), sweep.results, strict=True)
    own = [f"At {name}, {note}" for name, results in named for note in notes.about_methods(results)]
    return notes.caveats(*sweep.results) + own


def records(sweep: Sweep) -> list[dict[str, Any]]:
    """A point's summary.csv, with the interval of each figure and the optimum."""
    rows = []
    for point, results in zip(sweep.points, sweep.results, strict=True):
        for summary, record in zip(results.summaries, exports.summary_records(results), strict=True):
            # A number stays one: as text, a negative value would get an apostrophe.
            number = point.number
            value = point.text if number is None else int(number) if number.is_integer() else number
            record = {"parameter": sweep.parameter, "value": value} | record
            for stem, quantity in quantities(sweep).items():
                found = quantity.of(results, summary)
                record |= {f"{stem}_low": found and found.low, f"{stem}_high": found and found.high}
            rows.append(record | {"mean_reference": mean_reference(results)})
    return rows


def as_json(sweep: Sweep) -> dict[str, Any]:
    kept = ("settings", "all_optima_proved", "summary", "paired_differences")
    return {
        "format": exports.FORMAT,
        "parameter": sweep.parameter,
        "source": printable(sweep.source),
        "cost_unit": sweep.results[0].unit,
        "notes": footnotes(sweep),
        "points": [
            {
                "value": point.text,
                "folder": sweep.folder_name(point),
                "mean_reference": mean_reference(results),
            }
            | {key: whole[key] for key in kept}
            for point, results in zip(sweep.points, sweep.results, strict=True)
            for whole in [exports.as_json(results)]
        ],
    }


def summaries_by_method(sweep: Sweep) -> dict[str, list[Summary]]:
    """Each method's summary at each point, with the methods in their order at the last."""
    points = [{summary.method: summary for summary in results.summaries} for results in sweep.results]
    return {method: [point[method] for point in points] for method in points[-1]}


def with_all_marks(summaries: list[Summary]) -> Summary:
    """The one of a method's summaries whose name says the most."""
    return max(summaries, key=lambda summary: (summary.hindsight, summary.cut_off))


def gap_rows(sweep: Sweep) -> tuple[list[list[str]], str]:
    """The table of mean gaps, and its key."""
    by_method = summaries_by_method(sweep)
    rows = [["method", *point_names(sweep)]]
    for summaries in by_method.values():
        cells = [
            wording.percent(s.gap.mean) + "*" * (not s.rank) + "!" * bool(s.cut_off)
            if s.gap
            else wording.ABSENT
            for s in summaries
        ]
        rows.append([wording.method_name(with_all_marks(summaries)), *cells])
    marks = "".join(cell for row in rows[1:] for cell in row[1:])
    key = f"Each figure is the mean {wording.gap_name(*sweep.results)}."
    key += " One with * covers only the valid answers." * ("*" in marks)
    return rows, key + " One with ! was cut off." * ("!" in marks)


def as_text(sweep: Sweep) -> str:
    rows, key = gap_rows(sweep)
    return "\n".join([title(sweep), "", *table.aligned(rows), "", key, *footnotes(sweep)])


def as_latex(sweep: Sweep) -> str:
    rows, key = gap_rows(sweep)
    rows[0] = [sweep.parameter, *(printable(point.text) for point in sweep.points)]
    return exports.latex_table([rows], [f"{title(sweep)}.", key, *notes.caveats(*sweep.results)])
