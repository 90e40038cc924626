"""A user's instance files: which ones a folder holds, which are held out, and which an agent has seen."""

import contextlib
import hashlib
import json
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

from agents.settings import HELD_OUT, Settings
from agents.storage import AgentError, Seen, read_description, read_versioned
from fog_env.fields import InstanceError
from fog_env.instance import Instance
from fog_env.registry import env_class


def instance_files(paths: Sequence[Path], by_number: bool = False) -> list[Path]:
    """Each file, and each folder's *.json by name. Hidden ones, such as macOS's `._a.json`, are skipped.

    With `by_number`, 9.json comes before 10.json.
    """
    files = []
    for path in paths:
        found = [file for file in path.glob("*.json") if file.name[0] != "."] if path.is_dir() else [path]
        if not found:
            raise InstanceError(f"{path}: this folder has no .json file")
        files += sorted(sorted(found), key=_padded) if by_number else sorted(found)
    return files


def _padded(file: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name)


def distinct_files(instances: Iterable[Instance], paths: Iterable[str]) -> dict[Instance, str]:
    """Each instance once, with the first path that holds it."""
    files: dict[Instance, str] = {}
    for instance, path in zip(instances, paths, strict=True):
        files.setdefault(instance, path)
    return files


def hold_out(
    files: dict[Instance, str], most_held_out: int
) -> tuple[dict[Instance, str], dict[Instance, str]]:
    """The files to train on, and the last ones, which are kept for validation."""
    entries = list(files.items())
    kept = len(entries) - min(len(entries) // HELD_OUT, most_held_out)
    return dict(entries[:kept]), dict(entries[kept:])


def content_hash(instance: Instance) -> str:
    """The same for a file under any name, and with any miss penalty."""
    content = instance.to_dict()
    content.pop("miss_penalty", None)
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def seen_in(training: Iterable[Instance], validation: Iterable[Instance]) -> Seen:
    return Seen(frozenset(map(content_hash, training)), frozenset(map(content_hash, validation)))


def seen_by(folder: Path, successors: tuple[Path, ...] = ()) -> Seen:
    """The files that made a folder's agent, and any agent that it started from.

    An agent of release 0.1.0 has no record of them, so those of its run's files that remain are read again.
    """
    with contextlib.suppress(AgentError):
        if (recorded := read_description(folder).seen) is not None:
            return recorded
    seen = Seen()
    with contextlib.suppress(ValueError, KeyError, TypeError), warnings.catch_warnings(action="ignore"):
        settings = read_versioned(folder / "settings.json")["settings"]
        if settings["init"] and folder not in successors:
            seen = seen_by(Path(settings["init"]), (*successors, folder))
        present = [path for path in settings["files"] if Path(path).is_file()]
        # With files missing, the split is unknown, and all count as trained on.
        most_held_out = settings["validation"] if len(present) == len(settings["files"]) else 0
        instances = [env_class(settings["env"])(path).instance for path in present]
        seen |= seen_in(*hold_out(distinct_files(instances, present), most_held_out))
    return seen


def require_same_files(folder: Path, settings: Settings, fingerprints: Sequence[str], seen: Seen) -> None:
    """Refuse to go on over changed files, which would mix two validation sets in one curve."""
    # Release 0.3.0 mixed a hash of a user's model into its files' fingerprints.
    stored = () if settings.source_digest and not settings.behaviour else settings.fingerprints
    files = zip(settings.files, stored, fingerprints, strict=False)
    changed = [path for path, before, now in files if before != now]
    if not stored:  # The run is of an earlier release, but its agent may have a record.
        with contextlib.suppress(AgentError):
            recorded = read_description(folder).seen
            if recorded is not None and recorded | seen != recorded:
                changed = ["one of the run's files"]
    if changed:
        raise AgentError(
            f"{changed[0]} has changed since the run began: "
            f"restore it, or start a new run on the new files with --init {folder}"
        )
