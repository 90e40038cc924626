"""The algebra of a node's load matrix G, which decides everything about its allocation.

A task's *demand* b holds, for uplink, downlink, CPU and shared backhaul, the square root of
need / (capacity * slack). G sums b bᵀ over a node's tasks, and its largest eigenvalue is the least
possible worst ratio of time taken to slack. The node's *room* is its residual capacity, I - G. Matrices are
tuples, so that they stay in registers.
"""

import math

from fog_env.instance import TOLERANCE
from fog_env.jit import Array, compiled_in_place

RESOURCES = 4
UPLINK, DOWNLINK, CPU, BACKHAUL = range(RESOURCES)
FULL = 1.0 + TOLERANCE
TINY = 1e-200

Vector = tuple[float, float, float, float]
#: A lower triangle, row by row.
Triangle = tuple[float, float, float, float, float, float, float, float, float, float]
TRIANGLE_SIZE = 10
EMPTY: Triangle = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@compiled_in_place
def as_vector(b: Array) -> Vector:
    return b[0], b[1], b[2], b[3]


@compiled_in_place
def as_triangle(g: Array) -> Triangle:
    return g[0], g[1], g[2], g[3], g[4], g[5], g[6], g[7], g[8], g[9]


@compiled_in_place
def dot(b: Vector, v: Vector) -> float:
    return b[0] * v[0] + b[1] * v[1] + b[2] * v[2] + b[3] * v[3]


@compiled_in_place
def unit(v: Vector) -> Vector:
    norm = math.sqrt(dot(v, v))
    return v[0] / norm, v[1] / norm, v[2] / norm, v[3] / norm


@compiled_in_place
def times(g: Triangle, v: Vector) -> Vector:
    """G v."""
    return (
        dot((g[0], g[1], g[3], g[6]), v),
        dot((g[1], g[2], g[4], g[7]), v),
        dot((g[3], g[4], g[5], g[8]), v),
        dot((g[6], g[7], g[8], g[9]), v),
    )


@compiled_in_place
def with_task(g: Triangle, b: Vector, weight: float) -> Triangle:
    """G + weight * b bᵀ."""
    w, x, y, z = b[0] * weight, b[1] * weight, b[2] * weight, b[3] * weight
    return (
        g[0] + w * b[0],
        g[1] + x * b[0], g[2] + x * b[1],
        g[3] + y * b[0], g[4] + y * b[1], g[5] + y * b[2],
        g[6] + z * b[0], g[7] + z * b[1], g[8] + z * b[2], g[9] + z * b[3],
    )  # fmt: skip


@compiled_in_place
def factor_room(g: Triangle, level: float) -> Triangle:
    """L D Lᵀ = level * I - G, with 1 / D on the diagonal. Pivots are kept positive despite rounding."""
    d0 = 1.0 / max(level - g[0], TINY)
    l10, l20, l30 = g[1] * d0, g[3] * d0, g[6] * d0
    d1 = 1.0 / max(level - g[2] - l10 * g[1], TINY)
    g21, g31 = g[4] + l20 * g[1], g[7] + l30 * g[1]
    l21, l31 = g21 * d1, g31 * d1
    d2 = 1.0 / max(level - g[5] - l20 * g[3] - l21 * g21, TINY)
    g32 = g[8] + l30 * g[3] + l31 * g21
    l32 = g32 * d2
    d3 = 1.0 / max(level - g[9] - l30 * g[6] - l31 * g31 - l32 * g32, TINY)
    return d0, l10, d1, l20, l21, d2, l30, l31, l32, d3  # L's entries are stored negated: all are >= 0


@compiled_in_place
def eliminate(room: Triangle, b: Vector) -> Vector:
    """L⁻¹ b."""
    y1 = b[1] + room[1] * b[0]
    y2 = b[2] + room[3] * b[0] + room[4] * y1
    return b[0], y1, y2, b[3] + room[6] * b[0] + room[7] * y1 + room[8] * y2


@compiled_in_place
def usage(room: Triangle, b: Vector) -> float:
    """bᵀ (level * I - G)⁻¹ b: the share of a node's room that a task takes. It fits if that is at most 1."""
    y = eliminate(room, b)
    return y[0] * y[0] * room[0] + y[1] * y[1] * room[2] + y[2] * y[2] * room[5] + y[3] * y[3] * room[9]


@compiled_in_place
def top_eigenvalue(g: Triangle) -> float:
    """The node's load. Newton's method on the determinant descends to it from the Frobenius norm."""
    trace = g[0] + g[2] + g[5] + g[9]
    if trace < 1e-100 or trace > 1e100:
        return trace
    diagonal = g[0] * g[0] + g[2] * g[2] + g[5] * g[5] + g[9] * g[9]
    rest = g[1] * g[1] + g[3] * g[3] + g[4] * g[4] + g[6] * g[6] + g[7] * g[7] + g[8] * g[8]
    level = math.sqrt(diagonal + 2.0 * rest)
    for _ in range(200):
        room = factor_room(g, level)
        inverse_trace = usage(room, (1.0, 0.0, 0.0, 0.0)) + usage(room, (0.0, 1.0, 0.0, 0.0))
        inverse_trace += usage(room, (0.0, 0.0, 1.0, 0.0)) + room[9]
        if not inverse_trace * level < 1e14:
            break
        level -= 1.0 / inverse_trace
    return level


@compiled_in_place
def top_direction(g: Triangle) -> Vector:
    """A positive unit vector v with G v <= λ v, up to 1e-12: the top eigenvector, by inverse iteration.

    Every term here is positive, so even a tiny component is accurate, which a share needs.
    """
    level = top_eigenvalue(g)
    if level < 1e-100 or level > 1e100:
        return 0.5, 0.5, 0.5, 0.5
    room = factor_room(g, level * (1.0 + 1e-12))
    y = eliminate(room, (level, level, level, level))
    v3 = y[3] * room[9]
    v2 = y[2] * room[5] + room[8] * v3
    v1 = y[1] * room[2] + room[4] * v2 + room[7] * v3
    v0 = y[0] * room[0] + room[1] * v1 + room[3] * v2 + room[6] * v3
    return unit((v0, v1, v2, v3))
