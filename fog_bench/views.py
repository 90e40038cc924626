"""What `compare` and `sweep` return: their results as pandas tables, figures, text and files."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from fog_bench.comparison.results import Results
from fog_bench.comparison.study import Study
from fog_bench.comparison.sweep import Sweep
from fog_bench.reports import canvas, exports, page, rows, sweep_plots, sweep_tables, table, wording
from fog_bench.reports.folder import draw_figures
from fog_env.files import PathLike

if TYPE_CHECKING:
    from pandas import DataFrame


def _frame(records: Iterable[dict[str, Any]]) -> "DataFrame":
    """As `read_csv` would give it: a figure that does not exist is NaN, even in a column with no other."""
    import pandas as pd

    frame = pd.DataFrame(exports.with_format(records))
    return frame.astype({name: float for name in frame if frame[name].isna().all()})


class ComparisonReport:
    """The results of `compare`. It prints as the command's table, and Jupyter shows it as one."""

    def __init__(self, results: Results, folder: Path | None = None) -> None:
        self._results = results
        #: Where `output` had the reports written, or else None.
        self.folder = folder

    @cached_property
    def summary(self) -> "DataFrame":
        """A row for each method, best first, with the columns of summary.csv."""
        return _frame(exports.summary_records(self._results))

    @cached_property
    def results(self) -> "DataFrame":
        """A row for each method, seed and instance, with the columns of results.csv."""
        return _frame(exports.result_records(self._results))

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """The overview as "comparison", and the others by the names of their files under figures/."""
        with canvas.print_style():
            return {"comparison": rows.overview(self._results, wide=True), **draw_figures(self._results)}

    def to_dict(self) -> dict[str, Any]:
        """The content of results.json, with the placements, paired differences and notes."""
        return exports.as_json(self._results)

    def save(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write the files that the command writes. Only `overwrite` replaces another comparison's."""
        Study(Path(folder), overwrite).save([self._results])

    def __repr__(self) -> str:
        return table.as_text(self._results)

    def _repr_html_(self) -> str:
        results = self._results
        return page.as_fragment(wording.title(results), table.parts(results), table.footnotes(results))


class SweepReport:
    """The results of `sweep`. It prints as a table of mean gaps, and Jupyter shows it as one."""

    def __init__(self, sweep: Sweep, folder: Path | None = None) -> None:
        self._sweep = sweep
        #: Where `output` had the reports written, or else None.
        self.folder = folder
        #: The comparison at each value, in the order of `summary`.
        self.points = [ComparisonReport(results) for results in sweep.results]

    @cached_property
    def summary(self) -> "DataFrame":
        """A row for each value and method, with the columns of sweep.csv."""
        return _frame(sweep_tables.records(self._sweep))

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """The overview as "sweep", and each plot alone, such as "objective", "gap" and "seconds"."""
        with canvas.print_style():
            return {"sweep": sweep_plots.overview(self._sweep, wide=True), **sweep_plots.singles(self._sweep)}

    def to_dict(self) -> dict[str, Any]:
        """The content of sweep.json."""
        return sweep_tables.as_json(self._sweep)

    def save(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write the files that the command writes. Only `overwrite` replaces another comparison's."""
        Study(Path(folder), overwrite).save(self._sweep.results, self._sweep)

    def __repr__(self) -> str:
        return sweep_tables.as_text(self._sweep)

    def _repr_html_(self) -> str:
        gaps, key = sweep_tables.gap_rows(self._sweep)
        notes = [key, *sweep_tables.footnotes(self._sweep)]
        return page.as_fragment(sweep_tables.title(self._sweep), [gaps], notes)
