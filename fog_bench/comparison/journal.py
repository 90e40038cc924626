"""A comparison's folder, and the journal in it from which an interrupted run resumes."""

import contextlib
import hashlib
import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from baselines import SolverError
from fog_bench.comparison.trial import Key, Outcome
from fog_bench.comparison.upgrades import is_corrected, is_shipped, release
from fog_env.custom.changes import SOURCE_PREFIX, is_edited
from fog_env.files import locked, write_text

FORMAT = 1
JOURNAL = "journal.jsonl"
TABLES = ("results.json", "results.csv", "summary.csv", "summary.tex", "tests.csv")
PICTURES = ("comparison.png", "comparison.pdf")
PAGE = "report.html"
#: Written at the end, in this order.
REPORTS = (*TABLES, *PICTURES, PAGE)
SWEEP_REPORTS = ("sweep.json", "sweep.csv", "sweep.tex", "sweep.png", "sweep.pdf", PAGE)
FIGURES_FOLDER = "figures"
_ROW_FIGURES, _PROFILES = ("gaps", "costs", "metrics"), ("delays", "gap-profile", "time-profile")
FIGURES = (*_ROW_FIGURES, *_PROFILES, "cost-against-time", "learning", "worst-instances")
_DIFFERENCES = {
    "instances": "its instances differ",
    "model": "the model has been edited since",
    "behaviour": "the model scores placements differently now",
}
_ADVICE = "choose another folder, or replace them with --overwrite (overwrite=True in Python)"


def default_folder(*settings: dict[str, Any]) -> Path:
    """The folder of the same comparison or sweep if that was interrupted, and otherwise a new one."""
    # The name does not depend on the release, so that a comparison resumes after an upgrade too.
    text = " ".join(json.dumps(each | {"version": "0.1.0"}, sort_keys=True) for each in settings)
    stem = "compare-" + hashlib.sha256(text.encode()).hexdigest()[:8]
    folders = (Path("results", f"{stem}-{n}" if n > 1 else stem) for n in itertools.count(1))
    return next(folder for folder in folders if not (folder / PAGE).exists())


@dataclass
class Journal:
    """A comparison's outcomes so far. With a folder, `replace` starts its file and `record` adds to it."""

    folder: Path | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    outcomes: dict[Key, Outcome] = field(default_factory=dict)
    #: The settings under which the folder's outcomes were stored.
    earlier: dict[str, Any] = field(default_factory=dict)
    #: The methods whose earlier results were dropped, as a later release answers differently.
    outdated: Sequence[str] = ()

    def replace(self, outcomes: Mapping[Key, Outcome]) -> None:
        self.outcomes = dict(outcomes)
        if self.folder:
            header = json.dumps({"format": FORMAT, **self.settings}) + "\n"
            write_text(self.folder / JOURNAL, header + "".join(itertools.starmap(_line, outcomes.items())))

    def record(self, key: Key, outcome: Outcome) -> None:
        self.outcomes[key] = outcome
        if self.folder:
            with (self.folder / JOURNAL).open("a", encoding="utf-8") as file:
                file.write(_line(key, outcome))

    def refusal(self, difference: str) -> SolverError:
        return SolverError(f"{self.folder} holds the results of another comparison ({difference}); {_ADVICE}")


def _locked(folder: Path) -> contextlib.AbstractContextManager[None]:
    if folder.exists() and not folder.is_dir():
        raise SolverError(f"{folder}: expected a folder for the results, found a file")
    folder.mkdir(parents=True, exist_ok=True)
    return locked(folder, SolverError(f"{folder}: another comparison is writing to this folder"))


def _discard_reports(folder: Path) -> None:
    figures = [folder / FIGURES_FOLDER / f"{name}.pdf" for name in FIGURES]
    figures += (folder / FIGURES_FOLDER).glob("sweep-*.pdf")
    for path in (*(folder / name for name in REPORTS + SWEEP_REPORTS), *figures):
        path.unlink(missing_ok=True)


def _require_absent(folder: Path, names: Sequence[str]) -> None:
    if taken := [name for name in dict.fromkeys(names) if (folder / name).exists()]:
        raise SolverError(f"{folder} already holds results ({', '.join(taken)}); {_ADVICE}")


