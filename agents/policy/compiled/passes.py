"""A batch of observations through the compiled network, on one thread or several."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from agents.policy.compiled.program import Program, trace, transposition
from agents.policy.compiled.steps import Frame, backward, forward
from agents.policy.inputs import (
    ILLEGAL,
    KINDS,
    PAIR,
    PAIR_ACTION,
    PAIR_TASK,
    TASK_ROW,
    blocks_of,
    link,
    read,
    sizes_of,
)
from agents.storage import AgentError, Architecture, features_of
from fog_env.jit import Array, compiled, compiled_in_place
from fog_env.jit.threads import in_parts
from fog_env.layout import LEGAL, Layout

_KIND_COUNT = len(KINDS)
_LEAST_PER_THREAD = 16  # observations


class Outputs(NamedTuple):
    """Or their gradients."""

    logits: Array  # [batch, actions]
    values: Array  # [batch]
    plans: Array  # [batch, rows, actions]


class Scratch(NamedTuple):
    frame: Frame
    labels: Array
    table: Array
    slopes: Array


#: For an observation without coupled tasks, and with them.
Programs = tuple[Program, Program]


@compiled
def new_scratch(programs: Programs, sizes: Array, slopes: bool) -> Scratch:
    rows, actions, room, tables = sizes[0], sizes[1], 0, 0
    most = (1, actions, actions, rows, rows, rows * actions)
    for program in programs:
        needed = 0
        for table in program.tables:
            needed += most[table.kind] * table.width
        room, tables = max(room, needed), max(tables, len(program.tables))
    starts, counts = np.empty(tables + 1, np.int64), np.empty(_KIND_COUNT, np.int64)
    frame = Frame(
        np.empty(room, np.float32), starts, counts, np.empty((TASK_ROW + 1, rows * actions), np.int32)
    )
    labels, hashes = np.empty(rows + actions, np.float32), np.empty(2 * (rows + actions) + 1, np.int32)
    return Scratch(frame, labels, hashes, np.empty(room * slopes, np.float32))


@compiled_in_place
def prepare(programs: Programs, observation: Array, sizes: Array, scratch: Scratch) -> int:
    """Write the observation's tables, and return which program suits it."""
    frame = scratch.frame
    choice = int(link(observation, sizes, frame.counts, frame.links, scratch.labels, scratch.table))
    tables, frame.starts[0] = programs[choice].tables, 0
    for index in range(len(tables)):
        frame.starts[index + 1] = frame.starts[index] + frame.counts[tables[index].kind] * tables[index].width
    read(observation, sizes, frame.counts, frame.links, frame.values, frame.starts)
    return choice


@compiled_in_place
def _forward_one(
    programs: Programs,
    transposed: Array,
    batch: Array,
    sample: int,
    sizes: Array,
    scratch: Scratch,
    outputs: Outputs,
) -> None:
    program, (values, starts, counts, links) = (
        programs[prepare(programs, batch[sample], sizes, scratch)],
        scratch.frame,
    )
    forward(program, transposed, scratch.frame)
    legal, logits = blocks_of(batch[sample], sizes)[3][0], values[starts[program.outputs[0]] :]
    for action in range(sizes[1]):
        outputs.logits[sample, action] = logits[action] if legal[action, LEGAL] != 0 else ILLEGAL
    if len(program.outputs) > 1:
        outputs.values[sample], plan = (
            values[starts[program.outputs[1]]],
            values[starts[program.outputs[2]] :],
        )
        for pair in range(counts[PAIR]):
            outputs.plans[sample, links[TASK_ROW, links[PAIR_TASK, pair]], links[PAIR_ACTION, pair]] = plan[
                pair
            ]


@compiled
def _forward_each(
    first: int, end: int, programs: Programs, transposed: Array, batch: Array, sizes: Array, outputs: Outputs
) -> None:
    scratch = new_scratch(programs, sizes, False)
    for sample in range(first, end):
        _forward_one(programs, transposed, batch, sample, sizes, scratch, outputs)


@compiled_in_place
def _backward_one(
    programs: Programs,
    weights: tuple[Array, Array, Array],
    batch: Array,
    sample: int,
    sizes: Array,
    scratch: Scratch,
    given: Outputs,
) -> None:
    """It goes forwards again first, which is quicker than fetching its tables from memory."""
    program, (_, starts, counts, links) = (
        programs[prepare(programs, batch[sample], sizes, scratch)],
        scratch.frame,
    )
    (plain, transposed, gradient), slopes = weights, scratch.slopes
    forward(program, transposed, scratch.frame)
    for index in range(starts[len(program.tables)]):
        slopes[index] = 0.0
    legal, logits = blocks_of(batch[sample], sizes)[3][0], slopes[starts[program.outputs[0]] :]
    for action in range(sizes[1]):
        logits[action] = given.logits[sample, action] if legal[action, LEGAL] != 0 else 0.0
    slopes[starts[program.outputs[1]]], plan = given.values[sample], slopes[starts[program.outputs[2]] :]
    for pair in range(counts[PAIR]):
        plan[pair] = given.plans[sample, links[TASK_ROW, links[PAIR_TASK, pair]], links[PAIR_ACTION, pair]]
    backward(program, plain, scratch.frame, slopes, gradient)


