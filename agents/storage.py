"""An agent on disk: `agent.json` describes it, and `agent.npz` holds plain arrays. Nothing is pickled."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fog_env.fields import Choice, InstanceError, Integer, ListOf, Record, Text
from fog_env.files import MAX_FILE_BYTES, PathLike, read_bytes, read_json, replacing, write_json
from fog_env.jit import Array
from fog_env.layout import Layout
from fog_env.registry import ENVIRONMENTS

FORMAT = 1
SIZE_RULES = {"pair_width": Integer(2, 256), "width": Integer(2, 512), "rounds": Integer(1, 16)}
_DESCRIPTION = Record(
    {
        "format": Choice((FORMAT,)),
        "env_id": Text(),
        "features": ListOf(ListOf(Text(), 1, 1_000_000), 4, 4),
        **SIZE_RULES,
        "commands": ListOf(Text(longest=1_000_000), 0, 1000),
    },
    dict.fromkeys(("trained_on", "validated_on"), ListOf(Text(), 0, 10_000_000)),
)


class AgentError(ValueError):
    """An agent or a run is missing, damaged, or made for something else."""


def require_registered(env_id: str, folder: PathLike) -> None:
    """A stored id is only ever looked up, so the user must have registered their own model by now."""
    if env_id not in ENVIRONMENTS:
        raise AgentError(
            f"{folder} is for {env_id!r}, which is not registered: give your model again as "
            f"--env FILE.py:CLASS, or call fog_env.register({env_id!r}, ...) first"
        )


def features_of(layout: Layout) -> tuple[tuple[str, ...], ...]:
    return layout.status_features, layout.action_features, layout.task_features, layout.pair_features


@dataclass(frozen=True)
class Architecture:
    features: tuple[tuple[str, ...], ...]
    pair_width: int
    width: int
    rounds: int


@dataclass(frozen=True)
class Seen:
    """Hashes of the user's instances that an agent learnt from, and of those that chose its weights."""

    training: frozenset[str] = frozenset()
    validation: frozenset[str] = frozenset()

    def __or__(self, other: "Seen") -> "Seen":
        return Seen(self.training | other.training, self.validation | other.validation)


@dataclass(frozen=True)
class Description:
    env_id: str
    architecture: Architecture
    #: The commands that made the agent, oldest first.
    commands: tuple[str, ...]
    #: None for an agent of release 0.1.0, which kept no record.
    seen: Seen | None = None


def check_weights(expected: Mapping[str, tuple[int, ...]], weights: Mapping[str, Array]) -> None:
    found = {name: array.shape for name, array in weights.items()}
    for name in sorted(expected.keys() | found.keys()):
        if expected.get(name) != found.get(name):
            shapes = f"expected the shape {expected.get(name)}, got {found.get(name)}"
            raise AgentError(f"the weights do not fit the description: {name}: {shapes}")


def read_versioned(path: Path) -> dict[str, Any]:
    try:
        content = read_json(path)
    except InstanceError as error:
        raise AgentError(str(error)) from None
    version = content.get("format") if isinstance(content, dict) else None
    if version != FORMAT:
        raise AgentError(
            f"{path}: format: expected {FORMAT}, got {version!r}; a later one needs a later release"
        )
    return content


def read_arrays(path: Path) -> dict[str, Array]:
    try:
        content = io.BytesIO(read_bytes(path))
        with zipfile.ZipFile(content) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_BYTES:
                raise AgentError(f"unpacks to more than {MAX_FILE_BYTES >> 20} MiB")
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(
                    io.BytesIO(archive.read(name)), allow_pickle=False
                )
                for name in archive.namelist()
            }
    except InstanceError as error:
        raise AgentError(str(error)) from None
    except (ValueError, EOFError, MemoryError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise AgentError(f"{path}: damaged: {error}") from None
    if not np.array_equal(arrays.pop("format", np.zeros(0)), FORMAT):
        raise AgentError(f"{path}: format: expected {FORMAT}; a later one needs a later release")
    for name, array in arrays.items():
        if array.dtype.kind not in "fiu" or not np.isfinite(array).all():
            raise AgentError(f"{path}: damaged: {name} should hold finite numbers")
    return arrays


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    with replacing(path) as scratch:
        np.savez(scratch, format=FORMAT, **arrays)


def seed_folders(folder: PathLike) -> list[Path]:
    """The runs of a training with several seeds, in order. Any other folder has none."""
    seeds = (path for path in Path(folder).glob("seed-*") if path.name[5:].isdecimal() and path.is_dir())
    return sorted(seeds, key=lambda path: int(path.name[5:]))


def read_description(folder: Path) -> Description:
    path = folder / "agent.json"
    try:
        content = _DESCRIPTION.check(read_versioned(path), "")
    except InstanceError as error:
        raise AgentError(f"{path}: {error}") from None
    features = tuple(map(tuple, content["features"]))
    architecture = Architecture(features, **{name: content[name] for name in SIZE_RULES})
    seen = None
    if "trained_on" in content:
        seen = Seen(frozenset(content["trained_on"]), frozenset(content.get("validated_on", ())))
    return Description(content["env_id"], architecture, tuple(content["commands"]), seen)


def read_agent(folder: Path) -> tuple[Description, dict[str, Array]]:
    return read_description(folder), read_arrays(folder / "agent.npz")


def write_agent(folder: Path, description: Description, weights: Mapping[str, Array]) -> None:
    write_arrays(folder / "agent.npz", weights)
    content = {
        "env_id": description.env_id,
        **vars(description.architecture),
        "commands": description.commands,
    }
    if seen := description.seen:
        content |= {"trained_on": sorted(seen.training), "validated_on": sorted(seen.validation)}
    write_json(folder / "agent.json", {"format": FORMAT, **content})
