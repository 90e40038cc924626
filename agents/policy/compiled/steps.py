"""Each step of a program, and its gradient, on the tables of one observation."""

import math
from typing import NamedTuple

import numpy as np

from agents.policy.compiled import program as codes
from agents.policy.compiled.algebra import add_product, add_scaled, dot
from agents.policy.compiled.program import Program
from agents.policy.inputs import PAIR_TASK
from fog_env.jit import Array, compiled_unordered

_ZERO, _ONE = np.float32(0), np.float32(1)
_EPSILON = np.float32(1e-5)  # torch's, in a layer normalisation
_MIN_EXPONENT = np.float32(-30)  # Lower ones lead to denormal numbers, which are slow.


class Frame(NamedTuple):
    """Where one observation's tables are."""

    values: Array
    starts: Array  # [tables + 1]
    counts: Array  # [kinds]
    links: Array


@compiled_unordered
def _moments(row: Array) -> tuple[np.float32, np.float32]:
    """The mean, and one over the standard deviation."""
    mean = variance = _ZERO
    for index in range(len(row)):
        mean += row[index]
    mean /= np.float32(len(row))
    for index in range(len(row)):
        variance += (row[index] - mean) * (row[index] - mean)
    return mean, _ONE / math.sqrt(variance / np.float32(len(row)) + _EPSILON)


@compiled_unordered
def _run_end(groups: Array, start: int, count: int) -> int:
    end = start + 1
    while end < count and groups[end] == groups[start]:
        end += 1
    return end


@compiled_unordered
def _softmax(shares: Array, logits: Array, groups: Array) -> None:
    start = 0
    while start < len(shares):
        end, top, mass = _run_end(groups, start, len(shares)), logits[start], _ZERO
        for pair in range(start, end):
            top = max(top, logits[pair])
        for pair in range(start, end):
            shares[pair] = math.exp(logits[pair] - top) if logits[pair] - top > _MIN_EXPONENT else _ZERO
            mass += shares[pair]
        for pair in range(start, end):
            shares[pair] /= mass
        start = end


@compiled_unordered
def forward(program: Program, transposed: Array, frame: Frame) -> None:
    values, starts, tables = frame.values, frame.starts, program.tables
    for step in program.steps:
        code, rows, groups = step.code, frame.counts[step.rows], frame.links[step.link]
        out, a, b = starts[step.out], starts[step.a], starts[step.b]
        width, a_width, b_width = tables[step.out].width, tables[step.a].width, tables[step.b].width
        result, given, other = values[out : out + rows * width], values[a:], values[b:]
        if code == codes.CLEAR or code == codes.BIAS:
            for index in range(len(result)):
                result[index] = _ZERO
            for row in range(rows if code == codes.BIAS else 0):
                add_scaled(values, out + row * width, transposed, step.weights, width, _ONE)
        elif code == codes.PRODUCT:
            matrix = transposed, step.weights + step.column * width, width
            add_product((values, out), (values, a, a_width, 1), matrix, (rows, width, a_width))
        elif code == codes.NORM:
            gains, biases = transposed[step.weights :], transposed[step.weights + width :]
            for row in range(rows):
                own, target = given[row * width :][:width], result[row * width :]
                mean, inverse_std = _moments(own)
                for index in range(width):
                    target[index] = (own[index] - mean) * inverse_std * gains[index] + biases[index]
        elif code == codes.RELU:
            for index in range(len(result)):
                result[index] = given[index] if given[index] > _ZERO else _ZERO
        elif code == codes.TANH:
            for index in range(len(result)):
                result[index] = math.tanh(given[index])
        elif code == codes.SOFTPLUS:
            for index in range(len(result)):
                below = -abs(given[index])
                smoothing = math.log(_ONE + math.exp(below)) if below > np.float32(-17) else _ZERO
                result[index] = max(given[index], _ZERO) + smoothing
        elif code == codes.SOFTMAX:
            _softmax(result, given, frame.links[PAIR_TASK])
        elif code == codes.ADD:
            factor = np.float32(step.factor)
            for index in range(len(result)):
                result[index] = given[index] + factor * other[index]
        elif code == codes.SCALE and width == 1:
            for index in range(len(result)):
                result[index] = given[index] * other[index]
        elif code == codes.SCALE:
            for row in range(rows):
                add_scaled(values, out + row * width, values, a + row * width, width, other[row])
        elif code == codes.SUM:
            for row in range(rows):
                add_scaled(values, out + groups[row] * width, values, a + row * width, width, _ONE)
        elif code == codes.SPREAD:
            for row in range(rows):
                add_scaled(values, out + row * width, values, a + groups[row] * width, width, _ONE)
        elif code == codes.GATHER:
            for row in range(rows):
                add_scaled(values, out + groups[row] * width, values, a + row * width, width, other[row])
        else:
            for row in range(rows):
                own, vector = a + row * a_width, b + groups[row] * b_width + step.column
                result[row] = dot(values, own, values, vector, a_width)


