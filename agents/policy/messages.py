"""Messages between the legal pairs of a task and an action, and the groups that they fall in.

`Pairs` states the two operations in torch. On a CPU they are bound by memory, so `FusedPairs` runs each as
one compiled pass. The two are each other's transposes, which gives their gradients too.
"""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from fog_env.jit import Array, compiled_unordered

_NEGLIGIBLE = 1e-15  # smaller weights only make denormal numbers, which are very slow


class Grouping(NamedTuple):
    """The group of each element, such as the action of each pair."""

    group_of: Tensor
    size: int

    def sum(self, values: Tensor) -> Tensor:
        return values.new_zeros((self.size, *values.shape[1:])).index_add_(0, self.group_of, values)


class Pairs:
    def __init__(self, features: Tensor) -> None:
        self.features = features  # [pairs, width]

    def gather(self, groups: Grouping, weights: Tensor) -> Tensor:
        """Each group's weighted sums of features: [groups, channels, width] from [channels, pairs]."""
        return groups.sum(weights.T.unsqueeze(2) * self.features.unsqueeze(1))

    def score(self, groups: Grouping, vectors: Tensor) -> Tensor:
        """Features times their group's vectors: [channels, pairs] from [groups, channels, width]."""
        return (vectors[groups.group_of] * self.features.unsqueeze(1)).sum(dim=2).T


@compiled_unordered
def _gather(features: Array, groups: Array, weights: Array, sums: Array) -> None:
    for pair in range(len(groups)):
        own = features[pair]
        for channel in range(len(weights)):
            weight, target = weights[channel, pair], sums[groups[pair], channel]
            if abs(weight) > _NEGLIGIBLE:
                for index in range(len(own)):
                    target[index] += weight * own[index]


@compiled_unordered
def _score(features: Array, groups: Array, vectors: Array, scores: Array) -> None:
    for pair in range(len(groups)):
        own = features[pair]
        for channel in range(len(scores)):
            vector, total = vectors[groups[pair], channel], scores[channel, pair]
            for index in range(len(own)):
                total += own[index] * vector[index]
            scores[channel, pair] = total


@compiled_unordered
def _add_outer(gradient: Array, groups: Array, weights: Array, vectors: Array) -> None:
    for pair in range(len(groups)):
        own = gradient[pair]
        for channel in range(len(weights)):
            weight, vector = weights[channel, pair], vectors[groups[pair], channel]
            if abs(weight) > _NEGLIGIBLE:
                for index in range(len(own)):
                    own[index] += weight * vector[index]


def _arrays(*tensors: Tensor) -> list[Array]:
    return [tensor.detach().contiguous().numpy() for tensor in tensors]


class _Kernels:
    """The compiled passes over one table of features, and the sum of its gradients."""

    def __init__(self, features: Tensor) -> None:
        self._features = features.detach()
        self.gradient: Tensor | None = None

    def gather(self, groups: Grouping, weights: Tensor) -> Tensor:
        sums = weights.new_zeros(groups.size, len(weights), self._features.shape[1])
        _gather(*_arrays(self._features, groups.group_of, weights, sums))
        return sums

    def score(self, groups: Grouping, vectors: Tensor) -> Tensor:
        scores = vectors.new_zeros(vectors.shape[1], len(self._features))
        _score(*_arrays(self._features, groups.group_of, vectors, scores))
        return scores

    def add_gradient(self, groups: Grouping, weights: Tensor, vectors: Tensor) -> None:
        if self.gradient is None:
            self.gradient = torch.zeros_like(self._features)
        _add_outer(*_arrays(self.gradient, groups.group_of, weights, vectors))


class _Token(torch.autograd.Function):
    """Stands for the features in the graph, so that their gradient is handed on once, when it is complete."""

    @staticmethod
    def forward(ctx: Any, features: Tensor, kernels: _Kernels) -> Tensor:
        ctx.kernels = kernels
        return torch.zeros(())

    @staticmethod
    def backward(ctx: Any, *_: Tensor) -> tuple[Tensor | None, None]:
        gradient, ctx.kernels.gradient = ctx.kernels.gradient, None
        return gradient, None


class _Pass(torch.autograd.Function):
    """`gather` if it is given weights, and `score` if it is given vectors."""

    @staticmethod
    def forward(ctx: Any, token: Tensor, kernels: _Kernels, groups: Grouping, given: Tensor) -> Tensor:
        ctx.kernels, ctx.groups = kernels, groups
        ctx.save_for_backward(given)
        return kernels.gather(groups, given) if given.dim() == 2 else kernels.score(groups, given)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, None, None, Tensor]:
        kernels, groups, (given,), (gradient,) = ctx.kernels, ctx.groups, ctx.saved_tensors, gradients
        gathered = given.dim() == 2
        kernels.add_gradient(groups, *((given, gradient) if gathered else (gradient, given)))
        return torch.zeros(()), None, None, (kernels.score if gathered else kernels.gather)(groups, gradient)


class FusedPairs(Pairs):
    def __init__(self, features: Tensor) -> None:
        super().__init__(features)
        self._kernels = _Kernels(features)
        self._token = _Token.apply(features, self._kernels)

    def gather(self, groups: Grouping, weights: Tensor) -> Tensor:
        return _Pass.apply(self._token, self._kernels, groups, weights)

    def score(self, groups: Grouping, vectors: Tensor) -> Tensor:
        return _Pass.apply(self._token, self._kernels, groups, vectors)
