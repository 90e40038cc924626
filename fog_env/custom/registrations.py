"""Registrations reach worker processes, which start afresh and never run the user's script."""

import contextlib
import functools
import inspect
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any, TypeVar

import cloudpickle

from fog_env.custom.code import PACKAGES, is_library

Entry = TypeVar("Entry")
_calls: dict[tuple[Any, ...], functools.partial[Any]] = {}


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
    calls = list(_calls.values())
    with contextlib.suppress(Exception):  # Where that fails, a worker may still be able to import the code.
        return pickled_by_value(calls, [each for call in calls for each in call.args if callable(each)])
    return cloudpickle.dumps(calls)


def pickled_by_value(content: Any, code: Iterable[Any]) -> bytes:
    """Pickle `content` with the user's modules that define `code`, and their neighbours that they import.

    Importing those afresh would lose what was set or loaded in them since.
    """
    modules = {inspect.getmodule(getattr(each, "func", each)) for each in code}
    own = {module for module in modules if module and not is_library(module, "")}
    imported = {each for module in own for each in vars(module).values() if inspect.ismodule(each)}
    with contextlib.suppress(Exception):  # A neighbour may hold something that cannot be pickled.
        return _dumps(content, own | set(filter(_is_neighbour, imported)))
    return _dumps(content, own)


def _is_neighbour(module: ModuleType) -> bool:
    """Whether a module is the user's own, in the working folder or beside the script."""
    places = [*getattr(module, "__path__", ()), getattr(module, "__file__", None) or ""]
    folders = {Path.cwd(), Path(sys.path[0]).absolute()}
    return module.__name__.partition(".")[0] not in PACKAGES and any(
        Path(place).parents[module.__name__.count(".")] in folders for place in places[:1] if place
    )


def _dumps(content: Any, by_value: Iterable[ModuleType]) -> bytes:
    with contextlib.ExitStack() as undo:
        for module in by_value:
            if module.__name__ in sys.modules.keys() - cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(content)


@functools.lru_cache(maxsize=1)
def import_registrations(exported: bytes) -> None:
    for call in cloudpickle.loads(exported):
        call()
