"""A user's function or object, pickled for the process that will run it."""

import uuid
from typing import Any

import cloudpickle

from fog_env.custom.registrations import pickled_by_value


class Pickled:
    """`content` as it is now, with the values that `code` reads.

    Content that cannot be pickled, such as an open file, stays in this process, and `error` says why.
    """

    def __init__(self, content: Any, code: Any = None) -> None:
        self._identity = uuid.uuid4()
        try:
            self._stored, self.error = pickled_by_value(content, [content if code is None else code]), ""
        except Exception as error:
            self._stored, self.error = content, str(error) or repr(error)

    def load(self) -> Any:
        return self._stored if self.error else cloudpickle.loads(self._stored)

    def __eq__(self, other: object) -> bool:
        """Only copies are equal: the same function, pickled again, may hold other values."""
        return isinstance(other, Pickled) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)
