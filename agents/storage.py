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
from fog_env.files import MAX_FILE_BYTES, read_bytes, read_json, replacing, write_json
from fog_env.jit import Array
from fog_env.layout import Layout
from fog_env.registry import ENVIRONMENTS

FORMAT = 1
SIZE_RULES = {"pair_width": Integer(2, 256), "width": Integer(2, 512), "rounds": Integer(1, 16)}
_DESCRIPTION = Record(
    {
        "format": Choice((FORMAT,)),
        "env_id": Choice(tuple(ENVIRONMENTS)),
        "features": ListOf(ListOf(Text(), 1, 200), 4, 4),
        **SIZE_RULES,
        "commands": ListOf(Text(longest=1_000_000), 0, 1000),
    }
)


class AgentError(ValueError):
    """An agent or a run is missing, damaged, or made for something else."""


def features_of(layout: Layout) -> tuple[tuple[str, ...], ...]:
    return layout.status_features, layout.action_features, layout.task_features, layout.pair_features


@dataclass(frozen=True)
class Architecture:
    features: tuple[tuple[str, ...], ...]
    pair_width: int
    width: int
    rounds: int


@dataclass(frozen=True)
class Description:
    env_id: str
    architecture: Architecture
    #: The commands that made the agent, oldest first.
    commands: tuple[str, ...]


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


def read_agent(folder: Path) -> tuple[Description, dict[str, Array]]:
    path = folder / "agent.json"
    try:
        content = _DESCRIPTION.check(read_versioned(path), "")
    except InstanceError as error:
        raise AgentError(f"{path}: {error}") from None
    features = tuple(map(tuple, content["features"]))
    architecture = Architecture(features, **{name: content[name] for name in SIZE_RULES})
    description = Description(content["env_id"], architecture, tuple(content["commands"]))
    return description, read_arrays(folder / "agent.npz")


def write_agent(folder: Path, description: Description, weights: Mapping[str, Array]) -> None:
    write_arrays(folder / "agent.npz", weights)
    content = {
        "env_id": description.env_id,
        **vars(description.architecture),
        "commands": description.commands,
    }
    write_json(folder / "agent.json", {"format": FORMAT, **content})
