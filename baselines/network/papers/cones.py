"""Small cone programs, whose lower bound holds however inexactly they are solved.

They go straight to Clarabel: a search solves thousands, each of another shape, and cvxpy would spend
far longer on compiling them than Clarabel does on solving them.
"""

import math
from typing import Any

import clarabel
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fog_env.jit import Array

#: Rows, variables and coefficients of some entries of a matrix. A single number stands for all.
Terms = tuple[ArrayLike, Array, ArrayLike]
_ACCURACY = 1e-10
_ROUNDING = 1e-14


class ConeProgram:
    """Minimise a linear cost over variables that the constraints keep between 0 and 1."""

    def __init__(self) -> None:
        self._costs: list[Array] = []
        self._constants: list[Array] = []
        self._entries: list[Array] = []
        self._cones: list[Any] = []

    def variables(self, costs: Array) -> Array:
        """Add a variable for each cost, and return their indices."""
        first = sum(map(len, self._costs))
        self._costs.append(costs)
        return first + np.arange(len(costs))

    def zero(self, constants: Array, *terms: Terms) -> None:
        """Each row, a constant plus its terms, is zero."""
        self._add([clarabel.ZeroConeT(len(constants))], constants, terms)

    def non_negative(self, constants: Array, *terms: Terms) -> None:
        self._add([clarabel.NonnegativeConeT(len(constants))], constants, terms)

    def second_order(self, constants: Array, *terms: Terms) -> None:
        """Each three rows (a, b, c) have a >= sqrt(b² + c²)."""
        self._add([clarabel.SecondOrderConeT(3)] * (len(constants) // 3), constants, terms)

    def exponential(self, constants: Array, *terms: Terms) -> None:
        """Each three rows (a, 1, c) have exp(a) <= c."""
        self._add([clarabel.ExponentialConeT()] * (len(constants) // 3), constants, terms)

    def _add(self, cones: list[Any], constants: Array, terms: tuple[Terms, ...]) -> None:
        first = sum(map(len, self._constants))
        for rows, variables, coefficients in terms:
            entries = np.empty((3, len(variables)))
            entries[0], entries[1], entries[2] = np.add(rows, first), variables, coefficients
            self._entries.append(entries)
        self._constants.append(constants)
        self._cones += cones

    def solve(self, seconds: float) -> tuple[Array, float]:
        """The variables' values, and a bound on the least cost that is infinite if nothing is feasible.

        The solver's status and objective are not trusted. Its multipliers lie in the dual cone at every
        iteration, so the least value of their Lagrangian over the unit box is a bound.
        """
        costs, constants = np.concatenate(self._costs), np.concatenate(self._constants)
        rows, variables, coefficients = np.hstack(self._entries)
        shape = len(constants), len(costs)
        matrix = sparse.csc_matrix((-coefficients, (rows.astype(int), variables.astype(int))), shape)
        scale = np.abs(costs).max() or 1.0
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.time_limit, settings.max_threads = False, seconds, 1
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = _ACCURACY
        no_squares = sparse.csc_matrix((len(costs), len(costs)))
        solver = clarabel.DefaultSolver(no_squares, costs / scale, matrix, constants, self._cones, settings)
        solution = solver.solve()
        values, multipliers = np.nan_to_num(solution.x), np.array(solution.z)
        if not np.isfinite(multipliers).all():
            return values, -math.inf
        prices = matrix.T @ multipliers
        offset = constants @ multipliers + _ROUNDING * np.abs(multipliers).sum()
        if np.minimum(prices, 0.0).sum() > offset:
            return values, math.inf
        return values, float(scale * (np.minimum(costs / scale + prices, 0.0).sum() - offset))
