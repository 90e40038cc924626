"""The network in torch's own operations: for a GPU, and as the check on the compiled pass."""

import numpy as np
import torch
from torch import Tensor, nn

from agents.policy.compiled.passes import checked_batch, checked_sizes, new_scratch, prepare
from agents.policy.compiled.program import trace
from agents.policy.definition import network
from agents.policy.inputs import ACTION, ILLEGAL, LINKS, PAIR, TASK, TASK_ROW, WHOLE, Given, input_shapes
from agents.policy.operations import Value
from agents.storage import Architecture
from fog_env.layout import Layout


class _Batch:
    """Implements `Operations`, on the tables of all observations one below the other."""

    def __init__(
        self, layers: nn.Module, architecture: Architecture, observations: Tensor, layout: Layout
    ) -> None:
        shapes, programs = input_shapes(architecture.features), (trace(architecture, False, True),) * 2
        sizes = checked_sizes(architecture, layout)
        scratch = new_scratch(programs, sizes)
        values, starts, counts, links = scratch.frame
        self._layers, self._counts = layers, np.zeros_like(counts)
        parts = []
        for observation in checked_batch(observations.detach().cpu().numpy(), layout):
            prepare(programs, observation, sizes, scratch)
            tables = [values[starts[index] : starts[index + 1]].copy() for index in range(len(shapes))]
            groups = [
                links[n, : counts[member]] + self._counts[group] for n, (member, group) in enumerate(LINKS)
            ]
            parts.append([*tables, *groups, links[TASK_ROW, : counts[TASK]].astype(np.int64)])
            self._counts += counts
        *joined, self.rows = (
            torch.from_numpy(np.concatenate(part)).to(observations.device)
            for part in zip(*parts, strict=True)
        )
        self.given: Given[Value] = Given._make(
            Value(kind, width, table.view(-1, width))
            for (kind, width), table in zip(shapes, joined, strict=False)
        )
        self.links = dict(zip(LINKS, joined[len(shapes) :], strict=True))

    def linear(self, name: str, *parts: Value) -> Value:
        result = self._layers.get_submodule(name)(torch.cat([part.content for part in parts], dim=1))
        return Value(parts[0].kind, result.shape[1], result)

    norm = linear

    def relu(self, values: Value) -> Value:
        return values._replace(content=values.content.relu())

    def tanh(self, values: Value) -> Value:
        return values._replace(content=values.content.tanh())

    def softplus(self, values: Value) -> Value:
        return values._replace(content=nn.functional.softplus(values.content))

    def softmax(self, logits: Value) -> Value:
        tasks, flat = self.links[PAIR, TASK], logits.content.detach().flatten()
        tops = flat.new_full((self._counts[TASK],), -torch.inf).scatter_reduce(0, tasks, flat, "amax")
        powers = logits._replace(content=(logits.content - tops[tasks, None]).exp())
        return logits._replace(content=powers.content / self.spread(self.sum(powers, TASK), PAIR).content)

    def detach(self, values: Value) -> Value:
        return values._replace(content=values.content.detach())

    def times(self, values: Value, factor: float) -> Value:
        return values._replace(content=factor * values.content)

    def add(self, values: Value, others: Value, factor: float = 1.0) -> Value:
        return values._replace(content=values.content + factor * others.content)

    def scale(self, values: Value, factors: Value) -> Value:
        return values._replace(content=values.content * factors.content)

    def sum(self, values: Value, kind: int) -> Value:
        zeros = values.content.new_zeros(self._counts[kind], values.width)
        return Value(kind, values.width, zeros.index_add(0, self.links[values.kind, kind], values.content))

    def spread(self, values: Value, kind: int) -> Value:
        return Value(kind, values.width, values.content[self.links[kind, values.kind]])

    def gather(self, pairs: Value, weights: Value, kind: int) -> Value:
        return self.sum(self.scale(pairs, weights), kind)

    def score(self, pairs: Value, vectors: Value, channel: int) -> Value:
        own = vectors.content[:, channel * pairs.width : (channel + 1) * pairs.width][
            self.links[PAIR, vectors.kind]
        ]
        return Value(PAIR, 1, (pairs.content * own).sum(dim=1, keepdim=True))


def outputs(
    layers: nn.Module, architecture: Architecture, observations: Tensor, layout: Layout
) -> tuple[Tensor, ...]:
    batch = _Batch(layers, architecture, observations, layout)
    logits, values, pairs = network(
        batch, batch.given, architecture.rounds, bool(batch.given.real.content.any())
    )
    tasks, actions = batch.links[PAIR, TASK], batch.links[PAIR, ACTION] % layout.actions
    cells = batch.links[TASK, WHOLE][tasks], batch.rows[tasks], actions
    plans = values.content.new_full((len(observations), layout.rows, layout.actions), ILLEGAL)
    legal = layout.mask(observations)
    return (
        logits.content.view_as(legal).masked_fill(~legal, ILLEGAL),
        values.content.flatten(),
        plans.index_put(cells, pairs.content.flatten()),
    )
