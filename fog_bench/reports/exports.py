"""The results of a comparison or a sweep, as JSON and as rows of CSV."""

import csv
import io
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from baselines.policies import CUT_OFF
from fog_bench.comparison.results import Results
from fog_bench.comparison.sweep import Point, Sweep
from fog_bench.reports import notes, wording
from fog_bench.reports.table import sweep_table
from fog_env.files.text import printable

FORMAT = 1
_OTHER_GAPS = ("gap_to_best", "gap_to_bound")

Records = list[dict[str, Any]]


def as_json(results: Results) -> dict[str, Any]:
    plan = results.plan
    settings = plan.settings()
    return {
        "format": FORMAT,
        "source": printable(plan.source),
        "settings": settings | {"methods": {printable(k): v for k, v in settings["methods"].items()}},
        "maximise": results.maximise,
        "cost_unit": results.unit,
        "all_optima_proved": results.proved == len(plan.cases),
        "notes": notes.caveats(results) + notes.about_methods(results),
        "summary": [asdict(summary) | {"method": printable(summary.method)} for summary in results.summaries],
        "paired_differences": [
            {"method": printable(method), "minus": printable(other), **asdict(difference)}
            for (method, other), difference in results.differences.items()
        ],
        "tests": significance_records(results),
        "instances": [
            {
                "name": printable(case.name),
                "fingerprint": case.instance.fingerprint,
                "reference": known.value,
                "proved": known.proved,
                "reference_is": known.kind,
                "best": known.best,
                "bound": known.bound,
            }
            for case, known in zip(plan.cases, results.optima, strict=True)
        ],
        "results": [
            {"method": printable(title), "instance": printable(case.name), "gap": measurements.get("gap")}
            | asdict(outcome)
            | {"message": printable(outcome.message), "run": printable(method.name)}
            | {name: measurements.get(name) for name in _OTHER_GAPS}
            for title in results.scored
            for method, case, _, outcome, measurements in results.answers(title)
        ],
    }


def sweep_as_json(sweep: Sweep) -> dict[str, Any]:
    kept = ("settings", "all_optima_proved", "summary", "paired_differences", "tests")
    return {
        "format": FORMAT,
        "parameter": sweep.parameter,
        "source": printable(sweep.source),
        "cost_unit": sweep.results[0].unit,
        "notes": sweep_table(sweep).notes[1:],
        "points": [
            {"value": point.text, "folder": point.folder, "mean_reference": results.mean_reference}
            | {key: value for key, value in as_json(results).items() if key in kept}
            for point, results in zip(sweep.points, sweep.results, strict=True)
        ],
    }


def as_csv(records: Records, headings: Sequence[str] = ()) -> str:
    """The file has these `headings` even if there are no records."""
    text = io.StringIO()
    columns = [*{key: None for record in (headings, *records) for key in record}, "format"]
    writer = csv.DictWriter(text, columns)
    writer.writerow({column: _as_cell(column) for column in columns})
    writer.writerows({key: _as_cell(row[key]) for key in row} | {"format": FORMAT} for row in records)
    return text.getvalue()


def _as_cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _context(results: Results) -> dict[str, str]:
    """A CSV file has no footnotes, so each row says what its measurements need."""
    return {"cost_unit": results.unit, "note": " ".join(notes.metric_caveats(results))}


def result_records(results: Results) -> Records:
    hindsight = {summary.method: summary.hindsight for summary in results.summaries}
    context = _context(results)
    return [
        {
            "method": title,
            "instance": case.name,
            "status": outcome.status,
            "objective": outcome.objective,
            "gap": measurements.get("gap"),
            "reference": known.value,
            "reference_is": known.kind,
            "missed": outcome.missed,
            "seconds": outcome.seconds,
            **{metric: outcome.metrics.get(metric) for metric in sorted(results.metric_names)},
            "message": outcome.message,
            "penalty": outcome.penalty,
            "hindsight": hindsight[title],
            "run": method.name,
            **context,
            **{name: measurements.get(name) for name in _OTHER_GAPS},
            CUT_OFF: outcome.work.get(CUT_OFF, 0),
        }
        for title in results.scored
        for method, case, known, outcome, measurements in results.answers(title)
    ]


def summary_records(results: Results) -> Records:
    return [
        {
            "method": summary.method,
            "rank": summary.rank,
            "mean_objective": summary.mean_objective,
            "mean_gap": summary.gap and summary.gap.mean,
            "gap_low": summary.gap and summary.gap.low,
            "gap_high": summary.gap and summary.gap.high,
            "worst_gap": summary.worst_gap,
            "mean_missed": summary.mean_missed,
            "mean_seconds": summary.mean_seconds,
            "median_seconds": summary.median_seconds,
            **dict(sorted(summary.metrics.items())),
            "instances": len(results.plan.cases),
            "measured_from_bound": results.from_bound,
            "valid": summary.valid,
            **summary.failures,
            "mean_without_penalty": summary.mean_without_penalty,
            "mean_penalty": summary.mean_penalty,
            "hindsight": summary.hindsight,
            "runs": summary.runs,
            "trained_on": results.plan.training_overlap[summary.method].trained,
            **_context(results),
            "measured_from_best_known": results.from_best_known,
            "mean_gap_to_best": summary.mean_gap_to_best,
            "mean_gap_to_bound": summary.mean_gap_to_bound,
            "cut_off": summary.cut_off,
            "tied_with_best": results.tied_with_best(summary),
            "tuned": notes.tuned_values(results.plan, summary.method) or None,
        }
        for summary in results.summaries
    ]


def significance_records(results: Results) -> Records:
    return [
        test._asdict() | {"method": printable(test.method), "against": printable(test.against)}
        for test in results.tests.values()
    ]


def _swept_value(sweep: Sweep, point: Point) -> dict[str, Any]:
    """A number stays one: as text, a negative value would get an apostrophe."""
    number = point.number
    value = point.text if number is None else int(number) if number.is_integer() else number
    return {"parameter": sweep.parameter, "value": value}


def sweep_significance_records(sweep: Sweep) -> Records:
    return [
        _swept_value(sweep, point) | record
        for point, results in zip(sweep.points, sweep.results, strict=True)
        for record in significance_records(results)
    ]


def sweep_records(sweep: Sweep) -> Records:
    """Each point's summary.csv, with the interval of each measurement and the mean reference."""
    rows = []
    for point, results in zip(sweep.points, sweep.results, strict=True):
        for summary in summary_records(results):
            row = _swept_value(sweep, point) | summary
            for stem in wording.measurement_names(*sweep.results):
                found = results.estimate(summary["method"], stem)
                row |= {f"{stem}_low": found and found.low, f"{stem}_high": found and found.high}
            rows.append(row | {"mean_reference": results.mean_reference})
    return rows
