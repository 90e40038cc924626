"""The Benders cuts of Vu et al.: those of FFBD (section III-C3) and of DBBD (section 3.4)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from baselines.network.papers.problem import Problem
from fog_env.jit import Array
from fog_env.network.load import FULL, RESOURCES


class CutTable(NamedTuple):
    """Sparse rows `sum weight * x[pair] <= limit`, where a pair is a flat index into [tasks, actions]."""

    rows: Array
    pairs: Array
    weights: Array
    limits: Array


class Cuts:
    """What a master problem knows of the nodes. It starts with the prefixed-decision and resource cuts.

    The prefixed cuts bar more than FFBD's, which keep a task on a device that is both cheaper and in
    time, and bar a forward whose fixed delay alone is too long. These bar each single action that costs more
    than staying, and each that would be late even with a whole node to itself. No optimum is lost.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.table = CutTable(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))
        #: The prefixed decisions: no action that is too slow, or costlier than a device that may run it.
        self.choice = problem.eligible & ~(problem.eligible[:, :1] & (problem.costs > problem.costs[:, :1]))
        self._add(*((pairs, sizes, FULL) for pairs, sizes in self._resources()))

    def __len__(self) -> int:
        return len(self.table.limits)

    def allow(self, placement: Array) -> bool:
        return self.excess(placement[:, None] == np.arange(self.choice.shape[1])) <= 0

    def excess(self, fractions: Array) -> float:
        """The most by which a split of the tasks among their actions breaks a cut."""
        rows, pairs, weights, limits = self.table
        return (np.bincount(rows, weights * fractions.ravel()[pairs], len(self)) - limits).max(initial=0.0)

    def add_task_counts(self) -> None:
        """Round each resource cut: no more tasks use a resource than its smallest users would fit."""
        counts = ((pairs, (np.sort(sizes).cumsum() <= FULL).sum()) for pairs, sizes in self._resources())
        self._add(*((pairs, np.ones(len(pairs)), count) for pairs, count in counts if count < len(pairs)))

    def add_subproblem_cut(self, node: int, tasks: Array, actions: Array) -> None:
        """The node cannot serve all of these tasks (DBBD's equation 29).

        Any task that needs at least as much of every resource as each of them joins the sum, for it can
        stand in for any. Otherwise n equal tasks would take a round for each subset of them.
        """
        pairs, demands = self._pairs_at(node)
        heavier = pairs[(demands >= self._problem.demands[tasks, actions].max(axis=0)).all(axis=1)]
        cover = np.union1d(np.ravel_multi_index((tasks, actions), self.choice.shape), heavier)
        self._add((cover, np.ones(len(cover)), len(tasks) - 1))

    def add_eigenvector_cut(self, node: int, tasks: Array, actions: Array) -> None:
        """`sum x (b·v)² <= 1` holds for any unit v, and is strongest at these tasks' top eigenvector."""
        overload = self._problem.demands[tasks, actions]
        direction = np.linalg.eigh(overload.T @ overload).eigenvectors[:, -1]
        pairs, demands = self._pairs_at(node)
        self._add((pairs, (demands @ direction) ** 2, FULL))

    def _pairs_at(self, node: int) -> tuple[Array, Array]:
        actions = np.flatnonzero(self._problem.action_nodes == node)
        tasks, columns = np.nonzero(self.choice[:, actions])
        pairs = tasks * self.choice.shape[1] + actions[columns]
        return pairs, self._problem.demands[tasks, actions[columns]]

    def _resources(self) -> Iterator[tuple[Array, Array]]:
        """The users of each resource of each node, and their relative sizes (Theorem 4)."""
        for node in self._problem.nodes:
            pairs, demands = self._pairs_at(node)
            for resource in range(RESOURCES):
                users = demands[:, resource] > 0
                if users.any():
                    yield pairs[users], demands[users, resource] ** 2

    def _add(self, *cuts: tuple[Array, Array, float]) -> None:
        added = [
            (np.full(len(pairs), row), pairs, weights, [limit])
            for row, (pairs, weights, limit) in enumerate(cuts, start=len(self))
        ]
        self.table = CutTable(*map(np.concatenate, zip(self.table, *added, strict=True)))
