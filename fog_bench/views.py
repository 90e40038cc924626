"""What `compare` and `sweep` return: their results as pandas tables, figures, text and files."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from fog_bench.comparison.significance import PairedTest
from fog_bench.reports import canvas, exports, page, rows, sweep_plots
from fog_bench.reports.folder import draw_figures
from fog_bench.reports.table import Table, summary_table, sweep_table
from fog_bench.studies.study import Study
from fog_env.files import PathLike

if TYPE_CHECKING:
    from pandas import DataFrame


def _frame(records: exports.Records, columns: Sequence[str] = ()) -> "DataFrame":
    """As `read_csv` would give it: a missing measurement is NaN, even in a column with no other."""
    import pandas as pd

    frame = pd.DataFrame(records, columns=list(columns) or None).assign(format=exports.FORMAT)
    return frame.astype({name: float for name in frame if frame[name].isna().all()})


class _Report:
    def __init__(self, study: Study) -> None:
        self._study = study
        #: Where `output` had the reports written, or else None.
        self.folder = study.folder

    def save(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write the files that the command writes.

        Args:
            folder: where to write them.
            overwrite: whether to replace another comparison's files there.

        Raises:
            SolverError: if the folder holds another comparison, and `overwrite` is false.
        """
        self._study._replace(folder=Path(folder), overwrite=overwrite).save()

    def _table(self) -> Table:
        return sweep_table(self._study.sweep) if self._study.sweep else summary_table(self._study.results[0])

    def __repr__(self) -> str:
        return str(self._table())

    def _repr_html_(self) -> str:
        return page.render("fragment.html", table=self._table())


class ComparisonReport(_Report):
    """The results of `compare`. It prints as the command's table, and Jupyter shows it as one.

    Args:
        study: the finished comparison. Only `compare` makes one.
    """

    @cached_property
    def summary(self) -> "DataFrame":
        """A row for each method, best first, with the columns of summary.csv."""
        return _frame(exports.summary_records(*self._study.results))

    @cached_property
    def results(self) -> "DataFrame":
        """A row for each method, seed and instance, with the columns of results.csv."""
        return _frame(exports.result_records(*self._study.results))

    @cached_property
    def tests(self) -> "DataFrame":
        """A row for each pair of methods, with the columns of tests.csv.

        `difference` is the mean gap of `method` less that of `against`, and `low` and `high` are its 95%
        interval. `p_value` is from a paired t-test that counts the variation of seeds too, and `p_adjusted`
        has Holm's correction. With fewer than two `instances` on which both are valid, there is no test.
        """
        return _frame(exports.significance_records(*self._study.results), PairedTest._fields)

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """The overview as "comparison", and the others by the names of their files under figures/."""
        (results,) = self._study.results
        with canvas.print_style():
            return {"comparison": rows.overview(results, wide=True), **draw_figures(results)}

    def to_dict(self) -> dict[str, Any]:
        """All the results as plain values.

        Returns:
            The content of results.json, with the placements, paired differences and notes.
        """
        return exports.as_json(*self._study.results)


class SweepReport(_Report):
    """The results of `sweep`. It prints as a table of mean gaps, and Jupyter shows it as one.

    Args:
        study: the finished sweep. Only `sweep` makes one.
    """

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        assert study.sweep
        self._sweep, one = study.sweep, study._replace(sweep=None, folder=None)
        #: The comparison at each value, in the order of `summary`.
        self.points = [ComparisonReport(one._replace(plans=[at.plan], results=[at])) for at in study.results]

    @cached_property
    def summary(self) -> "DataFrame":
        """A row for each value and method, with the columns of sweep.csv."""
        return _frame(exports.sweep_records(self._sweep))

    @cached_property
    def tests(self) -> "DataFrame":
        """Each point's `tests`, with its `parameter` and `value`. Each point is corrected on its own."""
        columns = ("parameter", "value", *PairedTest._fields)
        return _frame(exports.sweep_significance_records(self._sweep), columns)

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """The overview as "sweep", and each plot alone, such as "objective", "gap" and "seconds"."""
        with canvas.print_style():
            return {"sweep": sweep_plots.overview(self._sweep, wide=True), **sweep_plots.singles(self._sweep)}

    def to_dict(self) -> dict[str, Any]:
        """All the results as plain values.

        Returns:
            The content of sweep.json.
        """
        return exports.sweep_as_json(self._sweep)
