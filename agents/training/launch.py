"""Starting or resuming the runs of one training, one for each seed, here or on workers."""

import dataclasses
import json
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from agents.agent import locate
from agents.algorithms.registry import learner_class
from agents.settings import Settings
from agents.storage import AgentError, seed_folders
from agents.training.creation import create_runs, unused_folder
from agents.training.data import TrainingData
from agents.training.generators import CANNOT_CHANGE, recorded_generator, restored_generator
from agents.training.hardware import checked_device
from agents.training.run import continue_run
from agents.training.run_folder import read_settings
from agents.training.user_files import require_same_files
from baselines.workers import MAX_WORKERS, map_unordered
from fog_env.fields import Integer
from fog_env.files import PathLike
from fog_env.files.text import printable
from fog_env.registry import make_scenario
from fog_env.scenario import Scenario

DEFAULT_STEPS = 1_000_000


@dataclass(frozen=True)
class Resources:
    """What a training runs on. Unlike its settings, this may change when it is resumed."""

    device: str
    threads: int
    workers: int
    scheduler: str | None
    progress: bool

    def __post_init__(self) -> None:
        checked_device(self.device)
        Integer(1, MAX_WORKERS).check(self.workers, "workers")


def start_runs(
    folder: PathLike | None,
    given: dict[str, Any],
    generator: dict[str, Any],
    seeds: int,
    command: str,
    resources: Resources,
) -> Path:
    """`given` holds fields of `Settings`, and `generator` the keywords of `make_scenario`."""
    env_id = given.get("env", Settings.env)
    scenario = make_scenario(env_id, **generator)
    length = {} if "minutes" in given else {"steps": DEFAULT_STEPS}
    settings = Settings(**length | given | recorded_generator(env_id, scenario))
    folder = Path(folder or unused_folder(env_id, settings.algo))
    _finish(create_runs(folder, settings, scenario, seeds, command), scenario, resources)
    return folder


def resume_runs(folder: Path, given: dict[str, Any], generator: dict[str, Any], resources: Resources) -> Path:
    runs = seed_folders(folder) or [folder]
    settings, _ = read_settings(runs[0])
    _require_unchanged(settings, given)
    _finish(runs, restored_generator(settings, **generator), resources)
    return folder


def _require_unchanged(settings: Settings, given: dict[str, Any]) -> None:
    for name, value in given.items():
        if name == "files":
            value = [str(Path(path).resolve()) for path in value]
        elif name == "init":
            value = str(locate(value).resolve())
        elif name == "tuning":
            value = settings.tuning | dataclasses.replace(settings, tuning=value).tuning
        # The stored settings have been through JSON, which makes lists of tuples.
        if json.loads(json.dumps(value)) != json.loads(json.dumps(getattr(settings, name))):
            raise AgentError(f"{name}: {CANNOT_CHANGE}")


def _finish(runs: list[Path], scenario: Scenario, resources: Resources) -> None:
    settings, _ = read_settings(runs[0])
    workers, scheduler, progress = resources.workers, resources.scheduler, resources.progress
    data = TrainingData(settings, scenario, workers, scheduler, progress)
    require_same_files(runs[0], settings, data.fingerprints, data.seen)
    # Solving on all the workers now fills the cache, where each run then finds its optima.
    for variant in data.with_variants():
        if settings.reference == "oracle":
            _ = variant.validation
        if settings.normaliser or learner_class(settings.algo).needs_pool:
            _ = variant.pool
    if progress and data.file_count:
        print(printable(_describe_split(data)), file=sys.stderr)
    here = len(runs) == 1 or (workers == 1 and not scheduler)
    work = partial(
        continue_run,
        scenario=scenario,
        device=resources.device,
        progress=progress and here,
        threads=resources.threads,
    )
    where = (1, None, None) if here else (workers, scheduler, "runs" if progress else None)
    list(map_unordered(work, [run.resolve() for run in runs], *where))


def _describe_split(data: TrainingData) -> str:
    names = [Path(path).name for path in data.held_out]
    if not names:
        return "Fewer than five different files: the gap is measured on the training instances."
    which = names[0] + f" to {names[-1]}" * (len(names) > 1)
    return f"Held out for validation: the last {len(names)} of {data.file_count} files ({which})."
