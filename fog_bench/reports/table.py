"""The summary table, worded once for the terminal, LaTeX and the page."""

from rich.cells import cell_len

from fog_bench.comparison.results import FAILURES, Estimate, Results, Summary
from fog_env.text import printable

ABSENT = "-"
KEY = "Gaps and missed deadlines are means over instances, and time is the median."
_METRIC_HEADINGS = {
    "jain_index": "Jain's index",
    "min_max_ratio": "min-max ratio",
    "mean_delay_ms": "delay (ms)",
    "mean_power_mw": "power (mW)",
}


def title(results: Results) -> str:
    plan = results.plan
    count = f"{len(plan.cases)} instance{'s' * (len(plan.cases) > 1)}"
    limit = f"time limit {plan.time_limit:g} s"
    if plan.oracle_time_limit != plan.time_limit:
        limit += f" ({plan.oracle_time_limit:g} s for the oracle)"
    return printable(f"{plan.env_id}, {count} ({plan.source}), {limit}")


def gap_name(results: Results) -> str:
    return "gap to bound" if results.from_bound else "gap"


def percent(value: float | None, sign: str = "") -> str:
    return ABSENT if value is None else f"{value:{sign}z.2%}"


def interval(found: Estimate | None, sign: str = "") -> str:
    if found is None or found.low is None:
        return ABSENT
    return f"[{percent(found.low, sign)}, {percent(found.high, sign)}]"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ABSENT
    if seconds < 0.9995:
        return f"{1000 * seconds:.3g} ms"
    return f"{seconds:.3g} s" if seconds < 100 else f"{seconds:.0f} s"


def _number(value: float | None, style: str) -> str:
    return ABSENT if value is None else format(value, style).removesuffix(".")


def _cells(results: Results, summary: Summary) -> dict[str, str]:
    cells = {
        "method": printable(summary.method),
        "rank": _number(summary.rank, "d"),
        "mean value" if results.maximise else "mean cost": _number(summary.mean_objective, "#.5g"),
        gap_name(results): percent(summary.gap.mean if summary.gap else None),
        "95% interval": interval(summary.gap),
        "missed": _number(summary.mean_missed, ".2f"),
    }
    for metric, mean in summary.metrics.items():
        cells[_METRIC_HEADINGS.get(metric, metric.replace("_", " "))] = _number(mean, "#.3g")
    for status in FAILURES:
        if any(other.failures[status] for other in results.summaries):
            cells[status] = f"{summary.failures[status]}/{len(results.plan.cases)}"
    return cells | {"time": duration(summary.median_seconds)}


def rows(results: Results) -> list[list[str]]:
    """The headings, and then a row for each method."""
    cells = [_cells(results, summary) for summary in results.summaries]
    return [list(cells[0]), *(list(row.values()) for row in cells)]


def notes(results: Results) -> list[str]:
    return [KEY, *map(printable, results.notes())]


def as_text(results: Results) -> str:
    table = rows(results)
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    table.insert(1, ["-" * width for width in widths])
    lines = []
    for row in table:
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        lines.append("  ".join([row[0] + pads[0], *map(str.__add__, pads[1:], row[1:])]))
    return "\n".join([title(results), "", *lines, "", *notes(results)])
