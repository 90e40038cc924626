"""Sums of products on parts of flat single-precision arrays, each given as an array and a start.

A call to BLAS would take longer than most of these do.
"""

import numpy as np

from fog_env.jit import Array, compiled_in_place
from fog_env.jit.simd import LANES, load, load_repeated, multiply_add, repeat, store, total

_ROWS = 5  # A product is computed this many rows at a time, whose sums just fit the vector registers.


@compiled_in_place
def dot(left: Array, start: int, right: Array, other: int, count: int) -> float:
    if count == LANES:
        return total(multiply_add(load(left, start), load(right, other), repeat(0.0)))
    sums, whole = repeat(0.0), count & -LANES
    for index in range(0, whole, LANES):
        sums = multiply_add(load(left, start + index), load(right, other + index), sums)
    result = total(sums)
    for index in range(whole, count):
        result += left[start + index] * right[other + index]
    return result


@compiled_in_place
def add_scaled(target: Array, start: int, source: Array, other: int, count: int, factor: np.float32) -> None:
    factors, whole = repeat(factor), count & -LANES
    if count == LANES:
        store(target, start, multiply_add(load(source, other), factors, load(target, start)))
        return
    for index in range(0, whole, LANES):
        at = start + index
        store(target, at, multiply_add(load(source, other + index), factors, load(target, at)))
    for index in range(whole, count):
        target[start + index] += np.float32(factor) * source[other + index]


@compiled_in_place
def add_product(
    target: tuple[Array, int],
    left: tuple[Array, int, int, int],
    right: tuple[Array, int, int],
    shape: tuple[int, int, int],
) -> None:
    """Add a matrix product. `left` has its strides by row and by term, and `right` its stride by term."""
    (sums, first), (a, a_start, by_row, by_term), (b, b_start, b_stride) = target, left, right
    rows, width, terms = shape
    whole, last = width & -LANES, rows - 1
    for row in range(0, rows, _ROWS):
        # Past the last row it is repeated, which writes the same sums again.
        r1, r2, r3, r4 = min(row + 1, last), min(row + 2, last), min(row + 3, last), min(row + 4, last)
        for column in range(0, whole, LANES):
            at, term_at = first + column, a_start
            s0 = load(sums, at + row * width)
            s1, s2 = load(sums, at + r1 * width), load(sums, at + r2 * width)
            s3, s4 = load(sums, at + r3 * width), load(sums, at + r4 * width)
            for term in range(terms):
                factors = load(b, b_start + term * b_stride + column)
                s0 = multiply_add(load_repeated(a, term_at + row * by_row), factors, s0)
                s1 = multiply_add(load_repeated(a, term_at + r1 * by_row), factors, s1)
                s2 = multiply_add(load_repeated(a, term_at + r2 * by_row), factors, s2)
                s3 = multiply_add(load_repeated(a, term_at + r3 * by_row), factors, s3)
                s4 = multiply_add(load_repeated(a, term_at + r4 * by_row), factors, s4)
                term_at += by_term
            store(sums, at + row * width, s0)
            store(sums, at + r1 * width, s1)
            store(sums, at + r2 * width, s2)
            store(sums, at + r3 * width, s3)
            store(sums, at + r4 * width, s4)
    for column in range(whole, width):
        for row in range(rows):
            at, own = first + row * width + column, a_start + row * by_row
            if by_term == 1 and b_stride == 1:
                sums[at] += dot(a, own, b, b_start + column, terms)
            else:
                for term in range(terms):
                    sums[at] += a[own + term * by_term] * b[b_start + term * b_stride + column]
