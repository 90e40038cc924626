"""A batch of observations through the compiled network, on one thread or several."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from agents.policy.compiled.program import Program, trace, transposition
from agents.policy.compiled.steps import Frame, backward, forward
from agents.policy.inputs import ILLEGAL, KINDS, PAIR, PAIR_ACTION, PAIR_TASK, TASK_ROW, link, read, sizes_of
from agents.storage import AgentError, Architecture, features_of
from fog_env.jit import Array, compiled, compiled_in_place
from fog_env.jit.threads import in_parts
from fog_env.layout import Layout

_KIND_COUNT = len(KINDS)
_MIN_OBSERVATIONS_PER_THREAD = 16


class Outputs(NamedTuple):
    """The network's outputs for a batch, or the gradients of a loss by them."""

    logits: Array  # [batch, actions]
    values: Array  # [batch]
    plans: Array  # [batch, rows, actions]


class Scratch(NamedTuple):
    """Room for one observation's pass. `labels` and `table` are what `link` works in."""

    frame: Frame
    labels: Array
    table: Array


#: For an observation without coupled tasks, and with them.
Programs = tuple[Program, Program]


@compiled
def new_scratch(programs: Programs, sizes: Array) -> Scratch:
    rows, actions, room, tables = sizes[0], sizes[1], 0, 0
    most = (1, actions, actions, rows, rows, rows * actions)  # The most rows of each kind.
    for program in programs:
        needed = 0
        for table in program.tables:
            needed += most[table.kind] * table.width
        room, tables = max(room, needed), max(tables, len(program.tables))
    starts, counts = np.empty(tables + 1, np.int64), np.empty(_KIND_COUNT, np.int64)
    links = np.empty((TASK_ROW + 1, rows * actions), np.int32)
    labels, hashes = np.empty(rows + actions, np.float32), np.empty(2 * (rows + actions) + 1, np.int32)
    return Scratch(Frame(np.empty(room, np.float32), starts, counts, links), labels, hashes)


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


@compiled
def _forward_each(
    first: int, end: int, programs: Programs, transposed: Array, batch: Array, sizes: Array, outputs: Outputs
) -> None:
    """Write the outputs of legal actions. Those of the others stay as they are."""
    scratch = new_scratch(programs, sizes)
    values, starts, counts, links = scratch.frame
    for sample in range(first, end):
        program = programs[prepare(programs, batch[sample], sizes, scratch)]
        forward(program, transposed, scratch.frame)
        for pair in range(counts[PAIR]):
            row, action = links[TASK_ROW, links[PAIR_TASK, pair]], links[PAIR_ACTION, pair]
            if row == 0:
                outputs.logits[sample, action] = values[starts[program.outputs[0]] + action]
            if len(program.outputs) > 1:
                outputs.plans[sample, row, action] = values[starts[program.outputs[2]] + pair]
        if len(program.outputs) > 1:
            outputs.values[sample] = values[starts[program.outputs[1]]]


@compiled
def _backward_each(
    first: int, end: int, programs: Programs, weights: Any, batch: Array, sizes: Array, given: Outputs
) -> None:
    """Each thread sums its own part of the gradient. It repeats the forward pass, which beats storing it."""
    (plain, transposed, parts), scratch = weights, new_scratch(programs, sizes)
    values, starts, counts, links = scratch.frame
    gradients = np.empty(len(values), np.float32)
    for part in range(first, end):
        for sample in range(part * len(batch) // len(parts), (part + 1) * len(batch) // len(parts)):
            program = programs[prepare(programs, batch[sample], sizes, scratch)]
            forward(program, transposed, scratch.frame)
            gradients[: starts[len(program.tables)]].fill(0.0)
            gradients[starts[program.outputs[1]]] = given.values[sample]
            for pair in range(counts[PAIR]):
                row, action = links[TASK_ROW, links[PAIR_TASK, pair]], links[PAIR_ACTION, pair]
                if row == 0:
                    gradients[starts[program.outputs[0]] + action] = given.logits[sample, action]
                gradients[starts[program.outputs[2]] + pair] = given.plans[sample, row, action]
            backward(program, plain, scratch.frame, gradients, parts[part])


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
        self._whole = trace(architecture, False, False), trace(architecture, True, False)
        self._unused = np.empty(0, np.float32), np.empty((0, 0, 0), np.float32)

    def logits(self, observations: Array, layout: Layout) -> Array:
        logits = np.full((len(observations), layout.actions), ILLEGAL, np.float32)
        return self._forward(self._acting, observations, layout, Outputs(logits, *self._unused)).logits

    def best_action(self, observation: Array, layout: Layout) -> int:
        return int(self.logits(observation[None], layout).argmax())

    def outputs(self, observations: Array, layout: Layout) -> Outputs:
        plans = np.full((len(observations), layout.rows, layout.actions), ILLEGAL, np.float32)
        outputs = Outputs(plans[:, 0].copy(), np.empty(len(plans), np.float32), plans)
        return self._forward(self._whole, observations, layout, outputs)

    def gradient(self, observations: Array, layout: Layout, given: Outputs) -> Array:
        """The gradient by the weights, from that by the outputs."""
        batch, sizes = checked_batch(observations, layout), checked_sizes(self.architecture, layout)
        threads = self._threads_for(batch)
        parts = np.zeros((threads, len(self._weights)), np.float32)
        weights = self._weights, self._transposed, parts
        in_parts(_backward_each, threads, threads, self._whole, weights, batch, sizes, given)
        gradient = np.empty(len(self._weights), np.float32)
        gradient[transposition(self.architecture)] = parts.sum(axis=0)
        return gradient

    def _threads_for(self, batch: Array) -> int:
        return max(min(self._threads, len(batch) // _MIN_OBSERVATIONS_PER_THREAD), 1)

    def _forward(self, programs: Programs, observations: Array, layout: Layout, outputs: Outputs) -> Outputs:
        batch, sizes = checked_batch(observations, layout), checked_sizes(self.architecture, layout)
        threads = self._threads_for(batch)
        in_parts(_forward_each, threads, len(batch), programs, self._transposed, batch, sizes, outputs)
        return outputs
