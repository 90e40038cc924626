"""Writing a folder of numbered instances, either whole or not at all."""

import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from fog_bench.importing.progress import progress
from fog_env.fields import InstanceError
from fog_env.files import locked, writing_to
from fog_env.instance import Instance


class ImportedWindows(NamedTuple):
    """The result of an import that writes a folder of instances."""

    #: The files, in the order of the rows, which is also that of their names.
    paths: list[Path]
    #: One sentence for each thing that was converted, ignored or filled in. A warning starts with "Warning".
    notes: list[str]


def write_numbered(
    target: Path, stem: str, count: int, instance_of: Callable[[int], Instance], notes: list[str]
) -> list[Path]:
    """Save `count` instances as `stem-0000.json` and on, in place of the folder's files of such names."""
    if target.is_file() or target.suffix.lower() == ".json":
        raise InstanceError(f"{target}: {stem}s go to a folder, and this names a file")
    digits = max(4, len(str(count - 1)))
    names = [f"{stem}-{number:0{digits}d}.json" for number in range(count)]
    with writing_to(target), _scratch_in(target) as scratch:
        for number, name in enumerate(progress(names, "writing", f"{stem}s")):
            instance_of(number).save(scratch / name)
        numbered = re.compile(rf"{stem}-\d+\.json")
        earlier = sorted(path.name for path in target.iterdir() if numbered.fullmatch(path.name))
        # All the old files leave before a new one enters, so not even a killed import mixes the two.
        leaving = [(target / name, scratch / f"old-{name}") for name in reversed(earlier)]
        _move_all(leaving + [(scratch / name, target / name) for name in names])
    if earlier:
        notes.append(f"{target}: replaced the {len(earlier)} {stem}s that it held")
    return [target / name for name in names]


@contextmanager
def _scratch_in(target: Path) -> Iterator[Path]:
    """A hidden folder for one import at a time. It is removed afterwards, with what a killed import left."""
    scratch, existed = target / ".importing", target.exists()
    scratch.mkdir(parents=True, exist_ok=True)
    busy = InstanceError(f"{target}: another import is writing to this folder")
    # Only the import that got the lock cleans up, and it does so once the lock's file is closed.
    with ExitStack() as cleanup, locked(scratch, busy, lock_name="lock"):
        cleanup.callback(_remove_scratch, scratch, keep_empty_target=existed)
        yield scratch


def _remove_scratch(scratch: Path, keep_empty_target: bool) -> None:
    target = scratch.parent
    for hidden in (scratch, *target.glob(".importing-*")):  # Earlier releases added a random suffix.
        shutil.rmtree(hidden, ignore_errors=True)
    if not (keep_empty_target or any(target.iterdir())):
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
