"""Declarations of what a file may hold. One declaration both validates and gives the JSON Schema."""

import difflib
import math
import numbers
import reprlib
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

# Products and quotients of numbers in this range neither overflow nor vanish.
LARGEST = 1e18
SMALLEST = 1e-36


class InstanceError(ValueError):
    """An instance, or what it is made from, is malformed. The message names the field."""


class Field(Protocol):
    def check(self, value: Any, path: str) -> Any:
        """Return a plain copy of `value`, or raise an InstanceError that names `path`."""

    def schema(self) -> dict[str, Any]:
        """The same rule as JSON Schema."""


def mismatch(path: str, expected: str, value: Any) -> InstanceError:
    return InstanceError(f"{path or 'instance'}: expected {expected}, got {reprlib.repr(value)}")


def suggestion(name: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else all of them."""
    names = list(known)
    close = difflib.get_close_matches(str(name), names, n=1, cutoff=0.75)
    return f"did you mean {close[0]!r}?" if close else f"expected one of {', '.join(names)}"


def _is_number(value: Any) -> bool:
    return type(value) is float or (isinstance(value, numbers.Real) and not isinstance(value, bool))


@dataclass(frozen=True)
class Number:
    low: float = 0.0
    high: float = LARGEST

    def check(self, value: Any, path: str) -> float:
        if not (_is_number(value) and self.low <= value <= self.high):
            raise mismatch(path, f"a number from {self.low:g} to {self.high:g}", value)
        return float(value)

    def schema(self) -> dict[str, Any]:
        return {"type": "number", "minimum": self.low, "maximum": self.high}


@dataclass(frozen=True)
class Integer:
    low: int = 0
    high: int = 2**31 - 1

    def check(self, value: Any, path: str) -> int:
        if not (_is_number(value) and self.low <= value <= self.high and value == math.floor(value)):
            raise mismatch(path, f"a whole number from {self.low} to {self.high}", value)
        return int(value)

    def schema(self) -> dict[str, Any]:
        return {"type": "integer", "minimum": self.low, "maximum": self.high}


@dataclass(frozen=True)
class Text:
    longest: int = 200

    def check(self, value: Any, path: str) -> str:
        if not (isinstance(value, str) and len(value) <= self.longest):
            raise mismatch(path, f"text of at most {self.longest} characters", value)
        if any("\ud800" <= character <= "\udfff" for character in value):
            raise mismatch(path, "valid Unicode", value)
        return str(value)

    def schema(self) -> dict[str, Any]:
        return {"type": "string", "maxLength": self.longest}


@dataclass(frozen=True)
class Label:
    """A name that is either text or a whole number."""

    def check(self, value: Any, path: str) -> str | int:
        if isinstance(value, str):  # systems differ in how they store an accent
            return unicodedata.normalize("NFC", Text().check(value, path))
        return Integer().check(value, path)

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [Text().schema(), Integer().schema()]}


@dataclass(frozen=True)
class Choice:
    values: tuple[Any, ...]

    def check(self, value: Any, path: str) -> Any:
        for known in self.values:
            comparable = type(value) is type(known) or (_is_number(value) and _is_number(known))
            if comparable and value == known:
                return known
        raise mismatch(path, " or ".join(map(repr, self.values)), value)

    def schema(self) -> dict[str, Any]:
        return {"enum": list(self.values)}


@dataclass(frozen=True)
class Anything:
    """A value that only the user's own code can judge."""

    def check(self, value: Any, path: str) -> Any:
        return value.item() if isinstance(value, np.generic) else value

    def schema(self) -> dict[str, Any]:
        return {}


@dataclass(frozen=True)
class Nullable:
    inner: Field

    def check(self, value: Any, path: str) -> Any:
        return None if value is None else self.inner.check(value, path)

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [self.inner.schema(), {"type": "null"}]}


@dataclass(frozen=True)
class ListOf:
    item: Field
    fewest: int
    most: int

    def check(self, value: Any, path: str) -> list[Any]:
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if not isinstance(value, list | tuple):
            raise mismatch(path, "a list", value)
        if not self.fewest <= len(value) <= self.most:
            wanted = self.most if self.fewest == self.most else f"{self.fewest} to {self.most}"
            raise InstanceError(f"{path}: expected {wanted} entries, got {len(value)}")
        return [self.item.check(entry, f"{path}[{index}]") for index, entry in enumerate(value)]

    def schema(self) -> dict[str, Any]:
        return {"type": "array", "items": self.item.schema(), "minItems": self.fewest, "maxItems": self.most}


@dataclass(frozen=True)
class Interval:
    """The bounds of a uniform draw. A single number stands for both."""

    bound: Number

    def check(self, value: Any, path: str) -> tuple[float, float]:
        low, high = ListOf(self.bound, 2, 2).check([value, value] if _is_number(value) else value, path)
        if low > high:
            raise mismatch(path, "the lower bound first", value)
        return low, high

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [self.bound.schema(), ListOf(self.bound, 2, 2).schema()]}


@dataclass(frozen=True)
class Record:
    required: Mapping[str, Field]
    optional: Mapping[str, Field] = field(default_factory=dict)

    def check(self, value: Any, path: str) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            raise mismatch(path, "an object", value)
        prefix = f"{path}." if path else ""
        checked = {}
        for key, entry in value.items():
            rule = self.required.get(key) or self.optional.get(key)
            if rule is None:
                hint = suggestion(key, [*self.required, *self.optional])
                raise InstanceError(f"{prefix}{key}: unknown key; {hint}")
            checked[key] = rule.check(entry, prefix + key)
        for key in self.required:
            if key not in checked:
                raise InstanceError(f"{prefix}{key}: this key is required, and missing")
        return checked

    def schema(self) -> dict[str, Any]:
        rules = {**self.required, **self.optional}
        return {
            "type": "object",
            "properties": {key: rule.schema() for key, rule in rules.items()},
            "required": list(self.required),
            "additionalProperties": False,
        }


NON_NEGATIVE = Number()
POSITIVE = Number(low=SMALLEST)
FRACTION = Number(high=1.0)
NON_NEGATIVE_RANGE = Interval(NON_NEGATIVE)
POSITIVE_RANGE = Interval(POSITIVE)
FRACTION_RANGE = Interval(FRACTION)
FLAG = Choice((True, False))


def require_length(values: list[Any], length: int, path: str, unit: str) -> None:
    if len(values) != length:
        raise InstanceError(f"{path}: expected {length} entries, one per {unit}, got {len(values)}")
