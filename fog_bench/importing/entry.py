"""The import functions. Their further `options` are the fields of `Request`."""

import re
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from fog_bench.importing.filling import Builder, Imported
from fog_bench.importing.network import network_builder
from fog_bench.importing.progress import progress
from fog_bench.importing.queueing import queue_builder
from fog_bench.importing.request import Request
from fog_env.fields import InstanceError, Integer
from fog_env.files import PathLike, writing_to
from fog_env.network.generator import NetworkScenario
from fog_env.queueing.generator import QueueScenario

_WINDOW_FILE = re.compile(r"window-\d+\.json")


class ImportedWindows(NamedTuple):
    #: In the order of the rows, which is also that of their names.
    paths: list[Path]
    notes: list[str]


def import_tasks(tasks: PathLike | None, nodes: PathLike | None = None, **options: Any) -> Imported:
    """Read one task per row, and one node per row. What is absent is drawn from `scenario` with `seed`.

    With a scenario of FogOffloadQueue-v0 the tasks are a trace, and `sites` and `tracks` may place them.
    """
    builder = _builder(Request(tasks=tasks, nodes=nodes, window=None, **options))
    instance, notes = builder.build(range(len(builder.tasks)), 0)
    return Imported(instance, [*builder.notes, *notes, *builder.closing_notes()])


def import_positions(sites: PathLike, users: PathLike, **options: Any) -> Imported:
    """Make each site a fog node, and each user a device with one task drawn from `scenario` with `seed`.

    A link's energy per Mbit rises with the square of the distance, from the lower end of the scenario's
    `fog_j_per_mbit` at the site to the upper end at `range_m` (200), past which there is no link.
    `max_sites` and `max_users` keep the most compact neighbourhood of that size.
    """
    return import_tasks(None, sites=sites, users=users, **options)


def import_windows(tasks: PathLike | None, window: int, folder: PathLike, **options: Any) -> ImportedWindows:
    """Write every `window` tasks as an instance, in order of arrival. Earlier windows there are replaced."""
    target = Path(folder)
    if target.is_file() or target.suffix.lower() == ".json":
        raise InstanceError(f"{target}: windows go to a folder, and this names a file")
    builder = _builder(Request(tasks=tasks, window=Integer(1).check(window, "window"), **options))
    count = len(builder.tasks)
    starts = range(0, count, window)
    digits = max(4, len(str(len(starts) - 1)))
    names = [f"window-{number:0{digits}d}.json" for number in range(len(starts))]
    notes = list(builder.notes)
    # Nothing in the folder changes until every window is written.
    nearest = next(path for path in (target.resolve(), *target.resolve().parents) if path.is_dir())
    with writing_to(target), tempfile.TemporaryDirectory(prefix=".importing-", dir=nearest) as scratch:
        for number, start in enumerate(progress(starts, "writing", "windows")):
            instance, drawn = builder.build(range(start, min(start + window, count)), number)
            instance.save(Path(scratch, names[number]))
            notes += [f"in the first window, {note}" for note in drawn if number == 0]
        target.mkdir(parents=True, exist_ok=True)
        earlier = {path.name for path in target.iterdir() if _WINDOW_FILE.fullmatch(path.name)}
        for name in names:
            Path(scratch, name).replace(target / name)
        for name in earlier - set(names):
            (target / name).unlink()
    if earlier:
        notes.append(f"{target}: replaced the {len(earlier)} windows that it held")
    if count % window:
        notes.append(f"the last window has the remaining {count % window} tasks")
    return ImportedWindows([target / name for name in names], notes + builder.closing_notes())


def _builder(request: Request) -> Builder:
    scenario = request.scenario or NetworkScenario()
    if isinstance(scenario, NetworkScenario):
        return network_builder(request, scenario)
    if isinstance(scenario, QueueScenario):
        return queue_builder(request, scenario)
    raise InstanceError(
        "tables give instances of the network and queueing models: choose one of their environments"
    )
