"""Environments, generators and instances by name."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from fog_env.fields import InstanceError, suggestion
from fog_env.instance import Instance
from fog_env.loading import InstanceSource, load_instance
from fog_env.models import ENVIRONMENTS, MODELS, VECTOR_ENVIRONMENTS
from fog_env.scenario import Scenario

if TYPE_CHECKING:
    from fog_env.env import OffloadEnv

__all__ = [
    "ENVIRONMENTS",
    "MODELS",
    "VECTOR_ENVIRONMENTS",
    "InstanceSource",
    "env_class",
    "generate",
    "load_instance",
    "make_scenario",
    "register_environments",
]


def register_environments() -> None:
    for env_id, entry_point in ENVIRONMENTS.items():
        gym.register(env_id, entry_point, vector_entry_point=VECTOR_ENVIRONMENTS.get(env_id))


def env_class(env_id: str) -> "type[OffloadEnv[Any]]":
    if env_id not in ENVIRONMENTS:
        raise InstanceError(f"unknown environment {env_id!r}; {suggestion(env_id, ENVIRONMENTS)}")
    return resolve_name(ENVIRONMENTS[env_id])


def make_scenario(env_id: str = "FogOffload-v0", preset: str = "default", **parameters: Any) -> Scenario:
    """One of an environment's generators, with any of its parameters changed."""
    return env_class(env_id).scenario_from(preset, parameters)


def generate(
    env_id: str = "FogOffload-v0",
    seed: int = 0,
    split: str = "test",
    preset: str = "default",
    **parameters: Any,
) -> Instance:
    """Instance number `seed` of the "train", "validation" or "test" stream of a generator."""
    return make_scenario(env_id, preset, **parameters).generate(seed, split)