@compiled
def _backward_each(
    first: int,
    end: int,
    programs: Programs,
    weights: tuple[Array, Array],
    batch: Array,
    sizes: Array,
    given: Outputs,
    parts: Array,
) -> None:
    """Each thread sums its own part of the gradient."""
    scratch = new_scratch(programs, sizes, True)
    for part in range(first, end):
        for sample in range(part * len(batch) // len(parts), (part + 1) * len(batch) // len(parts)):
            _backward_one(
                programs, (weights[0], weights[1], parts[part]), batch, sample, sizes, scratch, given
            )


@lru_cache(maxsize=256)
def checked_sizes(architecture: Architecture, layout: Layout) -> Array:
    if features_of(layout) != architecture.features:
        raise AgentError("the agent was trained on observations with other features than these")
    return sizes_of(layout)


def checked_batch(observations: Array, layout: Layout) -> Array:
    batch = np.ascontiguousarray(observations, np.float32)
    if batch.ndim != 2 or batch.shape[1] != layout.size:
        raise AgentError(
            f"expected observations of {layout.size} numbers each, got the shape {batch.shape[1:]}"
        )
    return batch if batch.flags.writeable else batch.copy()  # numba would compile again for it


class CompiledNetwork:
    """The network with one set of weights: all its parameters, flat and in order."""

    def __init__(self, architecture: Architecture, weights: Array, threads: int = 1) -> None:
        self.architecture, self._threads = architecture, threads
        self._weights, self._transposed = weights, weights.take(transposition(architecture))
        self._acting = trace(architecture, False, True), trace(architecture, True, True)
        self._last_sizes: tuple[Any, Any] = None, None
        self._unused = np.empty(0, np.float32), np.empty((0, 0, 0), np.float32)

    def logits(self, observations: Array, layout: Layout) -> Array:
        outputs = Outputs(np.empty((len(observations), layout.actions), np.float32), *self._unused)
        return self._forward(self._acting, observations, layout, outputs).logits

    def best_action(self, observation: Array, layout: Layout) -> int:
        """`logits` and their greatest, with as little Python as can be."""
        if (known := self._last_sizes)[0] is not layout:
            self._last_sizes = known = layout, checked_sizes(self.architecture, layout)
        outputs = Outputs(np.empty((1, layout.actions), np.float32), *self._unused)
        batch = checked_batch(np.asarray(observation)[None], layout)
        _forward_each(0, 1, self._acting, self._transposed, batch, known[1], outputs)
        return int(outputs.logits.argmax())

    def outputs(self, observations: Array, layout: Layout) -> Outputs:
        count = len(observations)
        plans = np.full((count, layout.rows, layout.actions), ILLEGAL, np.float32)
        outputs = Outputs(np.empty((count, layout.actions), np.float32), np.empty(count, np.float32), plans)
        return self._forward(self._whole(), observations, layout, outputs)

    def gradient(self, observations: Array, layout: Layout, given: Outputs) -> Array:
        """Of the weights, from those of the outputs."""
        batch, sizes = checked_batch(observations, layout), checked_sizes(self.architecture, layout)
        threads, weights = self._threads_for(batch), (self._weights, self._transposed)
        parts = np.zeros((threads, len(self._weights)), np.float32)
        in_parts(_backward_each, threads, threads, self._whole(), weights, batch, sizes, given, parts)
        gradient = np.empty(len(self._weights), np.float32)
        gradient[transposition(self.architecture)] = parts.sum(axis=0)
        return gradient

    def _whole(self) -> Programs:
        return trace(self.architecture, False, False), trace(self.architecture, True, False)

    def _threads_for(self, batch: Array) -> int:
        return max(min(self._threads, len(batch) // _LEAST_PER_THREAD), 1)

    def _forward(self, programs: Programs, observations: Array, layout: Layout, outputs: Outputs) -> Outputs:
        batch, sizes = checked_batch(observations, layout), checked_sizes(self.architecture, layout)
        in_parts(
            _forward_each,
            self._threads_for(batch),
            len(batch),
            programs,
            self._transposed,
            batch,
            sizes,
            outputs,
        )
        return outputs
