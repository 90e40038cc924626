"""Compiled kernels on disk, keyed on all the source that could have gone into them.

numba looks only at a kernel's own file, and pip leaves its cache behind. So after an upgrade that changed a
callee or a constant in another file, it would run the old code.
"""

import hashlib
import inspect
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache


@cache
def _digest(package: str) -> str:
    content = hashlib.sha256()
    for folder in getattr(sys.modules.get(package), "__path__", ()):
        for path in sorted(Path(folder).rglob("[!.]*.py")):
            content.update(path.relative_to(folder).as_posix().encode() + b"\0" + path.read_bytes())
    return content.hexdigest()[:8]


def _source_key(function: Any) -> str:
    """A kernel calls only into this package and its own."""
    return _digest(__package__) + _digest(str(function.__module__).partition(".")[0])


class _KeyedNames(CompileResultCacheImpl):
    """The key is in the files' names, so that no index can point to another version's code."""

    def __init__(self, function: Any) -> None:
        self.key = _source_key(function)
        super().__init__(function)

    def get_filename_base(self, name: str, abi_flags: str) -> str:
        return super().get_filename_base(f"{name}-{self.key}", abi_flags)


class KernelCache(FunctionCache):
    _impl_class = _KeyedNames

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # a full disk costs the next run its time, and this one nothing
            module = Path(inspect.getfile(self._py_func)).stem
            for path in Path(self.cache_path).glob(f"{module}.*.nb[ic]"):
                if self._impl.key not in path.name:
                    path.unlink(missing_ok=True)
            super().save_overload(signature, result)
