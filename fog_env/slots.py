"""Episodes as arrays, which the scalar and the vector environment play with the same compiled kernels.

A *slot* holds one episode. A scalar environment has one slot, and a vector environment one for each copy.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fog_env.env import OffloadEnv, Problem
from fog_env.jit import Array


class Kernels(NamedTuple):
    """All but `load` work on a range of slots, and their arguments begin with `first, end, slots`."""

    load: Callable[..., None]  # slots, slot, instance
    draw: Callable[..., None]  # the scenario's `numbers`, keys, scratch: `load` without building an instance
    begin: Callable[..., None]  # observations
    place: Callable[..., None]  # actions, observations, rewards


class SlotEnv(OffloadEnv[Problem]):
    kernels: ClassVar[Kernels]
    _size: int  # of the observation that the kernels write

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._slots, self._scratch = self.make_slots(1)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if self._placement:  # a copied view no longer shares its array's memory
            self._mask = self._slots.masks[0]

    @property
    def stock(self) -> Any:
        """The generator if `draw` can stand in for it, or else None: a subclass may draw something else."""
        return self.scenario if type(self.scenario) is type(self.presets["default"]) else None

    @abstractmethod
    def make_slots(self, count: int) -> tuple[Any, Any]:
        """The slots, which have `masks` and an `order` of file indices, and the scratch for `draw`."""

    def _begin(self) -> Array:
        if self._instance is None and self._scratch and self.stock:
            keys = np.array([self.first_key + (self._seed or 0)])
            self.kernels.draw(0, 1, self._slots, self.stock.numbers, keys, self._scratch)
        else:
            self.kernels.load(self._slots, 0, self.instance)
        observations = np.empty((1, self._size), np.float32)
        self.kernels.begin(0, 1, self._slots, observations)
        self._order, self._mask = self._slots.order[0].tolist(), self._slots.masks[0]
        return observations[0]
