"""A task graph as its file states it, before its attributes have a meaning."""

from dataclasses import dataclass, field
from typing import Any

from fog_env.fields import NON_NEGATIVE, InstanceError, mismatch

Attributes = dict[str, Any]
MBIT_PER_BYTE = 8e-6


@dataclass
class Graph:
    #: By name, in the order that the instance will have.
    tasks: dict[str, Attributes]
    #: The parent's name, the child's name and the attributes. A pair may occur more than once.
    edges: list[tuple[str, str, Attributes]]
    notes: list[str] = field(default_factory=list)
    #: For a workflow, what was assumed to turn its runtimes into the attribute `gcycles`.
    speed_note: str = ""
    #: The attributes to which the format gives a meaning that is no size, in lower case.
    not_sizes: frozenset[str] = frozenset()


def read_amount(value: Any, where: str) -> float:
    """An attribute's value, which must be a number of 0 or more."""
    if value is None or value == "":
        raise InstanceError(f"{where} is missing")
    try:
        return NON_NEGATIVE.check(float(value) if isinstance(value, str) else value, where)
    except ValueError:
        raise mismatch(where, "a number from 0 to 1e18", value) from None
