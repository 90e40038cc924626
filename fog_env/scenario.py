"""Seeded generators of instances, and the three disjoint streams that they draw from."""

import dataclasses
import inspect
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fog_env.custom.changes import source_hash
from fog_env.custom.code import qualified_name
from fog_env.fields import FLAG, LARGEST, Anything, Choice, Field, InstanceError, Integer, Number, suggestion
from fog_env.instance import Instance
from fog_env.jit import Array

SPLITS = ("train", "validation", "test")
STREAM_LENGTH = 2**61

Bounds = tuple[float, float]


def instance_key(split: str, seed: int) -> int:
    """The key of a split's instance number `seed`. Each split owns a range, so no two share a key."""
    start = SPLITS.index(Choice(SPLITS).check(split, "split")) * STREAM_LENGTH
    return start + Integer(0, STREAM_LENGTH - 1).check(seed, "seed")


def parameter(default: Any, rule: Field, meaning: str) -> Any:
    """Declare a field of `Parameters`."""
    return dataclasses.field(default=default, metadata={"rule": rule, "meaning": meaning})


def inferred_parameter(default: Any, annotation: Any = None) -> Any:
    """Declare a user's parameter. Its rule follows from its annotation, or else from its default."""
    rules: dict[str, Field] = {"bool": FLAG, "int": Integer(-(2**63), 2**63 - 1), "float": Number(-LARGEST)}
    kind = getattr(annotation, "__name__", str(annotation))
    if default is None or kind not in rules:
        # A default of 0 does not say that 0.1 is wrong.
        kind = type(default).__name__ if isinstance(default, bool | float) else ""
    return parameter(None, rules.get(kind, Anything()), "")


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Checked settings, whose fields are declared with `parameter`."""

    def __post_init__(self) -> None:
        kind = type(self)
        if "__dataclass_fields__" not in vars(kind) and (
            inspect.get_annotations(kind) or vars(kind).keys() & self.parameters.keys()
        ):
            decorator = "@dataclasses.dataclass(frozen=True, kw_only=True)"
            raise InstanceError(f"{kind.__name__} declares parameters, so it needs {decorator}")
        for name, (rule, _) in self.declarations().items():
            object.__setattr__(self, name, rule.check(getattr(self, name), name))

    @classmethod
    def declarations(cls) -> dict[str, tuple[Field, str]]:
        """Describe the parameters. A subclass that only changes a default keeps its description.

        Returns:
            Each parameter's rule and meaning, by its name.
        """
        declared: dict[str, tuple[Field, str]] = {}
        for base in filter(dataclasses.is_dataclass, reversed(cls.__mro__)):
            for field in dataclasses.fields(base):
                if field.metadata:
                    declared[field.name] = field.metadata["rule"], field.metadata["meaning"]
                else:
                    declared.setdefault(field.name, (Anything(), ""))
        return declared

    @property
    def parameters(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def replace(self, **changes: Any) -> Self:
        """Change some parameters.

        Args:
            **changes: the new values.

        Returns:
            A checked copy.

        Raises:
            InstanceError: if a name is unknown, or a value is out of range.
        """
        known = self.parameters
        for name in changes:
            if name not in known:
                raise InstanceError(f"{name}: unknown parameter; {suggestion(name, known)}")
        return dataclasses.replace(self, **changes)


@dataclass(frozen=True, kw_only=True)
class Scenario(Parameters, ABC):
    """A distribution over instances of one size.

    A subclass writes `draw`. To add parameters, make it a frozen dataclass with `kw_only=True`.
    """

    @property
    def source_name(self) -> str:
        """The user's class or function that draws the instances, as "module:name". Empty for a stock one."""
        return "" if type(self).__module__.startswith("fog_env.") else qualified_name(type(self))

    @property
    def source_digest(self) -> str:
        """A hash of that source, by which a resumed run notices an edit. Empty for a stock generator."""
        return source_hash(type(self)) if self.source_name else ""

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # it is frozen

    @abstractmethod
    def draw(self, key: int) -> Instance:
        """Draw an instance.

        Args:
            key: the seed of all that is random in it.

        Returns:
            The instance, which is the same one every time.
        """

    def generate(self, seed: int, split: str = "test") -> Instance:
        """Draw an instance from one of three streams, which share none.

        Args:
            seed: its number in the stream.
            split: "train", "validation" or "test".

        Returns:
            The instance.

        Raises:
            InstanceError: if the seed is negative, or the split is unknown.
        """
        return self.draw(instance_key(split, seed))


def parameter_record(scenario: Scenario, stock: type[Scenario], **overrides: float) -> Array:
    """The scenario's parameters as one record of floats, which a compiled draw can read. None becomes 0.

    Text is left out. So are parameters that a user's subclass adds to `stock`, which need not be numbers.
    """
    given = {field.name: getattr(scenario, field.name) for field in dataclasses.fields(stock)} | overrides
    values = {name: 0.0 if own is None else own for name, own in given.items() if not isinstance(own, str)}
    fields = [(name, float, np.shape(value)) for name, value in values.items()]
    return np.array([tuple(values.values())], fields)
