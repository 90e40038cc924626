"""Users' code: loading what they name, telling it from libraries, and finding their line in an error."""

import functools
import sys
import sysconfig
import traceback
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from fog_env.fields import InstanceError
from fog_env.files import read_bytes

PACKAGES = ("fog_env", "baselines", "agents", "fog_bench")
_LIBRARY_FOLDERS = (
    *(str(Path(__file__).parents[2] / package) for package in PACKAGES),
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    str(Path(np.__file__).parents[1]),
)


def load_object(name: str) -> Any:
    """What `file.py:name` or `module:name` refers to.

    This runs the code, so pass only a name that the user gave, and never one from a stored file.
    """
    source, _, attribute = name.rpartition(":")
    if not (source and attribute):
        raise InstanceError(f"{name}: expected file.py:name or module:name")
    try:
        return attrgetter(attribute)(load_module(source))
    except (Exception, SystemExit) as error:
        raise InstanceError(f"{name}: {describe_error(error)}") from error


def load_module(source: str) -> ModuleType:
    """Import a module, from the working folder too, or run a `.py` file. An unchanged file runs only once."""
    if source.endswith(".py"):
        return _run_file(Path(source).resolve(), read_bytes(source))
    make_importable(str(Path.cwd()))
    return import_module(source)


def make_importable(folder: str) -> None:
    if folder not in sys.path:
        # Workers inherit the path, and a file of this package's name must not hide it from them.
        sys.path.insert(len(sys.path) if Path(folder, "fog_env.py").exists() else 0, folder)


@functools.cache
def _run_file(path: Path, content: bytes) -> ModuleType:
    make_importable(str(path.parent))  # As a script does, it may import its neighbours.
    module = ModuleType(path.stem)
    module.__file__ = str(path)
    if sys.modules.setdefault(path.stem, module) is module:
        cloudpickle.register_pickle_by_value(module)  # A worker on another machine lacks the file.
    exec(compile(content, path, "exec"), vars(module))
    return module


def describe_error(error: BaseException) -> str:
    """An error's message, with the last line of the user's code that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith(("<frozen", *_LIBRARY_FOLDERS))]
    kind = "" if type(error).__module__.partition(".")[0] in PACKAGES else f"{type(error).__name__}: "
    return f"{kind}{error}" + (f" ({line_name(own[-1].filename, own[-1].lineno)})" if own else "")


def line_name(file: str, line: int | None) -> str:
    return f"{Path(file).name}, line {line}"


def qualified_name(code: Any) -> str:
    """A function or class as `module:name`."""
    named = code.func if isinstance(code, functools.partial) else code
    return f"{named.__module__}:{getattr(named, '__qualname__', type(named).__qualname__)}"


def names_in(code: CodeType) -> list[str]:
    """The global names and attributes that a function's body reads, nested functions included."""
    nested = (names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return sorted(set(code.co_names).union(*nested))


def is_library(code: Any, user_package: str) -> bool:
    """Whether a module, class or function is installed software, and not part of the user's own package."""
    name = code.__name__ if isinstance(code, ModuleType) else code.__module__ or "builtins"
    package = name.partition(".")[0]
    if package in PACKAGES or package in ("__main__", user_package):
        return package in PACKAGES
    if name not in sys.modules:  # A file that was run by its path, or that reached a worker by value.
        return False
    return (getattr(sys.modules[name], "__file__", None) or _LIBRARY_FOLDERS[0]).startswith(_LIBRARY_FOLDERS)
