"""What the instances of all models have in common, and the scoring of a placement."""

import copy
import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self

from fog_env.fields import NON_NEGATIVE, Choice, Field, InstanceError, Integer, ListOf, Nullable, Record
from fog_env.files import PathLike, write_json
from fog_env.jit import Array

FORMAT = 1
TOLERANCE = 1e-9  # relative, on every capacity and deadline
UNPLACED = -1
MAX_TASKS = 20_000
MAX_NODES = 1_000
MAX_PAIRS = 5_000_000  # tasks times actions
MISS_PENALTY = Nullable(NON_NEGATIVE)

Allocation = Sequence[Mapping[str, float]]


@dataclass(frozen=True)
class Evaluation:
    """A placement, scored by its model."""

    objective: float
    #: Per task, in file order: its resources, delay and energy, with units in the keys. Empty if unplaced.
    allocation: Allocation
    #: How many tasks miss their deadline.
    missed: int = 0
    #: One sentence for each limit that is broken. A valid placement has none.
    violations: tuple[str, ...] = ()
    #: Name and use of each shared node or resource, where 1 is full.
    loads: tuple[tuple[str, float], ...] = ()
    #: Further figures that the model reports, such as Jain's index.
    metrics: Mapping[str, float] = field(default_factory=dict)
    #: How much worse miss penalties make the objective.
    penalty: float = 0.0


def file_format(model: str, required: Mapping[str, Field], optional: Mapping[str, Field]) -> Record:
    """A model's top-level keys, after the two that every instance has."""
    return Record({"format": Choice((FORMAT,)), "model": Choice((model,)), **required}, optional)


def require_size(tasks: int, actions: int) -> None:
    if tasks * actions > MAX_PAIRS:
        raise InstanceError(f"tasks: {tasks} tasks by {actions} actions is past the limit of {MAX_PAIRS}")


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


class Instance(ABC):
    """One offloading problem: validated when it is built, and immutable after."""

    FIELDS: ClassVar[Record]
    #: "module:function" of `draw(instance, placement, figure)`, where the model has its own picture of a
    #: placement, or its own frame for `render`.
    PICTURE: ClassVar[str] = ""
    SCENE: ClassVar[str] = ""

    #: The environment that plays this instance unless another is asked for.
    env_id: str
    task_count: int
    action_names: tuple[str, ...]
    #: Per action: "local", "fog", "forward", "cloud" and the like.
    action_kinds: tuple[str, ...]
    maximise: bool = False
    #: The objective's unit. Empty for a weighted sum or a utility, which has none.
    cost_unit: str = ""
    #: Where the optimum is not proved, gaps are measured from a bound on it. A model whose bound may be far
    #: too weak for that sets this, and is measured from the best known cost instead.
    measured_from_best_known: bool = False
    #: What a proof of optimality takes on the user's word, such as "monotone".
    claims: tuple[str, ...] = ()
    #: Warnings about a user's model, such as a misspelt method, which reports repeat.
    cautions: tuple[str, ...] = ()
    #: Whether a user's code scores its placements, so that its data alone does not determine its optimum.
    runs_user_code: bool = False
    #: Whether the gap of a maximised objective is a share of what the optimum gains over the fallback.
    gap_is_share_of_gain: bool = True

    def __init__(self, data: Mapping[str, Any]) -> None:
        self._data = self.FIELDS.check(data, "")
        self._read(self._data)
        self._sealed = True

    @abstractmethod
    def _read(self, data: dict[str, Any]) -> None:
        """Check what spans several fields, and set the attributes."""

    @abstractmethod
    def _evaluate(self, placement: list[int], allocation: Allocation | None) -> Evaluation: ...

    def evaluate(self, placement: Sequence[int] | Array, allocation: Allocation | None = None) -> Evaluation:
        """Score one action per task, in file order. A task with action -1 is left out.

        The resources in `allocation` are put into the model's equations as they are. Without it,
        the best allocation for the placement is computed.
        """
        rule = ListOf(Integer(UNPLACED, self.action_count - 1), self.task_count, self.task_count)
        return self._evaluate(rule.check(placement, "placement"), allocation)

    @property
    def model(self) -> str:
        return self._data["model"]

    @property
    def action_count(self) -> int:
        return len(self.action_names)

    @property
    def size(self) -> tuple[int, ...]:
        """Instances of one model and one size can be played by the same environment."""
        return self.task_count, self.action_count

    @property
    def miss_penalty(self) -> float | None:
        """What a missed deadline costs, or None where deadlines are hard."""
        return self._data.get("miss_penalty")

    def with_miss_penalty(self, penalty: float) -> Self:
        """This instance with `penalty` in place of hard deadlines. A penalty of its own stays."""
        if self.miss_penalty is not None or "miss_penalty" not in self.FIELDS.optional:
            return self
        return type(self)({**self._data, "miss_penalty": penalty})

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(self._data)

    def task_entry(self, index: int) -> dict[str, Any] | None:
        """A copy of one task or user, as in the file. None if the file has no list of them."""
        entries = self._data.get("tasks", self._data.get("users"))
        return copy.deepcopy(entries[index]) if isinstance(entries, list | tuple) else None

    def save(self, path: PathLike) -> None:
        write_json(path, self._data)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the content, the same on every machine."""
        return hashlib.sha256(json.dumps(self._data, sort_keys=True).encode()).hexdigest()[:32]

    def __setattr__(self, name: str, value: Any) -> None:
        if "_sealed" in self.__dict__:
            raise AttributeError("an instance is immutable: edit to_dict() and load the result")
        super().__setattr__(name, value)

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return type(self), (self._data,)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self._data == other._data

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.task_count} tasks, {self.action_count} actions>"
