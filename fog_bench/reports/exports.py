"""Results as JSON, CSV and LaTeX."""

import csv
import io
import re
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from fog_bench.comparison.results import Results
from fog_bench.reports import table
from fog_env.text import printable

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
        "all_optima_proved": results.proved == len(plan.cases),
        "notes": list(map(printable, results.notes())),
        "summary": [asdict(summary) | {"method": printable(summary.method)} for summary in results.summaries],
        "paired_differences": [
            {"method": printable(method), "minus": printable(other), **asdict(difference)}
            for (method, other), difference in results.differences.items()
        ],
        "instances": [
            {
                "name": printable(case.name),
                "fingerprint": case.instance.fingerprint,
                "reference": known and known.optimum,
                "proved": bool(known and known.proved),
            }
            for case, known in zip(plan.cases, results.references, strict=True)
        ],
        "results": [
            {"method": printable(name), "instance": printable(case.name), "gap": gap, **asdict(outcome)}
            | {"message": printable(outcome.message)}
            for name, outcomes in results.outcomes.items()
            for case, outcome, gap in zip(plan.cases, outcomes, results.gaps[name], strict=True)
        ],
    }


def _csv(records: Iterable[dict[str, Any]]) -> str:
    rows = [
        {key: _as_cell(value) for key, value in record.items()} | {"format": FORMAT} for record in records
    ]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _as_cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def results_csv(results: Results) -> str:
    return _csv(
        {
            "method": name,
            "instance": case.name,
            "status": outcome.status,
            "objective": outcome.objective,
            "gap": gap,
            "reference": known and known.optimum,
            "reference_is": known and ("optimum" if known.proved else "bound"),
            "missed": outcome.missed,
            "seconds": outcome.seconds,
            **{metric: outcome.metrics.get(metric) for metric in results.metric_names},
            "message": outcome.message,
        }
        for name, outcomes in results.outcomes.items()
        for case, known, outcome, gap in zip(
            results.plan.cases, results.references, outcomes, results.gaps[name], strict=True
        )
    )


def summary_csv(results: Results) -> str:
    return _csv(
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
            **summary.metrics,
            "instances": len(results.plan.cases),
            "measured_from_bound": results.measured - results.proved,
            "valid": summary.valid,
            **summary.failures,
        }
        for summary in results.summaries
    )


def _latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", text.translate(_LATEX_ESCAPES))  # two hyphens would join into a dash


def as_latex(results: Results) -> str:
    headings, *body = (" & ".join(map(_latex, row)) + r" \\" for row in table.rows(results))
    caption = [f"{table.title(results)}.", table.KEY, *results.caveats()]
    if any(summary.rank is None and summary.gap for summary in results.summaries):
        caption.append("The gap of a method without a rank covers only its valid answers.")
    return "\n".join(
        [
            rf"% fog-offload table, format {FORMAT}. Needs \usepackage{{booktabs}}.",
            r"\begin{table}",
            r"\centering\small",
            rf"\caption{{{_latex(' '.join(caption))}}}",
            rf"\begin{{tabular}}{{l{'r' * (len(table.rows(results)[0]) - 1)}}}",
            r"\toprule",
            headings,
            r"\midrule",
            *body,
            r"\bottomrule",
            r"\end{tabular}",
            "\\end{table}\n",
        ]
    )
