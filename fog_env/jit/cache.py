"""Compiled kernels on disk, keyed on all the source that could have gone into them.

numba looks only at a kernel's own file, and pip leaves its cache behind. So after an upgrade that changed a
callee or a constant in another file, it would run the old code. The classes that this module extends are
not public, so without them kernels are compiled on every run.
"""

import hashlib
import inspect
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache

# A kernel can reach only what its module imports at the top level.
_IMPORT = re.compile(r"^(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)


@cache
def _read(module: str) -> tuple[str, tuple[str, ...]]:
    """A module's source, and the names that it imports. Both are empty for a name that is no module."""
    package, *inner = module.split(".")
    for folder in getattr(sys.modules.get(package), "__path__", ()):
        stem = Path(folder, *inner)
        for path in (stem / "__init__.py", stem.with_suffix(".py")):
            with suppress(OSError):
                source, imported = path.read_text(encoding="utf-8"), []
                for parent, names, whole in _IMPORT.findall(source):
                    imported += [parent or whole, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))]
                return source, tuple(imported)
    return "", ()


@cache
def _digest(module: str) -> str:
    """A hash of a module, and of all that it imports from its own package and from `fog_env`."""
    packages = ("fog_env", module.partition(".")[0])
    found, pending = {module}, [module]
    while pending:
        imported = {name for name in _read(pending.pop())[1] if name.partition(".")[0] in packages}
        pending += imported - found
        found |= imported
    return hashlib.sha256("\0".join(_read(name)[0] for name in sorted(found)).encode()).hexdigest()


class _KeyedNames(CompileResultCacheImpl):
    """The key is in the files' names, so that no index can point to another version's code."""

    def __init__(self, function: Any) -> None:
        self.key = hashlib.sha256(
            "".join(map(_digest, sorted(function.source_modules))).encode()
        ).hexdigest()[:12]
        super().__init__(function)

    def get_filename_base(self, name: str, abi_flags: str) -> str:
        return super().get_filename_base(f"{name}-{self.key}", abi_flags)


class KernelCache(FunctionCache):
    _impl_class = _KeyedNames

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # numba does not sync its files, so a power cut can leave one empty or cut short.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        # A full disk, or a damaged index that cannot be replaced, only makes the next run compile again.
        with suppress(Exception):
            module = Path(inspect.getfile(self._py_func)).stem
            for path in Path(self.cache_path).glob(f"{module}.{self._py_func.__qualname__}-*.nb[ic]"):
                if self._impl.key not in path.name:
                    path.unlink(missing_ok=True)
            super().save_overload(signature, result)
