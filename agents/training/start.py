"""Training from Python."""

from pathlib import Path
from typing import Any

from agents.settings import Settings
from fog_env.fields import Integer
from fog_env.files import PathLike


def train(
    folder: PathLike, *, device: str = "cpu", progress: bool = True, threads: int = 1, **settings: Any
) -> Path:
    """Train into a new folder, and return it. The keywords are the fields of `agents.settings.Settings`."""
    from agents.training.loop import continue_run, create_run

    Integer(low=1).check(threads, "threads")
    create_run(folder, Settings(**settings))
    continue_run(folder, device, progress, threads)
    return Path(folder)
