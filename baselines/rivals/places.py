"""The kinds of place at which a model can run a task."""

import functools
import warnings
from typing import Any

import numpy as np

from fog_env.custom.env import ModelEnv
from fog_env.env import OffloadEnv
from fog_env.fields import InstanceError
from fog_env.instance import Instance
from fog_env.jit import Array
from fog_env.registry import env_class

#: The `action_kinds` of each place. Any route that ends in the cloud counts as the cloud.
_KINDS = {
    "local": ("local",),
    "edge": ("edge", "fog"),
    "cloud": ("cloud", "forward", "direct", "recompressed"),
}


def actions_at(place: str, instance: Instance) -> Array:
    """The actions that run a task, or a share of it, at "local", "edge" or "cloud"."""
    return np.flatnonzero(np.isin(instance.action_kinds, _KINDS[place]))


def model_has_place(place: str, env_id: str) -> bool:
    """Whether the instances of an id's default generator have such a place."""
    return not _usual_kinds(env_class(env_id)).isdisjoint(_KINDS[place])


@functools.cache
def _usual_kinds(env: type[OffloadEnv[Any]]) -> frozenset[str]:
    if issubclass(env, ModelEnv) and "action_kinds" not in env.instance_class.methods:
        return frozenset()
    # The user may never mean to draw from the default generator, so its faults are not reported here.
    with warnings.catch_warnings(action="ignore"):
        try:
            return frozenset(env.presets["default"].generate(0, "validation").action_kinds)
        except (InstanceError, KeyError):
            return frozenset()
