"""The revised primal simplex method, with a dense inverse: minimise the cost with A x = rhs and x >= 0.

It uses multiple pricing, and perturbs the basic values against cycling. The master is tiny and is solved
thousands of times, so a library's cost per call exceeds the work: `python -m benchmarks simplex` compares it
with HiGHS. No proof rests on it. It only proposes duals, and the bounds are computed from those.
"""

import math
from typing import NamedTuple

import numpy as np

from fog_env.jit import Array, compiled, compiled_in_place, positions_above_zero

_PIVOT_TOLERANCE = 1e-7
_CANDIDATES = 24


class Program(NamedTuple):
    """Sparse columns, of which the first are the identity, and the current basis."""

    starts: Array
    rows: Array
    values: Array
    costs: Array
    usable: Array  # whether a column may enter the basis
    rhs: Array
    basis: Array
    inverse: Array  # of the basis, transposed
    basic_values: Array
    duals: Array


@compiled_in_place
def restart(program: Program) -> None:
    program.inverse.fill(0.0)
    for row in range(len(program.basis)):
        program.basis[row], program.inverse[row, row] = row, 1.0


@compiled_in_place
def reduced_costs(program: Program, columns: Array, into: Array) -> None:
    starts, rows, values, duals = program.starts, program.rows, program.values, program.duals
    for index in range(len(columns)):
        column = columns[index]
        reduced = program.costs[column]
        for entry in range(starts[column], starts[column + 1]):
            reduced -= duals[rows[entry]] * values[entry]
        into[index] = reduced


@compiled
def _refresh(program: Program) -> float:
    """Recompute the basic values and the duals from the inverse. Return the primal infeasibility."""
    size, basic_values, inverse = len(program.basis), program.basic_values, program.inverse
    basic_costs, residual = np.empty(size), np.empty(size)
    for position in range(size):
        basic_costs[position], basic_values[position] = program.costs[program.basis[position]], 0.0
    for row in range(size):
        dual, rhs = 0.0, program.rhs[row]
        for position in range(size):
            basic_values[position] += inverse[row, position] * rhs
        for position in range(size):
            dual += inverse[row, position] * basic_costs[position]
        program.duals[row], residual[row] = dual, rhs
    error = 0.0
    for position in range(size):
        column = program.basis[position]
        error = max(error, -basic_values[position] * 1e-3)
        for entry in range(program.starts[column], program.starts[column + 1]):
            residual[program.rows[entry]] -= program.values[entry] * basic_values[position]
    for row in range(size):
        error = max(error, abs(residual[row])) if math.isfinite(residual[row]) else math.inf
    return error


@compiled_in_place
def _direction(program: Program, column: int, direction: Array) -> None:
    direction.fill(0.0)
    for entry in range(program.starts[column], program.starts[column + 1]):
        source, value = program.inverse[program.rows[entry]], program.values[entry]
        for position in range(len(direction)):
            direction[position] += value * source[position]


@compiled_in_place
def _pivot(program: Program, column: int, reduced: float, direction: Array) -> bool:
    basic_values, size = program.basic_values, len(direction)
    leaving, step = -1, math.inf
    for position in range(size):
        if (
            direction[position] > _PIVOT_TOLERANCE
            and basic_values[position] + 1e-10 < step * direction[position]
        ):
            leaving, step = position, (basic_values[position] + 1e-10) / direction[position]
    if leaving < 0:
        return False
    step = basic_values[leaving] / direction[leaving]
    for position in range(size):
        basic_values[position] = max(basic_values[position] - step * direction[position], 0.0)
    basic_values[leaving], program.basis[leaving] = step, column
    per_pivot = 1.0 / direction[leaving]
    for row in range(size):
        target = program.inverse[row]
        factor = target[leaving] * per_pivot
        if abs(factor) > 1e-14:
            for position in range(size):
                target[position] -= factor * direction[position]
            program.duals[row] += factor * reduced
        else:
            factor = 0.0
        target[leaving] = factor
    return True


@compiled_in_place
def _shortlist(columns: Array, reduced: Array, tolerance: float, shortlist: Array) -> int:
    """The best improving column of each of a few interleaved groups."""
    count = 0
    for group in range(len(shortlist)):
        best, least = -1, -tolerance
        for index in range(group, len(columns), len(shortlist)):
            if reduced[index] < least:
                best, least = index, reduced[index]
        if best >= 0:
            shortlist[count] = columns[best]
            count += 1
    return count


@compiled
def optimise(program: Program, count: int, tolerance: float, max_pivots: int) -> int:
    """Pivot over the first `count` columns until none improves, from the last basis. Return the pivots."""
    size = len(program.basis)
    if _refresh(program) > 1e-8:
        restart(program)
        _refresh(program)
    for position in range(size):  # distinct perturbations keep degenerate pivots from cycling
        perturbation = 1.0 + (program.basis[position] * 0.6180339887498949) % 1.0
        program.basic_values[position] = max(program.basic_values[position], 0.0) + 1e-8 * perturbation
    columns = positions_above_zero(program.usable[:count])
    reduced, direction, shortlist = np.empty(count), np.empty(size), np.empty(_CANDIDATES, np.int64)
    pivots = 0
    while pivots < max_pivots:
        reduced_costs(program, columns, reduced)
        listed = _shortlist(columns, reduced, tolerance, shortlist)
        if listed == 0:
            break
        for _ in range(_CANDIDATES // 3):
            reduced_costs(program, shortlist[:listed], reduced)
            best = 0
            for index in range(listed):
                if reduced[index] < reduced[best]:
                    best = index
            if reduced[best] >= -tolerance:
                break
            _direction(program, shortlist[best], direction)
            pivots += 1
            if not _pivot(program, shortlist[best], reduced[best], direction):
                restart(program)  # the program is bounded, so rounding has spoilt the inverse
                _refresh(program)
                break
    _refresh(program)
    return pivots
