"""A user's function or object, pickled for the process that will run it."""

import hashlib
import inspect
import io
import uuid
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np

from fog_env.custom.code import is_library, source_digest


class Pickled:
    """Unlike pickle, cloudpickle handles lambdas, closures, and whatever a script or a notebook defines.

    `digest` identifies `code` with all that it refers to, arrays and tensors included, and `settings`.
    Content that cannot be pickled, such as an open file, stays in this process, and `error` says why.
    """

    def __init__(self, content: Any, code: Callable[..., Any], settings: Any = None) -> None:
        self.error = ""
        identity = partial(code, settings)
        try:
            self._content = _pickled_by_value(content, inspect.getmodule(code))
            arrays = _ArrayHasher(io.BytesIO())
            arrays.dump(identity)
            self.digest = source_digest(identity) + arrays.hash.hexdigest()[:16]
        except Exception as error:
            # With no hash to compare, its stored results are never taken for those of a later call.
            self._content, self.error, self.digest = content, str(error) or repr(error), uuid.uuid4().hex

    def load(self) -> Any:
        return self._content if self.error else cloudpickle.loads(self._content)


def _pickled_by_value(content: Any, module: ModuleType | None) -> bytes:
    """A user's module goes as it is now: importing it afresh would lose what was set or loaded since."""
    if not module or is_library(module, "") or module.__name__ in cloudpickle.list_registry_pickle_by_value():
        return cloudpickle.dumps(content)
    cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(content)
    finally:
        cloudpickle.unregister_pickle_by_value(module)


class _ArrayHasher(cloudpickle.Pickler):
    """Hashes each array and tensor that pickling meets. A pickle's own bytes differ between two runs."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.hash = hashlib.sha256()

    def persistent_id(self, value: Any) -> str | None:
        if any(kind.__module__ == "torch" and kind.__name__ == "Tensor" for kind in type(value).__mro__):
            value = value.detach().cpu().double().numpy()
        if not isinstance(value, np.ndarray) or value.dtype.hasobject:
            return None
        self.hash.update(value.tobytes())
        return "array"
