"""Messages along the legal pairs of a task and an action.

`Pairs` states the two operations in torch. On a CPU they are bound by memory, so `FusedPairs` runs each as
one compiled pass. The two are each other's transposes, which gives their gradients too.
"""

from typing import Any

import torch
from torch import Tensor

from fog_env.jit import Array, compiled_unordered


def sum_by(values: Tensor, groups: Tensor, count: int) -> Tensor:
    return values.new_zeros((count, *values.shape[1:])).index_add_(0, groups, values)


class Pairs:
    def __init__(self, features: Tensor, tasks: Tensor, actions: Tensor, counts: tuple[int, int]) -> None:
        """`features` is [pairs, width]. `tasks` and `actions` index each pair's ends, of which there are `counts`."""
        self.features, self.tasks, self.actions, self.counts = features, tasks, actions, counts

    def spread(self, weights: Tensor) -> tuple[Tensor, Tensor]:
        """The weighted features, summed for each task and for each action."""
        sent = weights.unsqueeze(1) * self.features
        return sum_by(sent, self.tasks, self.counts[0]), sum_by(sent, self.actions, self.counts[1])

    def score(self, by_task: Tensor, by_action: Tensor) -> Tensor:
        """Each pair's features, times the sum of its task's vector and its action's."""
        return (self.features * (by_task[self.tasks] + by_action[self.actions])).sum(dim=1)


@compiled_unordered
def _spread(
    features: Array, tasks: Array, actions: Array, weights: Array, by_task: Array, by_action: Array
) -> None:
    for pair in range(len(weights)):
        own, weight = features[pair], weights[pair]
        if abs(weight) > 1e-20:  # smaller ones only make denormal numbers, which are very slow
            task, action = by_task[tasks[pair]], by_action[actions[pair]]
            for index in range(len(own)):
                task[index] += weight * own[index]
            for index in range(len(own)):
                action[index] += weight * own[index]


@compiled_unordered
def _score(
    features: Array, tasks: Array, actions: Array, by_task: Array, by_action: Array, scores: Array
) -> None:
    for pair in range(len(scores)):
        own, task, action, total = (
            features[pair],
            by_task[tasks[pair]],
            by_action[actions[pair]],
            scores[pair],
        )
        for index in range(len(own)):
            total += own[index] * (task[index] + action[index])
        scores[pair] = total


@compiled_unordered
def _add_outer(
    gradient: Array, tasks: Array, actions: Array, weights: Array, by_task: Array, by_action: Array
) -> None:
    for pair in range(len(weights)):
        own, weight = gradient[pair], weights[pair]
        if abs(weight) > 1e-20:
            task, action = by_task[tasks[pair]], by_action[actions[pair]]
            for index in range(len(own)):
                own[index] += weight * (task[index] + action[index])


def _arrays(*tensors: Tensor) -> list[Array]:
    return [tensor.detach().contiguous().numpy() for tensor in tensors]


class _Kernels:
    """The compiled passes over one table of pairs, and the sum of its features' gradients."""

    def __init__(self, pairs: Pairs) -> None:
        self._features, *self._ends = _arrays(pairs.features, pairs.tasks, pairs.actions)
        self._counts = pairs.counts
        self.gradient: Tensor | None = None

    def spread(self, weights: Tensor) -> tuple[Tensor, Tensor]:
        by_task, by_action = (torch.zeros(count, self._features.shape[1]) for count in self._counts)
        _spread(self._features, *self._ends, *_arrays(weights, by_task, by_action))
        return by_task, by_action

    def score(self, by_task: Tensor, by_action: Tensor) -> Tensor:
        scores = torch.zeros(len(self._features))
        _score(self._features, *self._ends, *_arrays(by_task, by_action, scores))
        return scores

    def add_gradient(self, weights: Tensor, by_task: Tensor, by_action: Tensor) -> None:
        if self.gradient is None:
            self.gradient = torch.zeros(self._features.shape)
        _add_outer(self.gradient.numpy(), *self._ends, *_arrays(weights, by_task, by_action))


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


class _Spread(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, token: Tensor, kernels: _Kernels, weights: Tensor) -> tuple[Tensor, Tensor]:
        ctx.kernels = kernels
        ctx.save_for_backward(weights)
        return kernels.spread(weights)

    @staticmethod
    def backward(ctx: Any, *by_ends: Tensor) -> tuple[Tensor, None, Tensor]:
        ctx.kernels.add_gradient(*ctx.saved_tensors, *by_ends)
        return torch.zeros(()), None, ctx.kernels.score(*by_ends)


class _Score(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, token: Tensor, kernels: _Kernels, *by_ends: Tensor) -> Tensor:
        ctx.kernels = kernels
        ctx.save_for_backward(*by_ends)
        return kernels.score(*by_ends)

    @staticmethod
    def backward(ctx: Any, *weights: Tensor) -> tuple[Tensor | None, ...]:
        ctx.kernels.add_gradient(*weights, *ctx.saved_tensors)
        return torch.zeros(()), None, *ctx.kernels.spread(*weights)


class FusedPairs(Pairs):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._kernels = _Kernels(self)
        self._token = _Token.apply(self.features, self._kernels)

    def spread(self, weights: Tensor) -> tuple[Tensor, Tensor]:
        return _Spread.apply(self._token, self._kernels, weights)

    def score(self, by_task: Tensor, by_action: Tensor) -> Tensor:
        return _Score.apply(self._token, self._kernels, by_task, by_action)
