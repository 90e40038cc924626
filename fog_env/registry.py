"""Environments, generators and instances by name."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

import gymnasium as gym

from fog_env.custom import registrations
from fog_env.custom.assembly import environment_class
from fog_env.custom.code import load_object
from fog_env.custom.env import ModelEnv
from fog_env.custom.model import Model
from fog_env.env import OffloadEnv, Preset
from fog_env.fields import InstanceError, mismatch, suggestion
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
    "load_env",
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
        vector_env: an `OffloadVectorEnv` of a `KernelEnv`. Without one, `gym.make_vec` steps scalar ones.
    """
    for name, table in ((env_id, ENVIRONMENTS), (model, MODELS)):
        if name is not None and registrations.is_built_in(table.get(name)):
            raise InstanceError(f"{name} is built in, and cannot be replaced: choose another name")
    try:
        gym.envs.registration.parse_env_id(env_id)
    except (gym.error.Error, TypeError):
        raise mismatch("env_id", 'a Gymnasium id, such as "Battery-v0"', env_id) from None
    if isinstance(env, type) and issubclass(env, Model):
        _register_model(env_id, env)
    elif isinstance(env, str) or (isinstance(env, type) and issubclass(env, OffloadEnv)):
        _add(env_id, env, model, vector_env, entry_point=env)
    else:
        raise InstanceError(f"{env_id}: expected a subclass of fog_env.Model or OffloadEnv, got {env!r}")
    registrations.record((env_id,), register, env_id, env, model=model, vector_env=vector_env)


def _add(env_id: str, env: Any, model: str | None, vector_env: Any, **spec: Any) -> None:
    gym.registry.pop(env_id, None)
    gym.register(env_id, vector_entry_point=vector_env, **spec)
    ENVIRONMENTS[env_id] = env
    if model is not None:
        MODELS[model] = env
    VECTOR_ENVIRONMENTS.pop(env_id, None)
    if vector_env is not None:
        VECTOR_ENVIRONMENTS[env_id] = vector_env


def _register_model(env_id: str, model: type[Model]) -> None:
    env, known = environment_class(env_id, model), ENVIRONMENTS.get(env_id)
    if (
        isinstance(known, type)
        and issubclass(known, ModelEnv)
        and known.presets["default"].source_digest == env.presets["default"].source_digest
    ):
        env, known.model_class = known, model  # The code has not changed, so what is compiled stays.
    arguments = {"env_id": env_id, "model_class": model}
    _add(env_id, env, env_id, None, entry_point=f"{__name__}:make_model_env", kwargs=arguments)


def make_model_env(env_id: str, model_class: Any, **arguments: Any) -> OffloadEnv[Any]:
    """The entry point of every `Model`. Its spec may reach a process in which the id is not registered."""
    if env_id not in ENVIRONMENTS:
        register(env_id, resolve_name(model_class["class"]) if isinstance(model_class, dict) else model_class)
    return env_class(env_id)(**arguments)


def load_env(name: str) -> str:
    """The id for a name that the user gave: an id itself, or a `Model` as `file.py:Class` or `module:Class`.

    The latter runs the file. Unless that registers the class, its id is the class's name with "-v0".
    `file.py:Mine-v0` names an id that the file registers.
    """
    source, _, attribute = name.rpartition(":")
    if not source:
        return name
    if not attribute.isidentifier():
        load_object(f"{source}:__name__")
        env_class(attribute)
        return attribute
    kind = load_object(name)
    known = (
        env_id for env_id, env in ENVIRONMENTS.items() if kind in (env, getattr(env, "model_class", env))
    )
    if (env_id := next(known, None)) is None:
        register(env_id := f"{attribute}-v0", kind)
    return env_id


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
