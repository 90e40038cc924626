"""An instance of a user's `Model`: the numbers and arrays that its `draw` returned."""

import hashlib
import keyword
import math
from collections import namedtuple
from collections.abc import Callable, Mapping
from functools import cache, cached_property
from typing import Any, ClassVar, Self, cast

import numpy as np

from fog_env.custom.compiling import UserFunctions
from fog_env.custom.dynamics import Dynamics
from fog_env.custom.mistakes import ModelError, explaining, require_deterministic
from fog_env.fields import InstanceError, Integer, mismatch
from fog_env.files.loading import load_instance
from fog_env.instance import (
    FORMAT,
    MAX_TASKS,
    UNPLACED,
    Allocation,
    Evaluation,
    Instance,
    frozen,
    require_size,
)

MAX_ACTIONS = 10_000
#: The limit on the state's length, times the greater of the numbers of tasks and actions.
MAX_STATE_ENTRIES = 20_000_000
_DTYPES = {"b": np.bool_, "i": np.int64, "u": np.int64, "f": np.float64}


@cache
def _record_class(keys: tuple[str, ...]) -> Any:
    for key in keys:
        if not (isinstance(key, str) and key.isidentifier()) or key.startswith("_") or keyword.iskeyword(key):
            raise mismatch("data", "keys that can be attributes, such as 'gcycles'", key)
    for key in ("tasks", "actions", "state"):
        if key not in keys:
            raise InstanceError(f"data.{key}: this key is required, and missing")
    return namedtuple("Data", keys)


def _numeric(key: str, value: Any) -> Any:
    """A Python number, or a read-only array. A file spells the numbers that JSON lacks as text."""
    if type(value) is float:
        return value
    try:
        array = np.asarray(value)
        if array.dtype.kind == "U" and np.isin(array, ("inf", "-inf", "nan")).any():
            array = array.astype(float)
        array = np.array(array, np.float64 if key == "state" else _DTYPES[array.dtype.kind], order="C")
    except (KeyError, TypeError, ValueError):
        raise mismatch(f"data.{key}", "a number, or a rectangular array of numbers", value) from None
    return frozen(array) if array.ndim else array.item()


def _as_json(value: Any) -> Any:
    array = np.asarray(value)
    return (
        array.tolist()
        if np.isfinite(array).all()
        else np.where(np.isfinite(array), array.astype(object), array.astype(str)).tolist()
    )


class ModelInstance(Instance):
    """`data` holds the entries of the user's dict as attributes. `register` makes a subclass for each model.

    Its file is `{"format": 1, "model": the id, "data": the dict}`, and holds no code.
    """

    methods: ClassVar[Mapping[str, Callable[..., Any]]]
    monotone: ClassVar[bool]
    #: A hash of the methods and claims, which with the data determine the optimum.
    source_digest: ClassVar[str]
    #: The methods, compiled for each set of types that the data has had.
    _compiled: ClassVar[dict[Any, UserFunctions]]
    PICTURE = "fog_env.custom.picture:draw"
    measured_from_best_known = True

    def __init__(self, data: Mapping[str, Any]) -> None:
        """It keeps arrays, and makes its file's lists only when asked, since each reset draws an instance."""
        self._read(self.FIELDS.check(data, ""))
        self._sealed = True

    def _read(self, data: dict[str, Any]) -> None:
        if not isinstance(entries := data["data"], Mapping):
            raise mismatch("data", "a dict of numbers and arrays", entries)
        kind = _record_class(tuple(entries))
        values = {key: _numeric(key, value) for key, value in entries.items()}
        values["tasks"] = self.task_count = Integer(1, MAX_TASKS).check(values["tasks"], "data.tasks")
        values["actions"] = actions = Integer(1, MAX_ACTIONS).check(values["actions"], "data.actions")
        require_size(self.task_count, actions)
        state = values["state"]
        if np.ndim(state) != 1 or np.isnan(state).any():
            raise mismatch("data.state", "a vector of numbers", entries["state"])
        if len(state) > (longest := MAX_STATE_ENTRIES // max(self.task_count, actions)):
            raise InstanceError(f"data.state: at this size the limit is {longest} entries, got {len(state)}")
        self.data = kind(**values)
        self.action_names = self.action_kinds = _action_names(actions)

    @cached_property
    def _data(self) -> dict[str, Any]:  # type: ignore[override]
        entries = {key: _as_json(value) for key, value in self.data._asdict().items()}
        return {"format": FORMAT, "model": self.env_id, "data": entries}

    @property
    def model(self) -> str:
        return self.env_id

    @property
    def miss_penalty(self) -> None:
        return None

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the data and of the model's code, so that an edited model meets no cached optimum."""
        content = f"{Instance.fingerprint.func(self)} {self.source_digest}"  # type: ignore[attr-defined]
        return hashlib.sha256(content.encode()).hexdigest()[:32]

    @cached_property
    def size(self) -> tuple[int, ...]:
        """The numbers of tasks, actions, entries of the state, and features."""
        features = ()
        if "features" in self.methods:
            state = np.array(self.data.state)
            if "arrive" in self.methods:
                explaining("arrive", self.methods["arrive"])(self.data, state, 0)
            features = explaining("features", self.methods["features"])(self.data, state, 0)
        return self.task_count, self.action_count, len(self.data.state), len(features)

    @property
    def dynamics(self) -> Dynamics:
        data = self.data
        types = (
            type(data),
            *((each.dtype, each.ndim) if type(each) is np.ndarray else type(each) for each in data),
        )
        if types not in self._compiled:
            require_deterministic(self.methods, data)
            self._compiled[types] = UserFunctions(self.env_id, self.methods, data)
        return Dynamics(self._compiled[types], data, data.state, data.tasks, data.actions, self.monotone)

    def _evaluate(self, placement: list[int], allocation: Allocation | None) -> Evaluation:
        """A task whose action is illegal is a violation, and is left out of the objective."""
        costs = self.dynamics.trajectory(placement)[1].tolist()
        illegal = [task for task, cost in enumerate(costs) if cost == math.inf]
        return Evaluation(
            objective=sum((cost for cost in costs if cost < math.inf), 0.0),
            allocation=[
                {} if action == UNPLACED or cost == math.inf else {"cost": cost}
                for action, cost in zip(placement, costs, strict=True)
            ],
            violations=tuple(f"action {placement[task]} is illegal for task {task}" for task in illegal),
        )

    def require_code(self, digest: str) -> Self:
        if self.source_digest != digest:
            raise ModelError(
                f"this instance is from another version of {self.env_id}'s code. After an edit, register the "
                "model again, and draw the instance again or load its to_dict()"
            )
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._data, self.source_digest)


def _unpickled(data: dict[str, Any], digest: str) -> ModelInstance:
    """A worker must play by the same code as the process that caches its results."""
    return cast(ModelInstance, load_instance(data)).require_code(digest)


@cache
def _action_names(actions: int) -> tuple[str, ...]:
    return tuple(f"action {action}" for action in range(actions))
