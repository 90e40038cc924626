"""Environments, generators and instances by name."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym

from fog_env.custom import registrations
from fog_env.env import OffloadEnv, Preset
from fog_env.fields import InstanceError, suggestion
from fog_env.files.loading import MODELS, InstanceSource, load_instance
from fog_env.instance import Instance
from fog_env.scenario import Scenario

__all__ = [
    "ENVIRONMENTS",
    "MODELS",
    "VECTOR_ENVIRONMENTS",
    "InstanceSource",
    "env_class",
    "generate",
    "load_instance",
    "make_scenario",
    "register",
]

#: Each id's class, or its name as "module:class".
ENVIRONMENTS: dict[str, Any] = {}
VECTOR_ENVIRONMENTS: dict[str, Any] = {}


def register(
    env_id: str,
    env: type | str,
    *,
    model: str | None = None,
    vector_env: Callable[..., Any] | str | None = None,
) -> None:
    """Add an id, which then works wherever a built-in one does: in `gym.make`, solvers, training and reports.

    Arguments:
        env_id: a Gymnasium id, such as "Battery-v0". Registering one of your own again replaces it.
        env: a subclass of `Model`, or of `OffloadEnv`. The latter may be named as "module:class", and is
            then imported on its first use.
        model: for an `OffloadEnv` with a file format of its own, the "model" that its files name.
            `load_instance` reads those with the environment's `instance_class`.
        vector_env: a subclass of `OffloadVectorEnv`. Without one, `gym.make_vec` steps scalar environments.
    """
    for name, table in ((env_id, ENVIRONMENTS), (model, MODELS)):
        if name is not None and registrations.is_built_in(table.get(name)):
            raise InstanceError(f"{name} is built in, and cannot be replaced: choose another name")
    if not (isinstance(env, str) or (isinstance(env, type) and issubclass(env, OffloadEnv))):
        raise InstanceError(f"{env_id}: expected a subclass of fog_env.Model or OffloadEnv, got {env!r}")
    gym.registry.pop(env_id, None)
    gym.register(env_id, env, vector_entry_point=vector_env)
    ENVIRONMENTS[env_id] = env
    if model is not None:
        MODELS[model] = env
    VECTOR_ENVIRONMENTS.pop(env_id, None)
    if vector_env is not None:
        VECTOR_ENVIRONMENTS[env_id] = vector_env
    registrations.record((env_id,), register, env_id, env, model=model, vector_env=vector_env)


def env_class(env_id: str) -> type[OffloadEnv[Any]]:
    if env_id not in ENVIRONMENTS:
        raise InstanceError(f"unknown environment {env_id!r}; {suggestion(env_id, ENVIRONMENTS)}")
    return registrations.resolve(ENVIRONMENTS[env_id])


def make_scenario(env_id: str = "FogOffload-v0", preset: Preset = "default", **parameters: Any) -> Scenario:
    """An environment's generator, with any of its parameters changed.

    `preset` is a built-in generator's name, a preset function, or a `Scenario` or its class.
    """
    return env_class(env_id).scenario_from(preset, parameters)


def generate(
    env_id: str = "FogOffload-v0",
    seed: int = 0,
    split: str = "test",
    preset: Preset = "default",
    **parameters: Any,
) -> Instance:
    """Instance number `seed` of the "train", "validation" or "test" stream of a generator."""
    return make_scenario(env_id, preset, **parameters).generate(seed, split)
