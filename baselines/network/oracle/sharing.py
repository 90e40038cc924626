"""The fairness objective as a loss to minimise, for a whole instance or for one connected component."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from baselines.network.oracle.pricing import NodeOptions, node_options
from fog_env.jit import Array
from fog_env.network.evaluator import action_benefits_j
from fog_env.network.instance import NetworkInstance


@dataclass(frozen=True)
class Sharing:
    """A device's *loss* is how far its utility falls short of what it would be if no other task competed.

    Unlike the utility it does not depend on the unit of energy, so a relative tolerance has a meaning.
    """

    options: NodeOptions
    benefits: Array  # [nodes, tasks]: 0 where the task cannot go
    late: Array  # [tasks]
    owners: Array  # [tasks]
    weights: Array  # [devices]
    floor: float

    @classmethod
    def of(cls, instance: NetworkInstance) -> "Sharing":
        options, profiles = node_options(instance), instance.options.profiles
        saved = action_benefits_j(instance)[:, 1 : len(options.codes) + 1].T
        benefits = np.ascontiguousarray(np.where(options.codes.any(axis=2), saved, 0.0))
        weights = instance.network.devices["weight"]
        return cls(
            options, benefits, profiles["late"] > 0, profiles["device"], weights, instance.benefit_floor_j
        )

    def part(self, nodes: Array, tasks: Array) -> "Sharing":
        devices, owners = np.unique(self.owners[tasks], return_inverse=True)
        options, benefits = self.options.part(nodes, tasks), self.benefits[np.ix_(nodes, tasks)]
        return Sharing(options, benefits, self.late[tasks], owners, self.weights[devices], self.floor)

    @cached_property
    def best(self) -> Array:
        """Each task's greatest benefit."""
        return self.benefits.max(axis=0, initial=0.0)

    @cached_property
    def most(self) -> Array:
        """Each device's greatest benefit."""
        return np.bincount(self.owners, self.best, len(self.weights))

    @property
    def ideal(self) -> float:
        """The objective at no loss."""
        return float(self.weights @ np.log(self.most + self.floor))

    @cached_property
    def greatest_loss(self) -> float:
        return float(self.weights @ np.log1p(self.most / self.floor))

    @property
    def dual_scale(self) -> float | None:
        """A typical task's dual."""
        return min(3.0 * float(self.weights.mean()), self.greatest_loss / len(self.weights)) or None

    def gains(self, choices: Array) -> Array:
        """Each device's benefit, from [nodes, tasks] codes."""
        return np.bincount(self.owners, self.benefits.sum(axis=0, where=choices != 0), len(self.weights))

    def score(self, choices: Array) -> tuple[float, int]:
        """The loss, and the misses."""
        gains = self.gains(choices)
        loss = self.weights @ np.log1p((self.most - gains) / (gains + self.floor))
        return float(loss), int((self.late & ~choices.any(axis=0)).sum())
