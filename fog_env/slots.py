"""`fog_env.sub_envs` under the names that it had before 0.4.0, for models that were written against them."""

from abc import abstractmethod
from typing import Any

from fog_env.env import Problem
from fog_env.sub_envs import KernelEnv, Kernels

__all__ = ["Kernels", "SlotEnv"]


class SlotEnv(KernelEnv[Problem]):
    """A `KernelEnv` whose subclass writes `make_slots` and reads `_slots`."""

    @abstractmethod
    def make_slots(self, count: int) -> tuple[Any, Any]: ...

    def make_sub_envs(self, count: int) -> tuple[Any, Any]:
        return self.make_slots(count)

    @property
    def _slots(self) -> Any:
        return self._envs
