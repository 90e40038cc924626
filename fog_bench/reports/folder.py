"""Writing every report into a comparison's folder."""

import re
from pathlib import Path

from matplotlib.figure import Figure

from fog_bench.comparison.journal import FIGURES, FIGURES_FOLDER, PAGE, PICTURES, SWEEP_REPORTS, TABLES
from fog_bench.comparison.plan import ORACLE
from fog_bench.comparison.results import Results
from fog_bench.comparison.significance import PairedTest
from fog_bench.comparison.sweep import Sweep
from fog_bench.reports import canvas, exports, page, plots, rows, sweep_plots
from fog_bench.reports.curves import learning_curves
from fog_bench.reports.latex import as_latex
from fog_bench.reports.table import summary_table, sweep_table
from fog_env.files import write_csv, write_json, write_text


def write_tables(results: Results, folder: Path) -> None:
    everything, each, summary, latex, tests = (folder / name for name in TABLES)
    write_json(everything, exports.as_json(results))
    write_csv(each, exports.as_csv(exports.result_records(results)))
    write_csv(summary, exports.as_csv(exports.summary_records(results)))
    write_text(latex, as_latex(summary_table(results)))
    write_csv(tests, exports.as_csv(exports.significance_records(results), PairedTest._fields))


def write_reports(results: Results, folder: Path) -> None:
    write_tables(results, folder)
    png, pdf = (folder / name for name in PICTURES)
    with canvas.print_style():
        canvas.save_png(rows.overview(results, wide=True), png)
        canvas.save_pdf([rows.overview(results, wide=False)], pdf)
        figures, worst = draw_figures(results), _worst_instances(results)
        pages = {name: [figure] for name, figure in figures.items()} | {"worst-instances": [*worst.values()]}
        for name in FIGURES:
            path = folder / FIGURES_FOLDER / f"{name}.pdf"
            if pages.get(name):
                canvas.save_pdf(pages[name], path)
            else:
                path.unlink(missing_ok=True)
        content = {"table": summary_table(results), "results": results, "figures": figures, "pictures": worst}
        write_text(folder / PAGE, page.render("comparison.html", **content))


def draw_figures(results: Results) -> dict[str, Figure]:
    """Those of `FIGURES` that have one page, and something to show."""
    curves = learning_curves(results.plan)
    figures = {
        "gaps": rows.gaps(results),
        "costs": rows.costs(results),
        "metrics": rows.metrics(results) if results.metric_names else None,
        "delays": plots.delay_distribution(results),
        "gap-profile": plots.gap_profile(results),
        "time-profile": plots.time_profile(results),
        "cost-against-time": plots.cost_against_time(results),
        "learning": plots.learning(results, curves) if curves else None,
    }
    return {name: figure for name, figure in figures.items() if figure}


def _worst_instances(results: Results) -> dict[str, Figure]:
    return {
        summary.method: plots.beside_optimum(summary, worst)
        for summary in results.summaries
        if (worst := results.worst_case(summary.method)) and worst.method.name != ORACLE
    }


def _plot_file(name: str, names: list[str]) -> str:
    """A metric's name may not be fit for a file, or may differ from another's only in case."""
    stem = re.sub(r"[^\w-]", "_", name)[:50]
    alike = sum(other.lower() == name.lower() for other in names)
    return f"sweep-{stem}.pdf" if stem == name and alike == 1 else f"sweep-{stem}.{names.index(name)}.pdf"


def write_sweep(sweep: Sweep, folder: Path) -> None:
    for point, results in zip(sweep.points, sweep.results, strict=True):
        own = folder / point.folder
        # A point's own figures are drawn only if a comparison has put them there before.
        (write_reports if (own / PAGE).exists() else write_tables)(results, own)
    everything, each, latex, png, pdf, html = (folder / name for name in SWEEP_REPORTS)
    write_json(everything, exports.sweep_as_json(sweep))
    write_csv(each, exports.as_csv(exports.sweep_records(sweep)))
    table, points = sweep_table(sweep), map(summary_table, sweep.results)
    write_text(latex, as_latex(table))
    with canvas.print_style():
        canvas.save_png(sweep_plots.overview(sweep, wide=True), png)
        canvas.save_pdf([sweep_plots.overview(sweep, wide=False)], pdf)
        figures = sweep_plots.singles(sweep)
        for stem, figure in figures.items():
            canvas.save_pdf([figure], folder / FIGURES_FOLDER / _plot_file(stem, list(figures)))
        write_text(html, page.render("sweep.html", table=table, sweep=sweep, figures=figures, points=points))
