"""The functions that import tables."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from fog_bench.importing import checks
from fog_bench.importing.defaults import Builder, Imported
from fog_bench.importing.network import open_batch
from fog_bench.importing.options import ImportOptions
from fog_bench.importing.progress import progress
from fog_bench.importing.queueing import open_trace
from fog_env.fields import InstanceError, Integer
from fog_env.files import PathLike, writing_to
from fog_env.instance import Instance
from fog_env.network.generator import NetworkScenario
from fog_env.queueing.generator import QueueScenario
from fog_env.scenario import Scenario

_WINDOW_FILE = re.compile(r"window-\d+\.json")
_WINDOWS_COMPARED = 20  # A setting that changes none of so many windows is taken to have no effect.


class ImportedWindows(NamedTuple):
    """The result of an import that writes a folder of instances."""

    #: The files, in the order of the rows, which is also that of their names.
    paths: list[Path]
    #: One sentence for each thing that was converted, ignored or filled in. A warning starts with "Warning".
    notes: list[str]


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
    target = Path(folder)
    if target.is_file() or target.suffix.lower() == ".json":
        raise InstanceError(f"{target}: windows go to a folder, and this names a file")
    window = Integer(1).check(window, "window")
    builder, windows = _prepare(ImportOptions(tasks=tasks, window=window, **keywords))
    digits = max(4, len(str(len(windows) - 1)))
    names = [f"window-{number:0{digits}d}.json" for number in range(len(windows))]
    with writing_to(target), _scratch_in(target) as scratch:
        for number, rows in enumerate(progress(windows, "writing", "windows")):
            instance, drawn = builder.build(rows, number)
            instance.save(scratch / names[number])
            builder.notes += [f"in the first window, {note}" for note in drawn if number == 0]
        earlier = sorted(path.name for path in target.iterdir() if _WINDOW_FILE.fullmatch(path.name))
        # All the old windows leave before a new one enters, so not even a killed import mixes the two.
        leaving = [(target / name, scratch / f"old-{name}") for name in reversed(earlier)]
        _move_all(leaving + [(scratch / name, target / name) for name in names])
    if earlier:
        builder.notes.append(f"{target}: replaced the {len(earlier)} windows that it held")
    if len(windows[-1]) < window:
        builder.notes.append(f"the last window has the remaining {len(windows[-1])} tasks")
    return ImportedWindows([target / name for name in names], builder.notes + builder.closing_notes())


@contextmanager
def _scratch_in(target: Path) -> Iterator[Path]:
    """A hidden folder for one import at a time. It is removed afterwards, with what a killed import left."""
    scratch, existed = target / ".importing", target.exists()
    scratch.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(scratch / "lock").acquire(timeout=0)
    except Timeout:
        raise InstanceError(f"{target}: another import is writing to this folder") from None
    try:
        with lock:
            yield scratch
    finally:
        for hidden in (scratch, *target.glob(".importing-*")):  # Earlier releases added a random suffix.
            shutil.rmtree(hidden, ignore_errors=True)
        if not (existed or any(target.iterdir())):
            target.rmdir()


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Rename each file or, after an error or an interrupt, move back those that were renamed."""
    begun = []
    try:
        for source, destination in moves:
            begun.append((source, destination))
            source.replace(destination)
    except BaseException:
        for source, destination in reversed(begun):
            if not source.exists():
                destination.replace(source)
        raise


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
