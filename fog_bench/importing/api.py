"""The import functions. Their further keywords are the fields of `ImportOptions`."""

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
    #: In the order of the rows, which is also that of their names.
    paths: list[Path]
    notes: list[str]


def import_tasks(tasks: PathLike | None, nodes: PathLike | None = None, **keywords: Any) -> Imported:
    """Read one task per row, and one node per row. What is absent is drawn from `scenario` with `seed`.

    With a scenario of a queueing model the tasks are a trace, and `sites` and `tracks` may place them.
    """
    builder, (rows,) = _prepare(ImportOptions(tasks=tasks, nodes=nodes, window=None, **keywords))
    instance, notes = builder.build(rows, 0)
    return Imported(instance, [*builder.notes, *notes, *builder.closing_notes()])


def import_positions(sites: PathLike, users: PathLike, **keywords: Any) -> Imported:
    """Make each site a fog node, and each user a device with one task drawn from `scenario` with `seed`.

    A link's energy per Mbit rises with the square of the distance, from the lower end of the scenario's
    `fog_j_per_mbit` at the site to the upper end at its range, past which there is no link.
    That is `range_m` or, without it, the site's own column of that name, or else 200 m.
    `max_sites` and `max_users` keep the most compact neighbourhood of that size.
    """
    return import_tasks(None, sites=sites, users=users, **keywords)


def import_windows(tasks: PathLike | None, window: int, folder: PathLike, **keywords: Any) -> ImportedWindows:
    """Write every `window` tasks as an instance, in order of arrival. Earlier windows there are replaced."""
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
