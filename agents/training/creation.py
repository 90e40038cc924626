"""A new run's complete settings and its folder, and the check that a resumed run's have not changed."""

import dataclasses
import itertools
import json
from pathlib import Path
from typing import Any

from agents.agent import locate
from agents.settings import Settings
from agents.storage import SIZE_RULES, AgentError, features_of, read_agent
from agents.training.data import TrainingData
from agents.training.generators import CANNOT_CHANGE
from agents.training.run_folder import write_settings
from fog_env.files import PathLike
from fog_env.scenario import Scenario


def unused_folder(env_id: str, algo: str) -> Path:
    candidates = (Path("runs") / f"{env_id}-{algo}-{number}" for number in itertools.count(1))
    return next(folder for folder in candidates if not folder.exists())


def create_runs(
    folder: PathLike, settings: Settings, scenario: Scenario | None = None, seeds: int = 1, command: str = ""
) -> list[Path]:
    """Start a run in `folder`, or one for each seed inside it. Nothing is ever overwritten."""
    folder = Path(folder)
    if folder.exists() and any(folder.iterdir()):
        raise AgentError(f"{folder} is not empty: continue its run with --resume, or choose another folder")
    data = TrainingData(settings, scenario).with_variants()[0]
    commands: tuple[str, ...] = ()
    if settings.init:
        settings, commands = _starting_from(settings.init, data)
    complete = dataclasses.replace(
        settings,
        files=tuple(str(Path(path).resolve()) for path in settings.files),
        fingerprints=data.fingerprints,
        behaviour=data.behaviour() if settings.source_digest else "",
        tuning=settings.tuned(data.file_count).parameters,
    )
    runs = {
        folder / f"seed-{seed}" if seeds > 1 else folder: dataclasses.replace(complete, seed=seed)
        for seed in range(settings.seed, settings.seed + seeds)
    }
    for run, own in runs.items():
        write_settings(run, own, (*commands, command) if command else commands)
    return list(runs)


def _starting_from(init: str, data: TrainingData) -> tuple[Settings, tuple[str, ...]]:
    """The settings with the sizes of that agent's network, and the commands that made it."""
    folder, settings = locate(init), data.settings
    description, _ = read_agent(folder)
    if description.architecture.features != features_of(data.layout):
        raise AgentError(f"{init} plays {description.env_id}, whose observations differ")
    sizes = {name: getattr(description.architecture, name) for name in SIZE_RULES}
    if clash := [name for name, size in sizes.items() if settings.tuning.get(name, size) != size]:
        raise AgentError(f"{clash[0]}: is {sizes[clash[0]]} in {init}, and cannot change")
    settings = dataclasses.replace(settings, init=str(folder.resolve()), tuning=settings.tuning | sizes)
    return settings, description.commands


def require_unchanged(settings: Settings, given: dict[str, Any]) -> None:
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
