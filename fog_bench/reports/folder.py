"""Writing every report into a comparison's folder."""

import warnings
from pathlib import Path

import matplotlib.style

from fog_bench.comparison.journal import REPORTS
from fog_bench.comparison.results import Results
from fog_bench.reports import exports, page, plots
from fog_env.files import replacing, write_json, write_text


def write_reports(results: Results, folder: Path) -> None:
    everything, rows, summary, latex, picture, html = (folder / name for name in REPORTS)
    write_json(everything, exports.as_json(results))
    write_text(rows, exports.results_csv(results))
    write_text(summary, exports.summary_csv(results))
    write_text(latex, exports.as_latex(results))
    # A user's own style could hand names to TeX.
    with matplotlib.style.context("default"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        with replacing(picture) as scratch:
            plots.overview(results).savefig(scratch, dpi=150)
        write_text(html, page.as_html(results))
