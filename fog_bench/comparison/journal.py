"""A comparison's folder, and the journal in it from which an interrupted run resumes."""

import contextlib
import hashlib
import itertools
import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any

from filelock import FileLock, Timeout

from baselines import SolverError
from fog_bench.comparison.trial import Outcome
from fog_env.files import write_text

FORMAT = 1
JOURNAL = "journal.jsonl"
#: Written at the end, in this order.
REPORTS = ("results.json", "results.csv", "summary.csv", "summary.tex", "comparison.png", "report.html")

Key = tuple[str, int]  # a method's name and a case's index


def default_folder(settings: dict[str, Any]) -> Path:
    """The folder of the same comparison if that was interrupted, and otherwise a new one."""
    stem = "compare-" + hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:8]
    folders = (Path("results", f"{stem}-{n}" if n > 1 else stem) for n in itertools.count(1))
    return next(folder for folder in folders if not (folder / REPORTS[-1]).exists())


class Journal:
    def __init__(self, file: IO[str], outcomes: dict[Key, Outcome]) -> None:
        self._file = file
        self.outcomes = outcomes

    def record(self, key: Key, outcome: Outcome) -> None:
        self.outcomes[key] = outcome
        self._file.write(_line(key, outcome))
        self._file.flush()


@contextlib.contextmanager
def open_journal(folder: Path, settings: dict[str, Any], overwrite: bool) -> Iterator[Journal]:
    """Take a folder for these settings. It may hold an earlier run of them, perhaps with fewer methods."""
    if folder.exists() and not folder.is_dir():
        raise SolverError(f"{folder}: expected a folder for the results, found a file")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise SolverError(f"{folder}: another comparison is writing to this folder") from None
    with lock:
        outcomes = {} if overwrite else _recall(folder, settings)
        header = json.dumps({"format": FORMAT, **settings}) + "\n"
        write_text(folder / JOURNAL, header + "".join(itertools.starmap(_line, outcomes.items())))
        if overwrite:
            for name in REPORTS:
                (folder / name).unlink(missing_ok=True)
        with (folder / JOURNAL).open("a", encoding="utf-8") as file:
            yield Journal(file, outcomes)


def _line(key: Key, outcome: Outcome) -> str:
    return json.dumps({"method": key[0], "case": key[1], **asdict(outcome)}) + "\n"


def _recall(folder: Path, settings: dict[str, Any]) -> dict[Key, Outcome]:
    """The outcomes to keep. A damaged line is run again, and so is a crash, whose cause may be gone."""
    advice = "choose another folder with -o, or replace them with --overwrite"
    if not (folder / JOURNAL).exists():
        if taken := [name for name in REPORTS if (folder / name).exists()]:
            raise SolverError(f"{folder} already holds results ({', '.join(taken)}); {advice}")
        return {}
    outcomes = {}
    with (folder / JOURNAL).open("rb") as lines:
        difference = _difference(lines.readline(), settings, has_results=bool(lines.peek(1)))
        if difference:
            raise SolverError(f"{folder} holds the results of another comparison ({difference}); {advice}")
        for line in lines:
            with contextlib.suppress(ValueError, TypeError, KeyError, AttributeError):
                entry = json.loads(line)
                key = str(entry.pop("method")), int(entry.pop("case"))
                if entry["status"] != "crashed":
                    outcomes[key] = Outcome(**entry)
    return outcomes


def _difference(header: bytes, settings: dict[str, Any], has_results: bool) -> str | None:
    try:
        earlier = dict(json.loads(header))
        if earlier["format"] != FORMAT:
            return f"its journal has format {earlier['format']}, and this release reads {FORMAT}"
        methods = dict(earlier["methods"])
    except (ValueError, TypeError, KeyError):
        return f"the first line of {JOURNAL} is damaged"
    if not has_results:
        return None
    for name, value in settings.items():
        if name != "methods" and earlier.get(name) != value:
            return "its instances differ" if name == "instances" else f"its {name} is {earlier.get(name)}"
    for name, digest in methods.items():
        if settings["methods"].get(name) != digest:
            return f"{name} has changed since" if name in settings["methods"] else f"it also has {name}"
    return None
