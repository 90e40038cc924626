"""Seeded generators of instances, and the three disjoint streams that they draw from."""

import dataclasses
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Self

from fog_env.fields import Choice, Field, InstanceError, Integer, suggestion
from fog_env.instance import Instance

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


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Checked settings, whose fields are declared with `parameter`."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            checked = field.metadata["rule"].check(getattr(self, field.name), field.name)
            object.__setattr__(self, field.name, checked)

    def replace(self, **changes: Any) -> Self:
        known = [field.name for field in dataclasses.fields(self)]
        for name in changes:
            if name not in known:
                raise InstanceError(f"{name}: unknown parameter; {suggestion(name, known)}")
        return dataclasses.replace(self, **changes)


@dataclass(frozen=True, kw_only=True)
class Scenario(Parameters, ABC):
    """A distribution over instances of one size."""

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # it is frozen

    @abstractmethod
    def draw(self, key: int) -> Instance:
        """The instance with this key: the same one every time."""

    def generate(self, seed: int, split: str = "test") -> Instance:
        """Instance number `seed` of the "train", "validation" or "test" stream."""
        return self.draw(instance_key(split, seed))
