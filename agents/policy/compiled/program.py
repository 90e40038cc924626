"""The network's definition, traced into a list of steps. Every step writes a table, or adds to it."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from agents.policy.definition import layers_of, network
from agents.policy.inputs import LINKS, PAIR, Given, input_shapes
from agents.policy.operations import Value
from agents.storage import Architecture
from fog_env.jit import Array
from fog_env.jit.records import record

CLEAR, BIAS, PRODUCT, NORM, RELU, TANH, SOFTPLUS, SOFTMAX, ADD, SCALE, SUM, SPREAD, GATHER, SCORE = range(14)
#: `out`, `a` and `b` are tables. `rows` is the kind that the step runs over, and `weights` a start among the
#: parameters. `to_a` and `to_b` say whether a gradient flows back.
STEP = record("code out a b rows link weights column stride to_a to_b", "factor")
_TABLE = record("kind width")


class Program(NamedTuple):
    steps: Array
    tables: Array  # the first are those of `Given`
    outputs: Array  # tables: the logits and, unless the program only acts, the value and the plan


def parameter_shapes(architecture: Architecture) -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = {}
    for name, layer in layers_of(architecture).items():
        shapes[f"{name}.weight"] = (layer.outputs, layer.inputs) if layer.inputs else (layer.outputs,)
        if layer.bias:
            shapes[f"{name}.bias"] = (layer.outputs,)
    return shapes


@cache
def transposition(architecture: Architecture) -> Array:
    """The order that transposes each matrix among the flat parameters."""
    parts, start = [], 0
    for shape in parameter_shapes(architecture).values():
        parts.append(start + np.arange(math.prod(shape)).reshape(shape).T.ravel())
        start += math.prod(shape)
    return np.concatenate(parts)


class _Tracer:
    """Implements `Operations`."""

    def __init__(self, architecture: Architecture) -> None:
        self._layers, shapes = layers_of(architecture), parameter_shapes(architecture)
        self._starts = dict(zip(shapes, np.cumsum([0, *map(math.prod, shapes.values())]), strict=False))
        self.steps: list[tuple] = []
        self.tables: list[tuple[int, int]] = []
        self._learnt: set[int] = set()

    def table(self, kind: int, width: int) -> Value:
        self.tables.append((kind, width))
        return Value(kind, width, len(self.tables) - 1)

    def _step(
        self, code: int, out: Value, a: Value | None = None, b: Value | None = None, **more: float
    ) -> Value:
        tables = {name: (value or out).content for name, value in (("out", out), ("a", a), ("b", b))}
        flows = {
            f"to_{name}": bool(value) and tables[name] in self._learnt for name, value in (("a", a), ("b", b))
        }
        fields = {"code": code, "rows": out.kind, **tables, **flows, **more}
        if fields["to_a"] or fields["to_b"] or "weights" in more:
            self._learnt.add(out.content)
        self.steps.append(tuple(fields.get(name, 0) for name in STEP.names or ()))
        return out

    def _like(self, values: Value) -> Value:
        return self.table(values.kind, values.width)

    def _zeros(self, kind: int, width: int) -> Value:
        return self._step(CLEAR, self.table(kind, width))

    def linear(self, name: str, *parts: Value) -> Value:
        layer, column = self._layers[name], 0
        out = self.table(parts[0].kind, layer.outputs)
        self._step(BIAS, out, weights=self._starts[f"{name}.bias"]) if layer.bias else self._step(CLEAR, out)
        for part in parts:
            self._step(
                PRODUCT, out, part, weights=self._starts[f"{name}.weight"], column=column, stride=layer.inputs
            )
            column += part.width
        assert column == layer.inputs
        return out

    def norm(self, name: str, values: Value) -> Value:
        return self._step(NORM, self._like(values), values, weights=self._starts[f"{name}.weight"])

    def relu(self, values: Value) -> Value:
        return self._step(RELU, self._like(values), values)

    def tanh(self, values: Value) -> Value:
        return self._step(TANH, self._like(values), values)

    def softplus(self, values: Value) -> Value:
        return self._step(SOFTPLUS, self._like(values), values)

    def softmax(self, logits: Value) -> Value:
        return self._step(SOFTMAX, self._like(logits), logits)

    def detach(self, values: Value) -> Value:
        return self._step(ADD, self._like(values), values, values, to_a=False, to_b=False)

    def times(self, values: Value, factor: float) -> Value:
        return self.add(values, values, factor - 1.0)

    def add(self, values: Value, others: Value, factor: float = 1.0) -> Value:
        return self._step(ADD, self._like(values), values, others, factor=factor)

    def scale(self, values: Value, factors: Value) -> Value:
        return self._step(SCALE, self._zeros(values.kind, values.width), values, factors)

    def sum(self, values: Value, kind: int) -> Value:
        link = LINKS.index((values.kind, kind))
        return self._step(SUM, self._zeros(kind, values.width), values, rows=values.kind, link=link)

    def spread(self, values: Value, kind: int) -> Value:
        return self._step(
            SPREAD, self._zeros(kind, values.width), values, link=LINKS.index((kind, values.kind))
        )

    def gather(self, pairs: Value, weights: Value, kind: int) -> Value:
        link = LINKS.index((PAIR, kind))
        return self._step(GATHER, self._zeros(kind, pairs.width), pairs, weights, rows=PAIR, link=link)

    def score(self, pairs: Value, vectors: Value, channel: int) -> Value:
        link = LINKS.index((PAIR, vectors.kind))
        return self._step(SCORE, self.table(PAIR, 1), pairs, vectors, link=link, column=channel * pairs.width)


def _for_acting(program: Program) -> Program:
    """Only the steps that the logits need, with each table reused once it has been read for the last time."""
    logits, fixed = int(program.outputs[0]), len(Given._fields)
    tables = program.tables[:fixed].tolist()
    places, steps = {index: index for index in range(fixed)}, []
    free: list[int] = []

    def place(table: int) -> int:
        if table not in places:
            shape = program.tables[table].item()
            places[table] = next((spare for spare in free if tables[spare] == shape), len(tables))
            free.remove(places[table]) if places[table] in free else tables.append(shape)
        return places[table]

    place(logits)
    for step in program.steps[::-1].copy():
        if step["out"] in places:
            begins = step["code"] not in (PRODUCT, SCALE, SUM, SPREAD, GATHER)
            step["out"], step["a"], step["b"] = (place(int(step[name])) for name in ("out", "a", "b"))
            steps.append(step)
            if begins:
                free.append(int(step["out"]))
    return Program(np.array(steps[::-1], STEP), np.array(tables, _TABLE), np.array([places[logits]]))


@cache
def trace(architecture: Architecture, coupled: bool, acting: bool) -> Program:
    tracer = _Tracer(architecture)
    given: Given[Value] = Given._make(tracer.table(*shape) for shape in input_shapes(architecture.features))
    outputs = [value.content for value in network(tracer, given, architecture.rounds, coupled)]
    program = Program(np.array(tracer.steps, STEP), np.array(tracer.tables, _TABLE), np.array(outputs))
    return _for_acting(program) if acting else program
