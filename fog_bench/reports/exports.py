"""Results as JSON, CSV and LaTeX."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

from baselines.policies import CUT_OFF
from fog_bench.comparison.results import Results
from fog_bench.reports import notes, table, wording
from fog_env.files.text import printable

FORMAT = 1
_LATEX_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        # After a row's \\ these would be read as its arguments.
        "[": "{[}",
        "*": "{*}",
    }
)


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
        "instances": [
            {
                "name": printable(case.name),
                "fingerprint": case.instance.fingerprint,
                "reference": known.reference,
                "proved": known.proved,
                "reference_is": known.reference_is,
                "best": known.best,
                "bound": known.bound,
            }
            for case, known in zip(plan.cases, results.brackets, strict=True)
        ],
        "results": [
            {"method": printable(title), "instance": printable(case.name), "gap": gap, **asdict(outcome)}
            | {"message": printable(outcome.message), "run": printable(method.name)}
            | {"gap_to_best": to_best, "gap_to_bound": to_bound}
            for title in results.scored
            for method, case, _, outcome, gap, to_best, to_bound in results.answers(title)
        ],
    }


def with_format(records: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    return [record | {"format": FORMAT} for record in records]


def as_csv(records: Iterable[dict[str, Any]]) -> str:
    rows = [{key: _as_cell(value) for key, value in record.items()} for record in with_format(records)]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _as_cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _context(results: Results) -> dict[str, str]:
    """A CSV file has no footnotes, so each row says what its figures need."""
    return {"cost_unit": results.unit, "note": " ".join(notes.metric_caveats(results))}


def result_records(results: Results) -> list[dict[str, Any]]:
    hindsight = {summary.method: summary.hindsight for summary in results.summaries}
    context = _context(results)
    return [
        {
            "method": title,
            "instance": case.name,
            "status": outcome.status,
            "objective": outcome.objective,
            "gap": gap,
            "reference": known.reference,
            "reference_is": known.reference_is,
            "missed": outcome.missed,
            "seconds": outcome.seconds,
            **{metric: outcome.metrics.get(metric) for metric in sorted(results.metric_names)},
            "message": outcome.message,
            "penalty": outcome.penalty,
            "hindsight": hindsight[title],
            "run": method.name,
            **context,
            "gap_to_best": to_best,
            "gap_to_bound": to_bound,
            CUT_OFF: outcome.work.get(CUT_OFF, 0),
        }
        for title in results.scored
        for method, case, known, outcome, gap, to_best, to_bound in results.answers(title)
    ]


def summary_records(results: Results) -> list[dict[str, Any]]:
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
            "trained_on": results.plan.familiar[summary.method].trained,
            **_context(results),
            "measured_from_best_known": results.from_best_known,
            "mean_gap_to_best": summary.mean_gap_to_best,
            "mean_gap_to_bound": summary.mean_gap_to_bound,
            "cut_off": summary.cut_off,
        }
        for summary in results.summaries
    ]


def _latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", text.translate(_LATEX_ESCAPES))  # Two hyphens would join into a dash.


def _heading(text: str) -> str:
    """A heading is as wide as its longest word, so that a table of many figures fits the page."""
    if " " not in text:
        return _latex(text)
    return rf"\parbox[b]{{{0.62 * max(map(len, text.split())):.1f}em}}{{\raggedleft {_latex(text)}\strut}}"


def _tabular(rows: Sequence[Sequence[str]]) -> list[str]:
    headings, *body = rows
    return [
        r"\par\smallskip\makebox[\linewidth]{%",  # A table wider than the text stays centred.
        rf"\begin{{tabular}}{{l{'r' * (len(headings) - 1)}}}",
        r"\toprule",
        " & ".join(map(_heading, headings)) + r" \\",
        r"\midrule",
        *(" & ".join(map(_latex, row)) + r" \\" for row in body),
        r"\bottomrule",
        r"\end{tabular}}",
    ]


def latex_table(parts: Sequence[Sequence[Sequence[str]]], caption: Sequence[str]) -> str:
    return "\n".join(
        [
            rf"% fog-offload table, format {FORMAT}. Needs \usepackage{{booktabs}}.",
            r"\begin{table}",
            r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
            rf"\caption{{{_latex(' '.join(caption))}}}",
            *(line for rows in parts for line in _tabular(rows)),
            "\\end{table}\n",
        ]
    )


def as_latex(results: Results) -> str:
    caption = [f"{wording.title(results)}.", table.KEY, *notes.caveats(results)]
    if any(summary.rank is None and summary.gap for summary in results.summaries):
        caption.append("The gap of a method without a rank covers only its valid answers.")
    return latex_table(table.parts(results), caption)
