"""The functions that import tables."""

from pathlib import Path
from typing import Any

from fog_bench.importing import checks
from fog_bench.importing.defaults import Builder, Imported
from fog_bench.importing.folder import ImportedWindows, write_numbered
from fog_bench.importing.network import open_batch
from fog_bench.importing.options import ImportOptions
from fog_bench.importing.queueing import open_trace
from fog_env.fields import InstanceError, Integer
from fog_env.files import PathLike
from fog_env.instance import Instance
from fog_env.network.generator import NetworkScenario
from fog_env.queueing.generator import QueueScenario
from fog_env.scenario import Scenario

_WINDOWS_COMPARED = 20  # A setting that changes none of so many windows is taken to have no effect.


def import_tasks(tasks: PathLike | None, nodes: PathLike | None = None, **keywords: Any) -> Imported:
    """Read a table of tasks as one instance. What the tables do not give is drawn from a generator.

    Args:
        tasks: A table with one task in each row. For a queueing model it is a trace, with arrival times.
        nodes: A table with one node in each row. Without it the nodes are drawn.
        **keywords: `scenario`, the generator, which chooses the model and is by default that of
            FogOffload-v0. `fixed`, the names of its parameters that you set: none of them is scaled to the
            table, and one that has no effect gets a warning. `columns`, as in `{"input_kb": "Size"}`.
            `range_m` and `track_step_s`, for `--range` and `--track-step`. The others do what the flags of
            `fog-offload import` with their names do: `seed`, `ignore`, `sites`, `users`, `tracks`,
            `max_sites`, `max_users`, `skip_incomplete`, `encoding`, `decimal` and `dates`.

    Returns:
        The instance, and notes on what was converted, ignored and drawn.

    Raises:
        InstanceError: If a file cannot be read, or a column's meaning is in doubt. The message has a remedy.
    """
    builder, (rows,) = _prepare(ImportOptions(tasks=tasks, nodes=nodes, window=None, **keywords))
    instance, notes = builder.build(rows, 0)
    return Imported(instance, [*builder.notes, *notes, *builder.closing_notes()])


def import_positions(sites: PathLike, users: PathLike, **keywords: Any) -> Imported:
    """Read sites and users as a `network` instance: a site is a fog node, and a user a device with one task.

    Args:
        sites: A table of the base stations' positions, in degrees or in metres.
        users: A table of the users' positions, of the same kind.
        **keywords: Those of `import_tasks`, such as `max_sites`, `max_users`, `range_m` and `seed`.

    Returns:
        The instance, and notes on what was kept, ignored and drawn.

    Raises:
        InstanceError: If a file cannot be read, a column's meaning is in doubt, or no user reaches a site.
    """
    return import_tasks(None, sites=sites, users=users, **keywords)


def import_windows(tasks: PathLike | None, window: int, folder: PathLike, **keywords: Any) -> ImportedWindows:
    """Cut a table of tasks into instances, in order of arrival, and write them to a folder.

    Args:
        tasks: A table with one task in each row, or None if `sites` and `users` are given instead.
        window: The number of tasks in each instance. The last one of each run holds what remains.
        folder: Where to write `window-0000.json` and on. The windows that it holds already are replaced.
        **keywords: Those of `import_tasks`, and `nodes`.

    Returns:
        The files' paths, and notes on what was converted, ignored and drawn.

    Raises:
        InstanceError: As `import_tasks` does, or if another import is writing to the folder.
        OSError: If the folder cannot be written. Its earlier windows are then left as they were.
    """
    window = Integer(1).check(window, "window")
    builder, windows = _prepare(ImportOptions(tasks=tasks, window=window, **keywords))

    def instance_of(number: int) -> Instance:
        instance, drawn = builder.build(windows[number], number)
        builder.notes += [f"in the first window, {note}" for note in drawn if number == 0]
        return instance

    paths = write_numbered(Path(folder), "window", len(windows), instance_of, builder.notes)
    if len(windows[-1]) < window:
        builder.notes.append(f"the last window has the remaining {len(windows[-1])} tasks")
    return ImportedWindows(paths, builder.notes + builder.closing_notes())


def _prepare(options: ImportOptions) -> tuple[Builder, list[range]]:
    """The builder of an import's instances, and the rows of each instance."""
    scenario = options.scenario or NetworkScenario()
    if not isinstance(scenario, NetworkScenario | QueueScenario):
        raise InstanceError("--env: tables give instances of the network and queueing models alone")
    builder_for = open_trace(options) if isinstance(scenario, QueueScenario) else open_batch(options)
    builder = builder_for(scenario)
    size = options.window or len(builder.tasks)
    windows = [run[start : start + size] for run in builder.runs for start in range(0, len(run), size)]

    def first_instances(other: Scenario) -> list[Instance]:
        trial = builder_for(other)
        return [trial.build(rows, number).instance for number, rows in enumerate(windows[:_WINDOWS_COMPARED])]

    # These two ranges still set the scale of other draws, but not the values that they are named for.
    ranges = {"input_mb": "input_mbit", "gcycles_per_mb": "gcycles"}
    overridden = [
        name for name, key in ranges.items() if name in options.fixed and key in builder.tasks.values
    ]
    notes, others = list(options.notes), [name for name in options.fixed if name not in overridden]
    unused = checks.unused_settings(scenario, others, first_instances)
    options.notes[:] = [*notes, *checks.no_effect_warnings([*overridden, *unused])]  # Drop the trials' notes.
    return builder, windows
