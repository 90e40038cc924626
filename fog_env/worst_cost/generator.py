"""What the two models' generators share."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fog_env.fields import Integer
from fog_env.instance import FORMAT, MISS_PENALTY
from fog_env.jit import Array
from fog_env.scenario import Bounds, Scenario, parameter
from fog_env.worst_cost.instance import MAX_USERS

USER_COUNT = Integer(1, MAX_USERS)
_DRAWS_PER_USER = 16


def uniform(bounds: Bounds, unit: Array) -> Array:
    return bounds[0] + (bounds[1] - bounds[0]) * unit


def distances_m(ring: Bounds, unit: Array) -> Array:
    """Distances of points spread evenly over a ring's area."""
    return np.sqrt(uniform((ring[0] ** 2, ring[1] ** 2), unit))


@dataclass(frozen=True, kw_only=True)
class WorstCostScenario(Scenario):
    tasks: int = parameter(1, USER_COUNT, "number of users, each with one task")
    miss_penalty: float | None = parameter(50.0, MISS_PENALTY, "cost of a missed deadline; none if hard")

    def _units(self, key: int) -> Array:
        """[draw, user] in [0, 1). Each user has its own numbers, so one parameter moves nothing else."""
        return np.random.default_rng(key).random((self.tasks, _DRAWS_PER_USER)).T

    def _copied(self, *names: str) -> dict[str, Any]:
        """The parameters that go into the file as they are."""
        return {name: getattr(self, name) for name in names}

    def _file(
        self, model: str, shared: dict[str, Any], columns: dict[str, Any], weight: Array
    ) -> dict[str, Any]:
        """An instance's file, from its top-level keys, its users' columns and each user's weight of delay."""
        columns = {**columns, "energy_weight": 1 - weight, "delay_weight": weight}
        table = np.empty((self.tasks, len(columns)))
        for position, column in enumerate(columns.values()):
            table[:, position] = column
        users = [dict(zip(columns, row, strict=True)) for row in table.tolist()]
        return {"format": FORMAT, "model": model, "miss_penalty": self.miss_penalty, **shared, "users": users}
