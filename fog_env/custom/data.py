"""A `Model`'s data: a dict of numbers and arrays in its file, and a named tuple in its methods."""

import keyword
from collections import namedtuple
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from fog_env.fields import InstanceError, Integer, mismatch
from fog_env.instance import MAX_TASKS, frozen, require_size

MAX_ACTIONS = 10_000
#: The limit on the state's length, times the greater of the numbers of tasks and actions.
MAX_STATE_ENTRIES = 20_000_000
_DTYPES = {"b": np.bool_, "i": np.int64, "u": np.int64, "f": np.float64}


def numeric_entries(entries: Any) -> dict[str, Any]:
    """Each entry as a Python number, or as a read-only array."""
    if not isinstance(entries, Mapping):
        raise mismatch("data", "a dict of numbers and arrays", entries)
    return {key: _numeric(key, value) for key, value in entries.items()}


def _numeric(key: str, value: Any) -> Any:
    if type(value) is float:
        return value
    try:
        array = np.asarray(value)
        # A file spells the numbers that JSON lacks as text.
        if array.dtype.kind == "U" and np.isin(array, ("inf", "-inf", "nan")).any():
            array = array.astype(float)
        array = np.array(array, np.float64 if key == "state" else _DTYPES[array.dtype.kind], order="C")
    except (KeyError, TypeError, ValueError):
        raise mismatch(f"data.{key}", "a number, or a rectangular array of numbers", value) from None
    return frozen(array) if array.ndim else array.item()


def as_json(value: Any) -> Any:
    array = np.asarray(value)
    if np.isfinite(array).all():
        return array.tolist()
    return np.where(np.isfinite(array), array.astype(object), array.astype(str)).tolist()


def as_record(values: Mapping[str, Any]) -> Any:
    """The named tuple of numeric entries, which must include valid `tasks`, `actions` and `state`."""
    kind, state = _record_class(tuple(values)), values["state"]
    tasks = Integer(1, MAX_TASKS).check(values["tasks"], "data.tasks")
    actions = Integer(1, MAX_ACTIONS).check(values["actions"], "data.actions")
    require_size(tasks, actions)
    if np.ndim(state) != 1 or np.isnan(state).any():
        raise mismatch("data.state", "a vector of numbers", state)
    if len(state) > (longest := MAX_STATE_ENTRIES // max(tasks, actions)):
        raise InstanceError(f"data.state: at this size the limit is {longest} entries, got {len(state)}")
    return kind(**{**values, "tasks": tasks, "actions": actions})


@cache
def _record_class(keys: tuple[str, ...]) -> Any:
    for key in keys:
        if not (isinstance(key, str) and key.isidentifier()) or key.startswith("_") or keyword.iskeyword(key):
            raise mismatch("data", "keys that can be attributes, such as 'gcycles'", key)
    for key in ("tasks", "actions", "state"):
        if key not in keys:
            raise InstanceError(f"data.{key}: this key is required, and missing")
    kind = namedtuple("Data", keys)  # type: ignore[misc]
    # The kernel cache pickles its signatures, and finds a class again only if a module has it by name.
    kind.__qualname__ = f"Data({' '.join(keys)})"
    globals()[kind.__qualname__] = kind
    return kind


def types_of(data: Any) -> tuple[Any, ...]:
    """Two records need the same machine code if these are equal."""
    return data._fields, *(
        (each.dtype, each.ndim) if type(each) is np.ndarray else type(each) for each in data
    )
