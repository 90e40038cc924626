"""An instance of a `Model`: the numbers and arrays that its `draw` returned."""

import hashlib
import math
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property
from typing import Any, ClassVar, NamedTuple, Self, cast

import numpy as np

from fog_env.custom.code import describe_error
from fog_env.custom.compiling import ModelFunctions
from fog_env.custom.data import as_json, as_record, numeric_entries, types_of
from fog_env.custom.definition import Definition
from fog_env.custom.errors import ModelError, with_clear_errors
from fog_env.custom.spot_checks import sampled_costs, spot_check
from fog_env.dynamics import Dynamics
from fog_env.fields import Choice, ListOf
from fog_env.files.loading import load_instance
from fog_env.instance import FORMAT, UNPLACED, Allocation, Evaluation, Instance
from fog_env.jit import Array

_KINDS = Choice(("local", "edge", "cloud", "drop"))


class Size(NamedTuple):
    """What an observation's layout depends on. The number of tasks is no part of it."""

    actions: int
    #: The entries of the state that are shown, which is none if the model has `observe`.
    entries: int
    #: The lengths of the vectors that the model's methods of these names return.
    observe: int
    features: int
    action_features: int


class ModelInstance(Instance):
    """`data` holds the entries of the model's dict as attributes. `register` makes a subclass for each model.

    Its file is `{"format": 1, "model": the id, "data": the dict}`. That holds no code, and nothing that
    `prepare` derives.
    """

    definition: ClassVar[Definition]
    methods: ClassVar[Mapping[str, Callable[..., Any]]]
    #: The methods, compiled for each set of types that the data has had.
    _functions: ClassVar[dict[Any, ModelFunctions]]
    PICTURE = "fog_env.custom.picture:draw"
    measured_from_best_known = True
    gap_is_share_of_gain = False

    def __init__(self, data: Mapping[str, Any]) -> None:
        """It keeps arrays, and makes its file's lists only when asked, since each reset draws an instance."""
        self._read(self.FIELDS.check(data, ""))
        self._sealed = True

    def _read(self, data: dict[str, Any]) -> None:
        entries = numeric_entries(data["data"])
        if "prepare" in self.methods:
            self._stored = entries
            self.data = as_record(self._prepared(entries))
        else:
            self.data = as_record(entries)
            self._stored = self.data._asdict()
        self.task_count = self.data.tasks
        self.action_names = self.action_kinds = _numbered_actions(self.data.actions)
        if "action_kinds" in self.methods:
            rule = ListOf(_KINDS, self.data.actions, self.data.actions)
            kinds = tuple(rule.check(self._call("action_kinds", self.data), self._name_of("action_kinds")))
            self.action_kinds, self.action_names = kinds, _named_actions(kinds)

    def _prepared(self, entries: dict[str, Any]) -> dict[str, Any]:
        given = dict(entries)
        derived = self._call("prepare", given)  # It may also have edited its argument, and returned nothing.
        merged = entries | numeric_entries(given if derived is None else derived)
        return dict(
            sorted(merged.items(), key=lambda item: str(item[0]))
        )  # Each order would be compiled anew.

    def _call(self, name: str, *arguments: Any) -> Any:
        """Call one of the model's plain Python methods."""
        try:
            return self.methods[name](*arguments)
        except Exception as error:
            subject = f"{self._name_of(name)}: " if self.runs_user_code else ""
            raise ModelError(subject + describe_error(error)) from error

    def _name_of(self, method: str) -> str:
        return self.methods[method].__qualname__.rpartition("<locals>.")[2]

    @cached_property
    def _data(self) -> dict[str, Any]:  # type: ignore[override]
        entries = {key: as_json(value) for key, value in self._stored.items()}
        return {"format": FORMAT, "model": self.env_id, "data": entries}

    @property
    def model(self) -> str:
        return self.env_id

    @property
    def miss_penalty(self) -> None:
        return None

    @cached_property
    def size(self) -> Size:
        def call(name: str, *position: int) -> Any:
            if name not in self.methods:
                return ()
            return with_clear_errors(name, self.methods[name], self.maximise)(self.data, state, *position)

        state = np.array(self.data.state)
        if self.methods.keys() & {"observe", "features", "action_features"}:
            call("arrive", 0)
        lengths = len(call("observe", 0)), len(call("features", 0)), len(call("action_features", 0, 0))
        return Size(self.action_count, 0 if "observe" in self.methods else len(state), *lengths)

    @property
    def dynamics(self) -> Dynamics:
        return self._dynamics_with(self.functions)

    @property
    def functions(self) -> ModelFunctions:
        """The model's methods, compiled for this data. A user's are spot checked before their first use."""
        types = types_of(self.data)
        if types not in self._functions:
            functions = self._new_functions(types)
            if self.runs_user_code:
                spot_check(self.definition, self._dynamics_with(functions))
            self._functions[types] = functions
        return self._functions[types]

    def _dynamics_with(self, functions: ModelFunctions) -> Dynamics:
        data, monotone = self.data, self.definition.monotone
        return Dynamics(functions, data, data.state, data.tasks, data.actions, monotone, signed=self.maximise)

    def _new_functions(self, types: tuple[Any, ...]) -> ModelFunctions:
        if self.runs_user_code:
            return ModelFunctions(self.env_id, self.definition, self.data)
        # The name is part of the cached kernels' file names, and must differ for data of other types.
        name = re.sub(r"\W", "_", self.env_id) + "_" + hashlib.sha256(repr(types).encode()).hexdigest()[:8]
        return ModelFunctions(name, self.definition, self.data, (self.methods["step"].__module__, __name__))

    def spot_check(self, placement: Array | None = None) -> None:
        """Raise a ModelError if a sample of calls, or of a placement's calls, cannot be trusted."""
        if self.runs_user_code:
            spot_check(self.definition, self.dynamics, placement)

    def _evaluate(self, placement: list[int], allocation: Allocation | None) -> Evaluation:
        """A task whose action is illegal is a violation, and is left out of the objective."""
        states, costs = self.dynamics.trajectory(placement)
        illegal = np.flatnonzero(costs == math.inf).tolist()
        values, key = (0.0 - costs, "reward") if self.maximise else (costs, "cost")
        objective = sum(filter(math.isfinite, values.tolist()), 0.0)
        if not math.isfinite(objective):
            raise ModelError(
                f"{self.env_id}: a placement's {key}s add up to more than a float can hold. To bar an "
                "action, return math.inf"
            )
        return Evaluation(
            objective=objective,
            allocation=[
                {key: value} if action != UNPLACED and math.isfinite(value) else {}
                for action, value in zip(placement, values.tolist(), strict=True)
            ],
            violations=tuple(f"action {placement[task]} is illegal for task {task}" for task in illegal),
            metrics={} if illegal or UNPLACED in placement else self.metrics_of(states[-1]),
        )

    def metrics_of(self, last_state: Array) -> dict[str, float]:
        if "metrics" not in self.methods:
            return {}
        found = self._call("metrics", self.data, last_state.copy())
        if not isinstance(found, Mapping) or not all(
            isinstance(name, str) and isinstance(value, numbers.Real | np.bool_)
            for name, value in found.items()
        ):
            raise ModelError(f"{self._name_of('metrics')}: returned {found!r:.80}, not a dict of numbers")
        return {name: float(value) for name, value in found.items()}

    def task_costs(self, placement: Sequence[int]) -> list[float]:
        """What the model's own `task_costs` returns."""
        found = np.asarray(self._call("task_costs", self.data, np.array(placement)))
        if found.shape != (self.task_count,) or found.dtype.kind not in "biuf":
            raise ModelError(
                f"{self._name_of('task_costs')}: returned {found!r:.80}, not a number for each task"
            )
        return found.astype(float).tolist()

    def behaviour(self) -> list[float]:
        """Numbers that differ between two versions of a user's model, if they play differently here."""
        if not self.runs_user_code:
            return []
        return [self.maximise, self.definition.monotone, *sampled_costs(self.definition, self.data)]

    def require_behaviour(self, expected: Sequence[float]) -> Self:
        found = self.behaviour()
        if len(found) != len(expected) or not np.allclose(found, expected, rtol=1e-9, atol=0.0):
            raise ModelError(
                f"this instance is from another version of {self.env_id}, whose costs differ. After changing "
                "the model or a value that it reads, register it again, and draw the instance again or load "
                "its to_dict(). A worker imports your modules afresh, so make such a value a parameter"
            )
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._data, self.behaviour())


def _unpickled(data: dict[str, Any], behaviour: Sequence[float] | str) -> ModelInstance:
    """A worker must play by the same rules as the process that sent it the instance."""
    instance = cast(ModelInstance, load_instance(data))
    # Release 0.3.0 pickled a hash of compiled code here, which cannot be checked.
    return instance if isinstance(behaviour, str) else instance.require_behaviour(behaviour)


@cache
def _numbered_actions(actions: int) -> tuple[str, ...]:
    return tuple(f"action {action}" for action in range(actions))


@cache
def _named_actions(kinds: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(kind if kinds.count(kind) == 1 else f"{kind} {action}" for action, kind in enumerate(kinds))
