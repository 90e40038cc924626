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
    """A placement, scored by its model.

    Attributes:
        objective: its cost, or its value if the model maximises.
        allocation: for each task in file order, its resources, delay and energy, with units in the keys. An
            unplaced task's entry is empty.
        missed: how many tasks miss their deadline.
        violations: one sentence for each limit that is broken. A valid placement has none.
        loads: the name and use of each shared node or resource, where 1 is full.
        metrics: further measurements that the model reports, such as Jain's index.
        penalty: how much worse miss penalties make the objective.
    """

    objective: float
    allocation: Allocation
    missed: int = 0
    violations: tuple[str, ...] = ()
    loads: tuple[tuple[str, float], ...] = ()
    metrics: Mapping[str, float] = field(default_factory=dict)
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
    """One offloading problem. It is validated when it is built, and immutable after.

    `load_instance` and `generate` choose the subclass, of which each model has its own.

    Args:
        data: the content of the instance's file.

    Raises:
        InstanceError: if that is malformed. The message names the field.
    """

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
        """Score a placement.

        Args:
            placement: one action for each task, in file order. A task with action -1 is left out.
            allocation: resources to put into the model's equations as they are. Without it, the best
                allocation for the placement is computed.

        Returns:
            The objective, the allocation, and any limits that are broken.

        Raises:
            InstanceError: if the placement has the wrong length, or an action that does not exist.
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
        """Soften hard deadlines.

        Args:
            penalty: what a missed deadline is to cost.

        Returns:
            A copy with that penalty, or this instance if it has a penalty already or has no deadlines.
        """
        if self.miss_penalty is not None or "miss_penalty" not in self.FIELDS.optional:
            return self
        return type(self)({**self._data, "miss_penalty": penalty})

    def to_dict(self) -> dict[str, Any]:
        """The instance in its file format.

        Returns:
            A copy, which may be edited and given to `load_instance`.
        """
        return copy.deepcopy(self._data)

    def task_entry(self, index: int) -> dict[str, Any] | None:
        """Look up one task or user.

        Args:
            index: its position in the file.

        Returns:
            A copy of its entry, or None if the file has no list of tasks or users.
        """
        entries = self._data.get("tasks", self._data.get("users"))
        return copy.deepcopy(entries[index]) if isinstance(entries, list | tuple) else None

    def save(self, path: PathLike) -> None:
        """Write the instance as a JSON file, atomically.

        Args:
            path: the file, which is replaced if it exists.

        Raises:
            OSError: if it cannot be written.
        """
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
