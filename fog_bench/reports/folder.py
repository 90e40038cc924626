"""Writing every report into a comparison's folder."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure

from fog_bench.comparison.journal import FIGURES, FIGURES_FOLDER, PAGE, PICTURES, SWEEP_REPORTS, TABLES
from fog_bench.comparison.plan import ORACLE
from fog_bench.comparison.results import Results
from fog_bench.comparison.sweep import Sweep
from fog_bench.reports import canvas, exports, page, plots, rows, sweep_plots, sweep_tables
from fog_bench.reports.curves import learning_curves
from fog_env.files import write_json, write_text


def write_tables(results: Results, folder: Path) -> None:
    everything, each, summary, latex = (folder / name for name in TABLES)
    write_json(everything, exports.as_json(results))
    write_text(each, exports.results_csv(results))
    write_text(summary, exports.summary_csv(results))
    write_text(latex, exports.as_latex(results))


def write_reports(results: Results, folder: Path) -> None:
    write_tables(results, folder)
    png, pdf = (folder / name for name in PICTURES)
    with canvas.print_style():
        canvas.save_png(rows.overview(results, wide=True), png)
        canvas.save_pdf([rows.overview(results, wide=False)], pdf)
        figures, worst = _figures(results), _worst_instances(results)
        pages = {name: [figure] for name, figure in figures.items()} | {"worst-instances": [*worst.values()]}
        for name in FIGURES:
            path = folder / FIGURES_FOLDER / f"{name}.pdf"
            if pages.get(name):
                canvas.save_pdf(pages[name], path)
            else:
                path.unlink(missing_ok=True)
        write_text(folder / PAGE, page.as_html(results, figures, worst))


def _figures(results: Results) -> dict[str, Figure]:
    figures = {
        "gaps": rows.gaps(results),
        "costs": rows.costs(results),
        "gap-profile": plots.gap_profile(results),
        "time-profile": plots.time_profile(results),
        "cost-against-time": plots.cost_against_time(results),
    }
    if results.metric_names:
        figures["metrics"] = rows.metrics(results)
    if curves := learning_curves(results.plan):
        figures["learning"] = plots.learning(results, curves)
    return figures


def _worst_instances(results: Results) -> Mapping[str, Figure]:
    return {
        summary.method: plots.beside_optimum(summary, worst)
        for summary in results.summaries
        if (worst := results.worst_case(summary.method)) and worst.method.name != ORACLE
    }


def write_sweep(sweep: Sweep, folder: Path) -> None:
    everything, each, latex, png, pdf, html = (folder / name for name in SWEEP_REPORTS)
    write_json(everything, sweep_tables.as_json(sweep))
    write_text(each, sweep_tables.as_csv(sweep))
    write_text(latex, sweep_tables.as_latex(sweep))
    with canvas.print_style():
        canvas.save_png(sweep_plots.overview(sweep, wide=True), png)
        canvas.save_pdf([sweep_plots.overview(sweep, wide=False)], pdf)
        figures = {}
        for stem, quantity in sweep_tables.quantities(sweep).items():
            figures[quantity.name] = figure = sweep_plots.single(sweep, stem)
            canvas.save_pdf([figure], folder / FIGURES_FOLDER / f"sweep-{stem}.pdf")
        write_text(html, page.sweep_as_html(sweep, figures))
