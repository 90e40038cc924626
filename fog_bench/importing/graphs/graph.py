"""A task graph as its file states it, before its attributes have a meaning."""

from dataclasses import dataclass, field
from typing import Any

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
