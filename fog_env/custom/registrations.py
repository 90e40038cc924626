"""Registrations reach worker processes, which start afresh and never run the user's script."""

import functools
from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any, TypeVar

import cloudpickle

from fog_env.custom.code import PACKAGES

Entry = TypeVar("Entry")
_calls: dict[tuple[Any, ...], Callable[[], Any]] = {}


def resolve(entry: Entry | str) -> Entry:
    """A registered object. One that was registered as "module:name" is imported now, on its first use."""
    return resolve_name(entry) if isinstance(entry, str) else entry


def is_built_in(entry: Any) -> bool:
    return isinstance(entry, str) and entry.partition(".")[0] in PACKAGES


def record(key: tuple[Any, ...], register: Callable[..., Any], *arguments: Any, **keywords: Any) -> None:
    """Note a call of a registry for workers to repeat, in place of an earlier one with this key."""
    if not any(map(is_built_in, arguments)):
        _calls[register, *key] = functools.partial(register, *arguments, **keywords)


def export_registrations() -> bytes:
    """All that the user has registered in this process, for `import_registrations` in one that it starts."""
    return cloudpickle.dumps(list(_calls.values()))


@functools.lru_cache(maxsize=1)
def import_registrations(exported: bytes) -> None:
    for call in cloudpickle.loads(exported):
        call()
