"""The summary table, worded once for the terminal, LaTeX and the page."""

import itertools
from collections.abc import Sequence

from rich.cells import cell_len

from fog_bench.comparison.results import FAILURES, Results, Summary
from fog_bench.reports import notes, wording
from fog_bench.reports.wording import number

KEY = "Time is the median over instances, and the other figures are means."
_WIDEST = 120  # characters


def _cells(results: Results, summary: Summary) -> dict[str, str]:
    cells = {
        "method": wording.method_name(summary),
        "rank": number(summary.rank, "d"),
        wording.cost_name(results): number(summary.mean_objective, "#.5g"),
    }
    if wording.has_penalties(results):
        if results.unit:  # a weighted sum's parts are among its model's metrics
            net = wording.with_unit(wording.net_name(results), results.unit)
            cells[net] = number(summary.mean_without_penalty, "#.5g")
        cells["penalties"] = "0" if summary.mean_penalty == 0 else number(summary.mean_penalty, "#.5g")
    cells |= {
        wording.gap_name(results): wording.percent(summary.gap.mean if summary.gap else None),
        "95% interval": wording.interval(summary.gap),
        "missed": number(summary.mean_missed, ".2f"),
    }
    for metric, mean in summary.metrics.items():
        cells[wording.metric_name(metric)] = wording.metric_value(metric, mean)
    for status in FAILURES:
        if any(other.failures[status] for other in results.summaries):
            cells[status] = f"{summary.failures[status]}/{len(results.plan.cases) * summary.runs}"
    return cells | {"time": wording.duration(summary.median_seconds)}


def rows(results: Results) -> list[list[str]]:
    """The headings, and then a row for each method."""
    cells = [_cells(results, summary) for summary in results.summaries]
    return [list(cells[0]), *(list(row.values()) for row in cells)]


def footnotes(results: Results) -> list[str]:
    return [KEY, *notes.caveats(results), *notes.about_methods(results)]


def aligned(table: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    lines = []
    for row in (table[0], ["-" * width for width in widths], *table[1:]):
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        lines.append("  ".join([row[0] + pads[0], *map(str.__add__, pads[1:], row[1:])]))
    return lines


def parts(results: Results) -> list[list[list[str]]]:
    """The table, with the model's metrics in a second one where it would be too wide."""
    table, metrics = rows(results), set(map(wording.metric_name, results.metric_names))
    if not metrics or cell_len(aligned(table)[0]) <= _WIDEST:
        return [table]
    apart = [heading in metrics for heading in table[0]]
    kept = ([not own for own in apart], [True, *apart[1:]])
    return [[list(itertools.compress(row, columns)) for row in table] for columns in kept]


def as_text(results: Results) -> str:
    tables = ("\n".join(aligned(part)) for part in parts(results))
    return "\n\n".join([wording.title(results), *tables, "\n".join(footnotes(results))])
