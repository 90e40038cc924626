"""The convex relaxations of Vu et al. (FFBD and DBBD), in which a task may be split among its actions."""

import math
from typing import NamedTuple

import numpy as np

from baselines.network.papers.cones import ConeProgram
from baselines.network.papers.cuts import Cuts
from baselines.network.papers.problem import Problem
from baselines.solution import SolverError
from fog_env.jit import Array
from fog_env.network.load import FULL, RESOURCES

_MOST_LEVELS = 25
_MOST_PAIRS = 100_000  # setting up a larger cone program takes seconds that no time limit can cut short


class Relaxed(NamedTuple):
    fractions: Array  # [tasks, actions]
    bound: float  # infinite if the relaxation is infeasible


class Relaxation:
    """The objective and "each task once". A closed action gets no variable ("simplifying problem")."""

    def __init__(self, problem: Problem, choice: Array) -> None:
        self._problem, self._choice = problem, choice
        self._tasks, self._actions = np.nonzero(choice)
        self._program = program = ConeProgram()
        cheapest = np.where(choice, problem.costs, math.inf).min(axis=1)
        self._offset = cheapest.sum()
        self._x = program.variables(problem.costs[choice] - cheapest[self._tasks])
        program.zero(-np.ones(len(choice)), (self._tasks, self._x, 1.0))
        program.non_negative(np.zeros(len(self._x)), (self._x, self._x, 1.0))
        if problem.fair:
            self._add_logarithms()

    def solve(self, seconds: float) -> Relaxed:
        values, bound = self._program.solve(seconds)
        fractions = np.zeros(self._choice.shape)
        fractions[self._choice] = values[self._x]
        return Relaxed(fractions, self._offset + bound)

    def with_cuts(self, cuts: Cuts) -> "Relaxation":
        """The constraints of the master problem."""
        rows, pairs, weights, limits = cuts.table
        is_open = self._choice.ravel()
        variables, kept = np.cumsum(is_open) - 1, is_open[pairs]
        self._program.non_negative(limits, (rows[kept], variables[pairs[kept]], -weights[kept]))
        return self

    def with_resources(self) -> "Relaxation":
        """Constraints C1 to C4 of FFBD, with the delay of its equation 10: a sum of terms c x² / share."""
        problem, program, tasks, actions = self._problem, self._program, self._tasks, self._actions
        if len(tasks) > _MOST_PAIRS:
            raise SolverError(
                f"the relaxation takes at most {_MOST_PAIRS} pairs of task and action, got {len(tasks)}"
            )
        fixed = problem.fixed_delays_s[self._choice] / problem.instance.network.tasks["deadline_s"][tasks]
        if problem.instance.miss_penalty is not None:
            fixed[(actions == 0) & problem.late[tasks]] = 0.0  # the penalty is paid instead
        needs = problem.sizes[self._choice] * np.maximum(1.0 - fixed, 0.0)[:, None]

        pairs, resources = np.nonzero(needs)
        pools = problem.action_nodes[actions[pairs]] * RESOURCES + resources
        claims, claim_of = np.unique(pools * len(problem.tasks) + tasks[pairs], return_inverse=True)
        shares = program.variables(np.zeros(len(claims)))
        used, pool_of = np.unique(claims // len(problem.tasks), return_inverse=True)
        program.non_negative(np.ones(len(used)), (pool_of, shares, -1.0))

        # time * share >= c x², as a cone. A fixed delay is such a term with a share of 1.
        owners = np.concatenate([pairs, np.flatnonzero(fixed)])
        factors = np.concatenate([needs[pairs, resources], fixed[fixed > 0]])
        times = program.variables(np.zeros(len(owners)))
        rows, constants = 3 * np.arange(len(owners)), np.zeros((len(owners), 3))
        constants[len(pairs) :] = 1.0, -1.0, 0.0
        program.second_order(
            constants.ravel(),
            (rows, times, 1.0),
            (rows + 1, times, 1.0),
            (rows[: len(pairs)], shares[claim_of], 1.0),
            (rows[: len(pairs)] + 1, shares[claim_of], -1.0),
            (rows + 2, self._x[owners], 2.0 * np.sqrt(factors / FULL)),
        )
        program.non_negative(np.ones(len(problem.tasks)), (tasks[owners], times, -1.0))
        return self

    def _add_logarithms(self) -> None:
        """Equation 20 of DBBD. A device's `loss` runs from its best logarithm (0) to its worst (1)."""
        problem, program = self._problem, self._program
        most = problem.utilities_j((problem.benefits_j * self._choice).max(axis=1))
        least = problem.utilities_j(np.where(self._choice, problem.benefits_j, math.inf).min(axis=1))
        self._offset -= problem.weights @ np.log(most)
        for device in np.flatnonzero((most > least) & (problem.weights > 0)):
            span = math.log(most[device] / least[device])
            loss = program.variables(np.array([problem.weights[device] * span]))
            own = problem.devices[self._tasks] == device
            x, gains = self._x[own], problem.benefits_j[self._choice][own] / most[device]
            floor = problem.instance.benefit_floor_j / most[device]
            levels = floor + _attainable(self._tasks[own], gains)
            if len(levels) < 2:
                program.exponential(np.array([0.0, 1.0, floor]), (0, loss, -span), (2, x, gains))
                continue
            # Between the utilities that whole tasks can give, chords bound the logarithm more tightly.
            slopes = np.log1p(np.diff(levels) / levels[:-1]) / np.diff(levels)
            rows = np.arange(len(slopes))
            program.non_negative(
                np.log(levels[:-1]) + slopes * (floor - levels[:-1]),
                (rows, loss.repeat(len(rows)), span),
                (rows.repeat(len(x)), np.tile(x, len(rows)), np.outer(slopes, gains).ravel()),
            )


def _attainable(tasks: Array, gains: Array) -> Array:
    """The sums of one gain from each task, in order, or nothing if they are many."""
    sums = np.zeros(1)
    for task in np.unique(tasks):
        sums = np.sort(np.add.outer(sums, gains[tasks == task]), axis=None)
        sums = sums[np.diff(sums, prepend=-math.inf) > 1e-13 * sums]
        if len(sums) > _MOST_LEVELS:
            return np.zeros(0)
    return sums
