"""A training run's folder: settings, checkpoint, learning curve and best agent."""

import contextlib
import csv
import dataclasses
import io
import json
import platform
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import torch

from agents.algorithms.base import Learner
from agents.algorithms.registry import algorithm_names
from agents.policy.module import assign, weights_of
from agents.settings import Settings
from agents.storage import (
    FORMAT,
    AgentError,
    Description,
    read_arrays,
    read_versioned,
    require_registered,
    write_agent,
    write_arrays,
)
from fog_env import __version__
from fog_env.files import FileInUseError, write_csv, write_json

_LIBRARIES = ("gymnasium", "numba", "numpy", "sb3-contrib", "stable-baselines3", "torch")


@dataclass
class Progress:
    steps: int = 0
    seconds: float = 0.0
    #: One row for each validation.
    curve: list[dict[str, float]] = field(default_factory=list)
    #: How many of the first rows cannot be the best, because the weights that they measured are lost.
    lost: int = 0

    @property
    def best(self) -> dict[str, float] | None:
        """The row of the folder's agent."""
        return min(reversed(self.curve[self.lost :]), key=lambda row: row["validation_gap"], default=None)

    def share_done(self, settings: Settings) -> float:
        by_steps = self.steps / settings.steps if settings.steps else 0.0
        return min(1.0, max(by_steps, self.seconds / (60 * settings.minutes) if settings.minutes else 0.0))


def write_settings(folder: Path, settings: Settings, commands: tuple[str, ...]) -> None:
    versions = {"python": platform.python_version(), "fog-offload": __version__}
    versions |= {name: version(name) for name in _LIBRARIES}
    content = {"settings": dataclasses.asdict(settings), "commands": commands, "versions": versions}
    write_json(folder / "settings.json", {"format": FORMAT, **content})


def read_settings(folder: Path) -> tuple[Settings, tuple[str, ...]]:
    path = folder / "settings.json"
    content = read_versioned(path)
    try:
        require_registered(content["settings"]["env"], folder)
        if (algo := content["settings"]["algo"]) not in algorithm_names():
            raise AgentError(
                f"{folder} is trained by {algo!r}, which is not registered: "
                "give it again as --algo FILE.py:CLASS, or call agents.register_algorithm first"
            )
        return Settings(**content["settings"]), tuple(content["commands"])
    except AgentError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise AgentError(f"{path}: damaged: {error}") from None


@contextlib.contextmanager
def _tolerating_open_files() -> Iterator[None]:
    """Windows cannot replace a file that is open elsewhere. The new content is then kept beside it."""
    try:
        yield
    except FileInUseError as error:
        warnings.warn(f"{error.filename}: {error.strerror}. Training goes on", stacklevel=1)


def recover_unsaved(folder: Path) -> None:
    """Put the content that was kept beside an open file into its place, if that file is closed by now."""
    for unsaved in folder.glob("*.unsaved.*"):
        with contextlib.suppress(PermissionError):
            unsaved.replace(unsaved.with_name(unsaved.name.replace(".unsaved", "")))


def write_best_agent(folder: Path, description: Description, network: torch.nn.Module) -> None:
    with _tolerating_open_files():
        write_agent(folder, description, weights_of(network))


def write_checkpoint(folder: Path, learner: Learner, progress: Progress) -> None:
    """One file holds all that resuming needs, so a kill never leaves its parts out of step."""
    arrays: dict[str, Any] = {f"weights/{name}": array for name, array in weights_of(learner.network).items()}
    for index, moments in learner.optimizer.state_dict()["state"].items():
        arrays |= {f"optimizer/{index}/{name}": tensor.cpu().numpy() for name, tensor in moments.items()}
    arrays["progress"] = np.frombuffer(json.dumps(dataclasses.asdict(progress)).encode(), np.uint8)
    with _tolerating_open_files():
        write_arrays(folder / "checkpoint.npz", arrays)
    table = io.StringIO()
    columns = dict.fromkeys(name for row in progress.curve for name in row)
    writer = csv.DictWriter(table, ["format", *columns], lineterminator="\n")
    writer.writeheader()
    writer.writerows({"format": FORMAT, **row} for row in progress.curve)
    with _tolerating_open_files():
        write_csv(folder / "curve.csv", table.getvalue())
    recover_unsaved(folder)


class Checkpoint:
    def __init__(self, folder: Path) -> None:
        path = folder / "checkpoint.unsaved.npz"  # It is the newer one, if it exists.
        path = path if path.exists() else folder / "checkpoint.npz"
        self._arrays = read_arrays(path) if path.exists() else {}
        try:
            self.progress = Progress(
                **json.loads(self._arrays["progress"].tobytes()) if path.exists() else {}
            )
        except (KeyError, TypeError, ValueError) as error:
            raise AgentError(f"{path}: damaged: {error}") from None

    def restore_weights(self, network: torch.nn.Module) -> None:
        if self._arrays:
            assign(network, self._section("weights/"))

    def restore_optimizer(self, optimizer: torch.optim.Optimizer) -> None:
        state: dict[int, dict[str, torch.Tensor]] = {}
        for key, array in self._section("optimizer/").items():
            index, name = key.split("/")
            state.setdefault(int(index), {})[name] = torch.tensor(array)
        optimizer.load_state_dict({**optimizer.state_dict(), "state": state})

    def _section(self, prefix: str) -> dict[str, Any]:
        return {
            key.removeprefix(prefix): array for key, array in self._arrays.items() if key.startswith(prefix)
        }
