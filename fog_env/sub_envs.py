"""Episodes as arrays, which the scalar and the vector environment play with the same compiled kernels.

A sub-environment is one row of those arrays, and holds one episode. A scalar environment has one, and a
vector environment has `num_envs`. Kernels call the arrays `envs`, and a row's index `env`.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fog_env.env import OffloadEnv, Problem
from fog_env.jit import Array


class Kernels(NamedTuple):
    """All but `load` work on a range of sub-environments. Their arguments begin `first, end, envs`."""

    load: Callable[..., None]  # envs, env, instance
    draw: Callable[..., None]  # the scenario's `numbers`, keys, scratch: `load` without building an instance
    begin: Callable[..., None]  # observations
    place: Callable[..., None]  # actions, observations, rewards


class KernelEnv(OffloadEnv[Problem]):
    """A scalar environment that plays one sub-environment, with kernels that `OffloadVectorEnv` shares."""

    kernels: ClassVar[Kernels]
    _size: int  # of the observation that the kernels write

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._envs, self._scratch = self.make_sub_envs(1)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if self._placement:  # a copied view no longer shares its array's memory
            self._mask = self._envs.masks[0]

    @property
    def stock(self) -> Any:
        """The generator if `draw` can stand in for it, or else None: a subclass may draw something else."""
        return self.scenario if type(self.scenario) is type(self.presets["default"]) else None

    @abstractmethod
    def make_sub_envs(self, count: int) -> tuple[Any, Any]:
        """Their arrays, which include `masks` and an `order` of file indices, and the scratch for `draw`."""

    def _begin(self) -> Array:
        if self._instance is None and self._scratch and self.stock:
            keys = np.array([self.first_key + (self._seed or 0)])
            self.kernels.draw(0, 1, self._envs, self.stock.numbers, keys, self._scratch)
        else:
            self.kernels.load(self._envs, 0, self.instance)
        observations = np.empty((1, self._size), np.float32)
        self.kernels.begin(0, 1, self._envs, observations)
        self._order, self._mask = self._envs.order[0].tolist(), self._envs.masks[0]
        return observations[0]