@contextlib.contextmanager
def open_journal(folder: Path, settings: dict[str, Any], overwrite: bool) -> Iterator[Journal]:
    """Take a folder for these settings. It may hold an earlier run of them, perhaps with fewer methods."""
    with _locked(folder):
        journal = Journal(folder, settings)
        if overwrite:
            journal.replace({})
            _discard_reports(folder)
        elif (folder / JOURNAL).exists():
            _recall(journal, folder / JOURNAL)
        else:
            _require_absent(folder, REPORTS + SWEEP_REPORTS)
        yield journal


@contextlib.contextmanager
def open_sweep(folder: Path, parameter: str, overwrite: bool) -> Iterator[None]:
    """Take a folder for a sweep, whose points keep their journals in folders within it."""
    with _locked(folder):
        if overwrite:
            _discard_reports(folder)
            (folder / JOURNAL).unlink(missing_ok=True)
        elif _swept_in(folder) != parameter:
            _require_absent(folder, (JOURNAL, *REPORTS, *SWEEP_REPORTS))
        yield


def _swept_in(folder: Path) -> str | None:
    with contextlib.suppress(OSError, ValueError, TypeError, KeyError):
        earlier = json.loads((folder / SWEEP_REPORTS[0]).read_bytes())
        return earlier["parameter"] if earlier["format"] == FORMAT else None
    return None


def _line(key: Key, outcome: Outcome) -> str:
    return json.dumps({"method": key[0], "case": key[1], **asdict(outcome)}) + "\n"


def _recall(journal: Journal, path: Path) -> None:
    """Read the outcomes to keep. A damaged line is run again, and so is a crash, whose cause may be gone."""
    outcomes, settings = {}, journal.settings
    with path.open("rb") as lines:
        header = lines.readline()
        for line in lines:
            with contextlib.suppress(ValueError, TypeError, KeyError, AttributeError):
                entry = json.loads(line)
                key = str(entry.pop("method")), int(entry.pop("case"))
                if entry["status"] != "crashed":
                    outcomes[key] = Outcome(**entry)
    names = list(dict.fromkeys(name for name, _ in outcomes))
    if difference := _difference(header, settings, names):
        raise journal.refusal(difference)
    journal.earlier = earlier = json.loads(header)
    journal.outdated = [
        name
        for name in names
        if is_corrected(name, settings["env"], since=earlier["version"])
        or _is_changed(earlier["methods"].get(name), settings["methods"].get(name))
    ]
    journal.outcomes = {key: outcome for key, outcome in outcomes.items() if key[0] not in journal.outdated}


def _is_changed(before: str | None, now: str | None) -> bool:
    """Whether two digests of a method disagree. They are of its files, or else of its source."""
    return is_edited(str(before), now) if before and now and now.startswith(SOURCE_PREFIX) else before != now


def _difference(header: bytes, settings: dict[str, Any], with_results: Sequence[str]) -> str | None:
    try:
        earlier = dict(json.loads(header))
        if earlier["format"] != FORMAT:
            return f"its journal has format {earlier['format']}, and this release reads {FORMAT}"
        methods, written_by = {**earlier["methods"]}, release(earlier["version"])
        tuned = {name: values and {**values} for name, values in {**earlier.get("tuned", {})}.items()}
    except (ValueError, TypeError, KeyError):
        return f"the first line of {JOURNAL} is damaged"
    if not with_results:
        return None
    if written_by > release(settings["version"]):
        return f"it was written by the later release {earlier['version']}"
    # Release 0.3.0 recorded no "model", and mixed a hash of a user's model into that of the instances.
    unrecorded = ("instances", "model", "behaviour") if "model" in settings.keys() - earlier.keys() else ()
    for name, value in settings.items():
        if name in ("methods", "tuned", "version", *unrecorded):
            continue
        if is_edited(str(earlier[name]), value) if name == "model" else earlier.get(name) != value:
            return _DIFFERENCES.get(name, f"its {name} is {earlier.get(name)}")
    for name in filter(methods.__contains__, with_results):
        if name not in settings["methods"]:
            return f"it also has {name}"
        if (name in tuned) != (name in settings.get("tuned", ())):
            return f"{name} was {'tuned' if name in tuned else 'not tuned'} there"
        if _is_changed(methods[name], settings["methods"][name]) and not is_shipped(name):
            return f"{name} has changed since"
    return None
