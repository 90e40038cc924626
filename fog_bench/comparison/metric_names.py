"""The names under which reports show a model's metrics, which a user may have called anything."""

from collections.abc import Iterable

from fog_env.files.text import printable

#: The columns that the tables have whatever the model, and the names of the other measurements and plots.
TAKEN = frozenset(
    """
    method instance status objective gap reference reference_is missed seconds message penalty hindsight run
    cost_unit note format gap_to_best gap_to_bound cut_off_tasks without_penalty energy-against-delay
    rank mean_objective mean_gap worst_gap mean_missed mean_seconds median_seconds instances valid invalid
    unknown infeasible overran crashed measured_from_bound measured_from_best_known mean_without_penalty
    mean_penalty runs trained_on mean_gap_to_best mean_gap_to_bound cut_off parameter value mean_reference
    sweep tied_with_best tuned
    """.split()  # noqa: SIM905
)
_INTERVAL_ENDS = ("_low", "_high")


def metric_columns(metrics: Iterable[str]) -> dict[str, str]:
    """Each metric's column: its own name, with "metric_" before it if another column has that name."""
    columns = {metric: printable(metric) for metric in metrics}
    for metric, name in columns.items():
        others = TAKEN | {column for other, column in columns.items() if other != metric}
        # A sweep adds a column for each end of each measurement's interval.
        while name in others or any(name.removesuffix(end) in others for end in _INTERVAL_ENDS):
            name = f"metric_{name}"
        columns[metric] = name
    return columns
