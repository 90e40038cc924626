"""Environments, generators and instances by name."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from pkgutil import resolve_name
from typing import Any, Self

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
_BUILT_IN_MODELS: dict[type[Model], type[ModelEnv]] = {}


def register(
    env_id: str,
    env: type | str,
    *,
    presets: Mapping[str, Mapping[str, Any]] | None = None,
    picture: str | None = None,
    model: str | None = None,
    vector_env: Callable[..., Any] | str | None = None,
) -> None:
    """Add an id, which then works wherever a built-in one does: in `gym.make`, solvers, training and reports.

    Args:
        env_id: a Gymnasium id, such as "Battery-v0". Registering one of your own again replaces it.
        env: a subclass of `Model`, or of `OffloadEnv`. The latter may be named as "module:class", and is
            then imported on its first use.
        presets: for a `Model`, named changes to its parameters, such as `{"heavy": {"probability": 0.5}}`.
        picture: for a `Model`, the "module:function" of `draw(instance, placement, figure)`, which draws a
            placement on a matplotlib figure in place of the general picture.
        model: for an `OffloadEnv` with a file format of its own, the "model" that its files name.
            `load_instance` reads those with the environment's `instance_class`.
        vector_env: for an `OffloadEnv`, its `OffloadVectorEnv`. Without one, `gym.make_vec` steps scalar
            environments.

    Raises:
        InstanceError: if the id is malformed or built in, or the class breaks one of the rules of `Model`.
    """
    for name, table in ((env_id, ENVIRONMENTS), (model, MODELS)):
        if name is not None and _is_built_in(table.get(name)):
            raise InstanceError(f"{name} is built in, and cannot be replaced: choose another name")
    try:
        gym.envs.registration.parse_env_id(env_id)
    except (gym.error.Error, TypeError):
        raise mismatch("env_id", 'a Gymnasium id, such as "Battery-v0"', env_id) from None
    if isinstance(env, type) and issubclass(env, Model):
        _register_model(env_id, env, presets or {}, picture)
    elif not (isinstance(env, str) or (isinstance(env, type) and issubclass(env, OffloadEnv))):
        raise InstanceError(f"{env_id}: expected a subclass of fog_env.Model or OffloadEnv, got {env!r}")
    elif presets or picture:
        raise InstanceError(f"{env_id}: only a Model takes presets or a picture here")
    else:
        _add(env_id, env, model, vector_env, entry_point=env)
    if not _is_built_in(ENVIRONMENTS[env_id]):
        options = {"presets": presets, "picture": picture, "model": model, "vector_env": vector_env}
        registrations.record((env_id,), register, env_id, env, **options)


def _is_built_in(env: Any) -> bool:
    return registrations.is_built_in(env) or env in _BUILT_IN_MODELS.values()


def _add(env_id: str, env: Any, model: str | None, vector_env: Any, **spec: Any) -> None:
    gym.registry.pop(env_id, None)
    gym.register(env_id, vector_entry_point=vector_env, **spec)
    ENVIRONMENTS[env_id] = env
    if model is not None:
        MODELS[model] = env
    VECTOR_ENVIRONMENTS.pop(env_id, None)
    if vector_env is not None:
        VECTOR_ENVIRONMENTS[env_id] = vector_env


def _register_model(
    env_id: str, model: type[Model], presets: Mapping[str, Mapping[str, Any]], picture: str | None
) -> None:
    env = environment_class(env_id, model, presets, picture, _BUILT_IN_MODELS)
    for caution in env.instance_class.cautions:
        warnings.warn(caution, stacklevel=3)
    arguments: dict[str, Any] = {"env_id": env_id}
    if env.instance_class.runs_user_code:
        arguments["model_class"] = _RegisteredModel(env_id, model, {"presets": presets, "picture": picture})
    else:
        _BUILT_IN_MODELS[model] = env
    _add(env_id, env, env_id, None, entry_point=f"{__name__}:make_model_env", kwargs=arguments)


class _RegisteredModel:
    """A user's model in a Gymnasium spec. Unpickling it registers the id in a process that lacks it.

    The spec's other arguments are unpickled after it, so they may hold instances of the model.
    """

    def __init__(self, env_id: str, model: type[Model], options: dict[str, Any]) -> None:
        self._arguments, self.__wrapped__ = (env_id, model, options), model

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _registered, self._arguments


def _registered(env_id: str, model: type[Model], options: dict[str, Any]) -> _RegisteredModel:
    if env_id not in ENVIRONMENTS:
        register(env_id, model, **options)
    return _RegisteredModel(env_id, model, options)


def make_model_env(env_id: str, model_class: Any = None, **arguments: Any) -> OffloadEnv[Any]:
    """The entry point of every `Model`. A spec that was read from JSON names the class, in a dict."""
    if env_id not in ENVIRONMENTS and model_class is not None:
        named = isinstance(model_class, dict)
        register(env_id, resolve_name(model_class["class"]) if named else inspect.unwrap(model_class))
    return env_class(env_id)(**arguments)


make_model_env.metadata = ModelEnv.metadata  # type: ignore[attr-defined]  # `gym.make` reads the render modes here.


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
    """Build a generator of instances.

    Args:
        env_id: the environment whose generator it is.
        preset: a built-in generator's name, a preset function, or a `Scenario` or its class.
        **parameters: changes to the generator's parameters.

    Returns:
        The generator, which any `preset` argument takes.

    Raises:
        InstanceError: if the id, the preset or a parameter is unknown, or a value is out of range.
    """
    return env_class(env_id).scenario_from(preset, parameters)


def generate(
    env_id: str = "FogOffload-v0",
    seed: int = 0,
    split: str = "test",
    preset: Preset = "default",
    **parameters: Any,
) -> Instance:
    """Draw a random instance. The same arguments always give the same one.

    Args:
        env_id: the environment whose generator draws it.
        seed: its number in the stream, from 0.
        split: the stream: "train", "validation" or "test". No two streams share an instance.
        preset: a built-in generator's name, a preset function, or a `Scenario` or its class.
        **parameters: changes to the generator's parameters, such as `tasks=50`. The command
            `fog-offload presets --env ID` lists them.

    Returns:
        The instance, which `baselines.solve` and `gym.make(env_id, instance=...)` take.

    Raises:
        InstanceError: if the id, the preset or a parameter is unknown, or a value is out of range.
    """
    return make_scenario(env_id, preset, **parameters).generate(seed, split)
