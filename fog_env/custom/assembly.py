"""The instance, generator and environment classes that `register` makes of a `Model`."""

import dataclasses
import inspect
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from fog_env.custom.changes import source_hash
from fog_env.custom.code import describe_error
from fog_env.custom.definition import read_definition
from fog_env.custom.env import ModelEnv
from fog_env.custom.errors import ModelError
from fog_env.custom.instance import ModelInstance
from fog_env.custom.model import Model, declared_parameters
from fog_env.env import OffloadEnv
from fog_env.fields import Anything, Choice, Record
from fog_env.instance import FORMAT
from fog_env.scenario import Scenario, inferred_parameter


@dataclasses.dataclass(frozen=True, kw_only=True)
class ModelScenario(Scenario):
    """Each model's subclass has a field for each of its parameters."""

    _model_class: ClassVar[type[Model]]
    _instance_class: ClassVar[type[ModelInstance]]
    #: The parameters under which `draw` has been tried twice with one seed.
    _tried_twice: ClassVar[set[str]]

    @property
    def source_name(self) -> str:
        return ""  # This is the id's stock generator.

    @property
    def source_digest(self) -> str:
        return source_hash(self._model_class) if self._instance_class.runs_user_code else ""

    @cached_property
    def _parameters_as_text(self) -> str:
        """Every reset looks this up, and a parameter may be a large array."""
        return repr(self)

    def draw(self, key: int) -> ModelInstance:
        instance = self._draw(key)
        if instance.runs_user_code and self._parameters_as_text not in self._tried_twice:
            self._tried_twice.add(self._parameters_as_text)
            if self._draw(key) != instance:
                warnings.warn(
                    f"{self._model_class.__name__}.draw gave two different instances for one seed, so "
                    "no result can be reproduced. Draw from its argument rng alone, and not from np.random",
                    stacklevel=2,
                )
        return instance

    def _draw(self, key: int) -> ModelInstance:
        try:
            data = self._model_class(**self.parameters).draw(np.random.default_rng(key))
            return self._instance_class({"model": self._instance_class.env_id, "data": data})
        except Exception as error:
            subject = f"{self._model_class.__name__}.draw: " if self._instance_class.runs_user_code else ""
            raise ModelError(subject + describe_error(error)) from error


def environment_class(
    env_id: str,
    model: type[Model],
    presets: Mapping[str, Mapping[str, Any]],
    picture: str | None,
    built_in: Mapping[type[Model], type[ModelEnv]],
) -> type[ModelEnv]:
    """The arguments are those of `register`, and the environments of the models that are `built_in`."""
    definition = read_definition(model)
    base = built_in.get(definition.built_in_base or Model)
    # A built-in model's class counts as the user's too, if it is registered again under another id.
    runs_user_code = base is not None or definition.built_in_base is not model
    if base and definition.same_problem:
        picture = picture or base.instance_class.PICTURE
    instance_members = {
        "FIELDS": Record({"model": Choice((env_id,)), "data": Anything()}, {"format": Choice((FORMAT,))}),
        "PICTURE": picture or ModelInstance.PICTURE,
        "env_id": env_id,
        "definition": definition,
        "methods": definition.methods,
        "maximise": definition.maximise,
        "cautions": definition.cautions,
        "claims": definition.claims if runs_user_code else (),
        "runs_user_code": runs_user_code,
        "_functions": {},
    }
    instance_class = type(f"{model.__name__}Instance", (ModelInstance,), instance_members)
    default = _default_scenario(model, instance_class)
    presets = {**(base.preset_parameters if base else {}), **presets}
    env_members = {
        "__doc__": model.__doc__ or ModelEnv.__doc__,
        "plays": env_id,
        "extends": base and base.plays,
        "model_class": model,
        "instance_class": instance_class,
        "preset_parameters": presets,
        "presets": {"default": default} | {name: default.replace(**own) for name, own in presets.items()},
        "online": definition.online,
    }
    env = type(f"{model.__name__}Env", (ModelEnv,), env_members)
    if not runs_user_code:  # Python's pickle finds a class again only if a module has it by name.
        for made in (env, type(default)):
            made.__module__ = __name__
            globals()[made.__name__] = made
    return env


def _default_scenario(model: type[Model], instance_class: type[ModelInstance]) -> Scenario:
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
    members = {
        "_model_class": model,
        "_instance_class": instance_class,
        "_tried_twice": set(),
    }
    kind = dataclasses.make_dataclass(
        f"{model.__name__}Scenario",
        fields,
        bases=(ModelScenario,),
        namespace=members,
        frozen=True,
        kw_only=True,
    )
    return kind(**defaults)