@compiled_unordered
def _norm_back(own: Array, upstream: Array, to_own: Array, gains: Array, to_gains: Array) -> None:
    width, (mean, inverse_std) = len(own), _moments(own)
    to_biases, shift, projection = to_gains[width:], _ZERO, _ZERO
    for index in range(width):
        normal = (own[index] - mean) * inverse_std
        to_gains[index] += upstream[index] * normal
        to_biases[index] += upstream[index]
        shift += upstream[index] * gains[index]
        projection += upstream[index] * gains[index] * normal
    shift, projection = shift / np.float32(width), projection * inverse_std / np.float32(width)
    for index in range(width):
        to_own[index] += (
            upstream[index] * gains[index] - shift - (own[index] - mean) * projection
        ) * inverse_std


@compiled_unordered
def _softmax_back(shares: Array, upstream: Array, to_logits: Array, groups: Array) -> None:
    start = 0
    while start < len(shares):
        end, mean = _run_end(groups, start, len(shares)), _ZERO
        for pair in range(start, end):
            mean += shares[pair] * upstream[pair]
        for pair in range(start, end):
            to_logits[pair] += shares[pair] * (upstream[pair] - mean)
        start = end


@compiled_unordered
def backward(program: Program, weights: Array, frame: Frame, gradients: Array, to_transposed: Array) -> None:
    """`gradients` is laid out as the frame's values, and holds the outputs' gradients and zeros."""
    values, starts, tables = frame.values, frame.starts, program.tables
    for number in range(len(program.steps) - 1, -1, -1):
        step = program.steps[number]
        code, rows, groups = step.code, frame.counts[step.rows], frame.links[step.link]
        out, a, b = starts[step.out], starts[step.a], starts[step.b]
        width, a_width, b_width = tables[step.out].width, tables[step.a].width, tables[step.b].width
        result, given, other = values[out : out + rows * width], values[a:], values[b:]
        upstream, to_given, to_other = gradients[out:], gradients[a:], gradients[b:]
        if code == codes.BIAS:
            for row in range(rows):
                add_scaled(to_transposed, step.weights, gradients, out + row * width, width, _ONE)
        elif code == codes.PRODUCT:
            matrix = to_transposed, step.weights + step.column * width
            add_product(matrix, (values, a, 1, a_width), (gradients, out, width), (a_width, width, rows))
            if step.to_a:
                back = weights, step.weights + step.column, step.stride
                add_product((gradients, a), (gradients, out, width, 1), back, (rows, a_width, width))
        elif code == codes.NORM:
            gains, to_gains = weights[step.weights :], to_transposed[step.weights :]
            for start in range(0, rows * width, width):
                _norm_back(given[start:][:width], upstream[start:], to_given[start:], gains, to_gains)
        elif not (step.to_a or step.to_b):
            continue
        elif code == codes.RELU:
            for index in range(len(result)):
                to_given[index] += upstream[index] * np.float32(result[index] > _ZERO)
        elif code == codes.TANH:
            for index in range(len(result)):
                to_given[index] += upstream[index] * (_ONE - result[index] * result[index])
        elif code == codes.SOFTPLUS:
            for index in range(len(result)):
                if given[index] > _MIN_EXPONENT:
                    to_given[index] += upstream[index] / (_ONE + math.exp(-given[index]))
        elif code == codes.SOFTMAX:
            _softmax_back(result, upstream, to_given, frame.links[PAIR_TASK])
        elif code == codes.ADD:
            add_scaled(gradients, a, gradients, out, len(result), _ONE)
            add_scaled(gradients, b, gradients, out, len(result), np.float32(step.factor))
        elif code == codes.SCALE and width == 1:
            for index in range(len(result)):
                to_given[index] += upstream[index] * other[index]
            for index in range(len(result)):
                to_other[index] += upstream[index] * given[index]
        elif code == codes.SUM:
            for row in range(rows):
                add_scaled(gradients, a + row * width, gradients, out + groups[row] * width, width, _ONE)
        elif code == codes.SPREAD:
            for row in range(rows):
                add_scaled(gradients, a + groups[row] * width, gradients, out + row * width, width, _ONE)
        elif code == codes.SCORE:
            for row in range(rows):
                own, vector = a + row * a_width, b + groups[row] * b_width + step.column
                add_scaled(gradients, own, values, vector, a_width, upstream[row])
                add_scaled(gradients, vector, values, own, a_width, upstream[row])
        else:  # a scaling is a gathering in which each row is its own group
            for row in range(rows):
                own, target = a + row * width, out + (groups[row] if code == codes.GATHER else row) * width
                add_scaled(gradients, own, gradients, target, width, other[row])
                if step.to_b:
                    to_other[row] += dot(gradients, target, values, own, width)
