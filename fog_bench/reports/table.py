"""The summary table, worded once for the terminal, LaTeX and the page."""

import itertools
from collections.abc import Sequence

from rich.cells import cell_len

from fog_bench.comparison.results import EXTRA_COST, Results, Summary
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
        if results.unit and EXTRA_COST not in results.metric_names:  # Otherwise the metrics have the parts.
            net = wording.with_unit(wording.net_name(results), results.unit)
            cells[net] = number(summary.mean_without_penalty, "#.5g")
        cells["penalties"] = "0" if summary.mean_penalty == 0 else number(summary.mean_penalty, "#.5g")
    cells |= {
        wording.gap_name(results): wording.percent(summary.gap.mean if summary.gap else None),
        "95% interval": wording.interval(summary.gap),
    }
    if results.from_bound:
        cells[wording.TO_BEST] = wording.percent(summary.mean_gap_to_best)
    elif results.from_best_known and any(other.mean_gap_to_bound is not None for other in results.summaries):
        cells[wording.TO_BOUND] = wording.percent(summary.mean_gap_to_bound)
    if wording.has_deadlines(results):
        cells["missed"] = number(summary.mean_missed, ".2f")
    for metric, mean in summary.metrics.items():
        cells[wording.metric_name(metric)] = wording.metric_value(metric, mean)
    for status in _counts(summary):
        if any(_counts(other)[status] for other in results.summaries):
            cells[status] = f"{_counts(summary)[status]}/{len(results.plan.cases) * summary.runs}"
    return cells | {"time": wording.duration(summary.median_seconds)}


def _counts(summary: Summary) -> dict[str, int]:
    return summary.failures | {"cut off": summary.cut_off}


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
