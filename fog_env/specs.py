"""Gymnasium specs that survive a trip through JSON, whatever the environment was given."""

import dataclasses
import enum
import json
import os
from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from fog_env.fields import InstanceError, mismatch
from fog_env.instance import Instance
from fog_env.scenario import Scenario

_OBJECTS = (Instance, Scenario, os.PathLike, enum.Enum, np.ndarray, np.generic)


def scenario_in(stored: Mapping[str, Any], default: Scenario) -> Scenario:
    """A generator from its parameters. A class of the user's own is named under "class"."""
    parameters = dict(stored)
    if "class" not in parameters:
        return default.replace(**parameters)
    name = parameters.pop("class")
    try:
        kind = resolve_name(name)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise InstanceError(f"preset: the class {name!r} cannot be imported: {error}") from error
    if not (isinstance(kind, type) and issubclass(kind, Scenario)):
        raise mismatch("preset.class", "a subclass of Scenario", name)
    return kind(**parameters)


def _plain(value: Any) -> Any:
    if isinstance(value, Instance):
        return value.to_dict()
    if isinstance(value, Scenario):
        kind = type(value)
        if kind.__module__.startswith("fog_env."):
            return dataclasses.asdict(value)
        return {"class": f"{kind.__module__}:{kind.__qualname__}", **dataclasses.asdict(value)}
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value)


def _holds_object(value: Any) -> bool:
    return any(map(_holds_object, value)) if isinstance(value, list | tuple) else isinstance(value, _OBJECTS)


class _ObjectSpec(EnvSpec):
    """Its arguments stay objects until it is written: Gymnasium copies a spec for every wrapper."""

    def to_json(self) -> str:
        plain = json.loads(json.dumps(self.kwargs, default=_plain))
        return EnvSpec(**_arguments(self) | {"kwargs": plain}).to_json()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and self.to_json() == other.to_json()


def _arguments(spec: EnvSpec) -> dict[str, Any]:
    return {field.name: getattr(spec, field.name) for field in dataclasses.fields(spec) if field.init}


class KeepsSpec:
    """For an environment: `gym.make` and `gym.make_vec` set its `spec`."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None and _holds_object(list(spec.kwargs.values())):
            spec = _ObjectSpec(**_arguments(spec))
        self._spec = spec
