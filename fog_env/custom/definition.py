"""What a subclass of `Model` defines: its methods, its claims, and anything that looks like a slip."""

import difflib
import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from fog_env.custom.code import PACKAGES, names_in, qualified_name
from fog_env.custom.copying import python_copies
from fog_env.custom.errors import ModelError
from fog_env.custom.model import RESERVED_NAMES, Model, declared_parameters
from fog_env.fields import FLAG

COMPILED_METHODS = ("step", "arrive", "final", "bound", "features", "observe", "action_features")
_PYTHON_METHODS = ("prepare", "action_kinds", "task_costs", "metrics")
_METHODS = (*COMPILED_METHODS, *_PYTHON_METHODS)
_CLAIMS = ("online", "monotone", "maximise")
#: A subclass that overrides one of these poses another problem than its base class does.
_DEFINES_THE_PROBLEM = ("step", "arrive", "final", "prepare", "maximise")


@dataclass(frozen=True)
class Definition:
    #: The methods that the model has. The compiled ones are copies, whose global names keep their values.
    methods: Mapping[str, Callable[..., Any]]
    online: bool
    monotone: bool
    maximise: bool
    #: A warning for each name that is ignored, although it may have been meant as one of `Model`'s.
    cautions: tuple[str, ...]
    #: The model of this package that it is or extends, if there is one.
    built_in_base: type[Model] | None
    #: Whether it poses that model's problem, so that what is proved of that model holds for it too.
    same_problem: bool

    @property
    def claims(self) -> tuple[str, ...]:
        """What a proof of optimality takes on the model's word."""
        made = {"bound": "bound" in self.methods, "monotone": self.monotone}
        return tuple(name for name in made if made[name])


def read_definition(model: type[Model]) -> Definition:
    """Raises a ModelError if a method is missing, or has the wrong signature."""
    for name in ("draw", "step"):
        if _owner(model, name) is Model:
            raise ModelError(f"{qualified_name(model)} has no {name} method")
    own = [name for name in (*_METHODS, *_CLAIMS) if _owner(model, name) is not Model]
    written = {name: getattr(model, name) for name in own if _has_models_meaning(model, name)}
    cautions = (*_ignored_names(model, set(own) - written.keys()), *_misspelt_names(model))

    base = next((base for base in model.__mro__ if _is_built_in(base)), None)
    same_problem = base is not None and all(
        getattr(model, name) is getattr(base, name) for name in _DEFINES_THE_PROBLEM
    )
    for name in ("bound", "monotone"):
        if not same_problem and _is_built_in(_owner(model, name)):
            del written[name]

    claims = {name: FLAG.check(written.pop(name, False), f"{model.__name__}.{name}") for name in _CLAIMS}
    for name in written:
        if not _has_signature(model, name):
            raise ModelError(f"{model.__name__}.{name} must be {_expected_form(name)}")
    written |= python_copies({name: written[name] for name in COMPILED_METHODS if name in written})
    return Definition(written, cautions=cautions, built_in_base=base, same_problem=same_problem, **claims)


def _owner(model: type[Model], name: str) -> type:
    """The class whose body defines an attribute."""
    return next(base for base in model.__mro__ if name in vars(base))


def _is_built_in(base: type) -> bool:
    return base is not Model and issubclass(base, Model) and base.__module__.partition(".")[0] in PACKAGES


def _has_models_meaning(model: type[Model], name: str) -> bool:
    """A name that is not reserved may instead be a parameter, or a helper that the model itself calls."""
    if name in RESERVED_NAMES:
        return True
    if name in declared_parameters(model):
        return False
    if name in _CLAIMS:
        return isinstance(getattr(model, name), bool)
    return _has_signature(model, name) and not _is_used_as_helper(model, name)


def _has_signature(model: type[Model], name: str) -> bool:
    method = getattr(model, name)
    function = getattr(method, "py_func", method)
    return (
        inspect.isfunction(function)
        and function.__code__.co_argcount == getattr(Model, name).__code__.co_argcount
        and function.__code__.co_varnames[0] != "self"
    )


def _is_used_as_helper(model: type[Model], name: str) -> bool:
    """Whether `draw`, `step` or another function that earlier releases ran refers to this name."""
    callers = (
        getattr(member, "__func__", member)
        for base in model.__mro__
        for caller, member in vars(base).items()
        if caller in RESERVED_NAMES or caller not in _METHODS
    )
    return any(name in names_in(caller.__code__) for caller in callers if hasattr(caller, "__code__"))


def _expected_form(name: str) -> str:
    if name in _CLAIMS:
        return "True or False"
    return f"a @staticmethod of ({', '.join(inspect.signature(getattr(Model, name)).parameters)})"


def _ignored_names(model: type[Model], names: set[str]) -> Iterator[str]:
    for name in sorted(names):
        subject = f"{model.__name__}.{name} is not taken for Model.{name}"
        if name in declared_parameters(model):
            if name in _CLAIMS and getattr(model, name) is True:
                yield f"{subject}, since its annotation makes it a parameter. Remove the annotation."
        elif not _is_used_as_helper(model, name):
            yield f"{subject}, which must be {_expected_form(name)}."
        elif name in _METHODS and _has_signature(model, name):
            yield f"{subject}, since the model's other methods use that name, as they would a helper's."


def _misspelt_names(model: type[Model]) -> Iterator[str]:
    for base in model.__mro__:
        for name, member in vars(base).items():
            if name.startswith("_") or name in vars(Model):
                continue
            if isinstance(member, bool):
                known: tuple[str, ...] = _CLAIMS
            elif callable(member) or isinstance(member, classmethod):
                known = ("draw", *_METHODS)
            else:
                continue
            missing = [each for each in known if each not in vars(base)]
            for meant in difflib.get_close_matches(name.lower(), missing, n=1, cutoff=0.75):
                yield f"{base.__name__}.{name} means nothing to a Model. Did you mean {meant}?"
