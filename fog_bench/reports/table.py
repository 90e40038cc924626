"""The tables of a comparison and of a sweep, worded once for the terminal, LaTeX and the page."""

import itertools
from typing import NamedTuple

from rich.cells import cell_len

from fog_bench.comparison.results import Results, Summary
from fog_bench.comparison.sweep import Sweep
from fog_bench.reports import notes, wording
from fog_bench.reports.wording import number
from fog_env.files.text import printable

_WIDEST = 120  # This is in characters.
_BY_THE_TEST = "by a paired t-test of their gaps, at the 5% level after Holm's correction"

Rows = list[list[str]]  # The headings, and then a row for each method.


class Table(NamedTuple):
    title: str
    parts: list[Rows]
    #: What the cells are.
    key: str
    #: How to read the measurements, which every report says.
    caveats: list[str]
    #: Notes on single methods. The LaTeX caption leaves them out.
    remarks: list[str]

    @property
    def notes(self) -> list[str]:
        return [self.key, *self.caveats, *self.remarks]

    def __str__(self) -> str:
        return "\n\n".join([self.title, *map("\n".join, [*map(_aligned, self.parts), self.notes])])


def _main_cells(results: Results, summary: Summary) -> dict[str, str]:
    cells = {
        "method": wording.method_name(summary),
        "rank": number(summary.rank, "d"),
        wording.cost_name(results): number(summary.mean_objective, "#.5g"),
    }
    if wording.has_penalties(results):
        if results.unit and not results.has_extra_costs:  # Otherwise the metrics have the parts.
            net = wording.with_unit(wording.net_name(results), results.unit)
            cells[net] = number(summary.mean_without_penalty, "#.5g")
        cells["penalties"] = "0" if summary.mean_penalty == 0 else number(summary.mean_penalty, "#.5g")
    cells |= {
        wording.gap_name(results): wording.percent(summary.gap.mean if summary.gap else None),
        "95% interval": wording.interval(summary.gap),
    }
    if results.best is not None:
        cells["vs best"] = _standing(results, summary)
    if results.from_bound:
        cells[wording.TO_BEST] = wording.percent(summary.mean_gap_to_best)
    elif results.from_best_known and any(other.mean_gap_to_bound is not None for other in results.summaries):
        cells[wording.TO_BOUND] = wording.percent(summary.mean_gap_to_bound)
    if wording.has_deadlines(results):
        cells["missed"] = number(summary.mean_missed, ".2f")
    return cells


def _standing(results: Results, summary: Summary) -> str:
    if summary.method == results.best:
        return "best"
    if (tied := results.tied_with_best(summary)) is None:
        return wording.ABSENT
    if tied:
        return "tied"
    return "behind" if (summary.method, results.best) in results.tests else "ahead"


def _last_cells(results: Results, summary: Summary) -> dict[str, str]:
    cells = {}
    for status in _counts(summary):
        if any(_counts(other)[status] for other in results.summaries):
            cells[status] = f"{_counts(summary)[status]}/{len(results.plan.cases) * summary.runs}"
    return cells | {"time": wording.duration(summary.median_seconds)}


def _rows(cells: list[dict[str, str]]) -> Rows:
    return [list(cells[0]), *(list(row.values()) for row in cells)]


def _side_by_side(*tables: Rows) -> Rows:
    return [list(itertools.chain(*parts)) for parts in zip(*tables, strict=True)]


def _counts(summary: Summary) -> dict[str, int]:
    return summary.failures | {"cut off": summary.cut_off}


def _aligned(table: Rows) -> list[str]:
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    lines = []
    for row in (table[0], ["-" * width for width in widths], *table[1:]):
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        lines.append("  ".join([row[0] + pads[0], *map(str.__add__, pads[1:], row[1:])]))
    return lines


def summary_table(results: Results) -> Table:
    """The model's metrics go in a second part where one would be too wide."""
    main = _rows([_main_cells(results, summary) for summary in results.summaries])
    last = _rows([_last_cells(results, summary) for summary in results.summaries])
    headings = map(wording.metric_name, results.metric_names)
    metrics = [[f"metric {heading}" if heading in main[0] + last[0] else heading for heading in headings]]
    metrics += [
        list(itertools.starmap(wording.metric_value, each.metrics.items())) for each in results.summaries
    ]
    parts = [_side_by_side(main, metrics, last)]
    if results.metric_names and cell_len(_aligned(parts[0])[0]) > _WIDEST:
        parts = [_side_by_side(main, last), _side_by_side([row[:1] for row in main], metrics)]
    key = "Time is the median over instances, and the other columns are means."
    if any(summary.rank is None and summary.gap for summary in results.summaries):
        key += " The gap of a method without a rank covers only its valid answers."
    if results.best is not None:
        key += printable(f" A method is tied if it cannot be told from {results.best} {_BY_THE_TEST}.")
    return Table(wording.title(results), parts, key, notes.caveats(results), notes.about_methods(results))


def sweep_table(sweep: Sweep) -> Table:
    """Each method's mean gap at each point."""
    names = [printable(f"{sweep.parameter}={point.text}") for point in sweep.points]
    rows = [
        [wording.method_name(*own), *map(_marked_gap, sweep.results, own)]
        for own in sweep.summaries().values()
    ]
    marks = "".join(cell for row in rows for cell in row[1:])
    key = f"Each entry is the mean {wording.gap_name(*sweep.results)}."
    if "*" in marks:
        key += " One with * covers only the valid answers."
    if "!" in marks:
        key += " One with ! was cut off."
    if "~" in marks:
        key += (
            " A ~ marks the best at each value, which is the oracle only if it has a single rival, and those"
            f" that cannot be told from it {_BY_THE_TEST}."
        )
    named = zip(names, sweep.results, strict=True)
    remarks = [
        f"At {name}, {note}"
        for name, results in named
        for note in notes.tuning_notes(results.plan) + notes.about_methods(results)
    ]
    title = wording.title(sweep.results[0], f"at each value of {sweep.parameter} ({sweep.source})")
    return Table(title, [[["method", *names], *rows]], key, notes.caveats(*sweep.results), remarks)


def _marked_gap(results: Results, summary: Summary) -> str:
    if summary.gap is None:
        return wording.ABSENT
    unranked, cut_off = "" if summary.rank else "*", "!" if summary.cut_off else ""
    tied = "~" if results.tied_with_best(summary) else ""
    return wording.percent(summary.gap.mean) + unranked + cut_off + tied
