"""Gymnasium specs that survive a trip through JSON, whatever the environment was given."""

import dataclasses
import enum
import inspect
import json
import os
from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from fog_env.custom.code import qualified_name
from fog_env.custom.preset import FunctionScenario
from fog_env.fields import InstanceError, mismatch
from fog_env.instance import Instance
from fog_env.scenario import Scenario

_OBJECTS = (Instance, Scenario, os.PathLike, enum.Enum, np.ndarray, np.generic)


def preset_in(stored: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The preset and the parameters in a spec's dict. The user's own is named under "class" or "function"."""
    parameters = dict(stored)
    key = next((key for key in ("class", "function") if key in parameters), None)
    if key is None:
        return "default", parameters
    name = parameters.pop(key)
    try:
        preset = resolve_name(name)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise InstanceError(f"preset: the {key} {name!r} cannot be imported: {error}") from error
    if key == "class" and not (isinstance(preset, type) and issubclass(preset, Scenario)):
        raise mismatch("preset.class", "a subclass of Scenario", name)
    return preset, parameters


def _unwrapped_class(value: Any) -> Any:
    """A user's `Model` is in its spec inside a wrapper, which is not callable."""
    return value if callable(value) else inspect.unwrap(value)


def _plain(value: Any) -> Any:
    if isinstance(value, Instance):
        return value.to_dict()
    if isinstance(value, Scenario):
        key = "function" if isinstance(value, FunctionScenario) else "class"
        return ({key: value.source_name} if value.source_name else {}) | value.parameters
    if callable(value := _unwrapped_class(value)):
        return {"class" if isinstance(value, type) else "function": qualified_name(value)}
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value)


def _holds_object(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_holds_object, value))
    return isinstance(value, _OBJECTS) or callable(_unwrapped_class(value))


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
