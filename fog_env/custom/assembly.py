"""The instance, generator and environment classes that `register` makes of a user's `Model`."""

import dataclasses
import inspect
from typing import Any, ClassVar

import numpy as np

from fog_env.custom.code import describe_error, qualified_name, source_digest
from fog_env.custom.compiling import methods_of
from fog_env.custom.env import ModelEnv
from fog_env.custom.instance import ModelInstance
from fog_env.custom.mistakes import ModelError
from fog_env.custom.model import Model, declared_parameters
from fog_env.env import OffloadEnv
from fog_env.fields import FLAG, Anything
from fog_env.instance import FORMAT, file_format
from fog_env.scenario import Scenario, inferred_parameter


@dataclasses.dataclass(frozen=True, kw_only=True)
class ModelScenario(Scenario):
    """Each model's subclass has a field for each of its parameters."""

    _model_class: ClassVar[type[Model]]
    _instance_class: ClassVar[type[ModelInstance]]
    _digest: ClassVar[str]

    @property
    def source_name(self) -> str:
        return ""  # This is the id's stock generator.

    @property
    def source_digest(self) -> str:
        return self._digest

    def draw(self, key: int) -> ModelInstance:
        try:
            data = self._model_class(**self.parameters).draw(np.random.default_rng(key))
            return self._instance_class(
                {"format": FORMAT, "model": self._instance_class.env_id, "data": data}
            )
        except Exception as error:
            raise ModelError(f"{self._model_class.__name__}.draw: {describe_error(error)}") from error


def environment_class(env_id: str, model: type[Model]) -> type[ModelEnv]:
    _require_methods(model)
    methods = methods_of(model)
    monotone = FLAG.check(model.monotone, f"{model.__name__}.monotone")
    instance_members = {
        "FIELDS": file_format(env_id, {"data": Anything()}, {}),
        "env_id": env_id,
        "methods": methods,
        "monotone": monotone,
        "claims": ("bound",) * ("bound" in methods) + ("monotone",) * monotone,
        "source_digest": " ".join([*methods, *map(source_digest, methods.values()), str(monotone)]),
        "_compiled": {},
    }
    instance_class = type(f"{model.__name__}Instance", (ModelInstance,), instance_members)
    env_members = {
        "__doc__": model.__doc__ or ModelEnv.__doc__,
        "plays": env_id,
        "model_class": model,
        "instance_class": instance_class,
        "presets": {"default": _default_scenario(model, instance_class)},
        "online": FLAG.check(model.online, f"{model.__name__}.online"),
    }
    return type(f"{model.__name__}Env", (ModelEnv,), env_members)


def _require_methods(model: type[Model]) -> None:
    for name in ("draw", "step"):
        if getattr(model, name) is getattr(Model, name):
            raise ModelError(f"{qualified_name(model)} has no {name} method")
    for name in ("step", "arrive", "features", "bound", "final"):
        method, expected = getattr(model, name), list(inspect.signature(getattr(Model, name)).parameters)
        function = getattr(method, "py_func", method)
        if not (inspect.isfunction(function) and function.__code__.co_argcount == len(expected)):
            raise ModelError(f"{model.__name__}.{name} must be a @staticmethod of ({', '.join(expected)})")


def _default_scenario(model: type[Model], instance_class: type) -> Scenario:
    # The environment's miss penalty is passed on to a generator that has one.
    reserved = {
        *inspect.signature(OffloadEnv.__init__).parameters,
        *dir(ModelScenario),
        "seed",
        "env_id",
        "model_class",
    } - {"miss_penalty"}
    defaults: dict[str, Any] = {}
    fields = []
    for name, annotation in declared_parameters(model).items():
        if name in reserved:
            raise ModelError(f"{model.__name__}.{name}: a parameter cannot have this name, which is taken")
        if not hasattr(model, name):
            raise ModelError(f"{model.__name__}.{name}: a parameter needs a default")
        defaults[name] = getattr(model, name)
        fields.append((name, Any, inferred_parameter(defaults[name], annotation)))
    members = {"_model_class": model, "_instance_class": instance_class, "_digest": source_digest(model)}
    kind = dataclasses.make_dataclass(
        f"{model.__name__}Scenario",
        fields,
        bases=(ModelScenario,),
        namespace=members,
        frozen=True,
        kw_only=True,
    )
    return kind(**defaults)
