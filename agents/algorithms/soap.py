"""The optimiser: Adam in the eigenbasis of each weight matrix's gradients (SOAP; Vyas et al., 2024).

For matrices this small the rotations cost little beside the gradient, and they save many steps.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_BETA_1, _BETA_2 = 0.9, 0.99  # Adam's decay rates of the first and the second moment.
_STEPS_PER_BASIS = 20
# After a change of basis the variances are still the old basis's, so a step is capped, in learning rates.
_LARGEST_STEP = 3.0


class Soap(torch.optim.Optimizer):
    def __init__(self, parameters: Iterable[Tensor], learning_rate: float) -> None:
        super().__init__(parameters, {"lr": learning_rate})

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        for weights in group["params"]:
            if weights.grad is not None:
                weights.sub_(_direction(self.state[weights], weights.grad), alpha=group["lr"])


def _direction(state: dict[str, Tensor], gradient: Tensor) -> Tensor:
    if not state:
        state.update(step=torch.zeros(()), mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient))
        if gradient.dim() == 2:
            state["rows"], state["columns"] = (gradient.new_zeros(size, size) for size in gradient.shape)
    step = int(state["step"].add_(1))
    mean = state["mean"].lerp_(gradient, 1 - _BETA_1)
    if gradient.dim() == 2:
        state["rows"].addmm_(gradient, gradient.T, beta=_BETA_2)
        state["columns"].addmm_(gradient.T, gradient, beta=_BETA_2)
        if step < 4 or step % _STEPS_PER_BASIS == 0:
            state["left"], state["right"] = _basis(state["rows"]), _basis(state["columns"])
        gradient, mean = (state["left"].T @ matrix @ state["right"] for matrix in (gradient, mean))
    spread = state["square"].lerp_(gradient.square(), 1 - _BETA_2).sqrt().add_(1e-8)
    unbiased = (1 - _BETA_2**step) ** 0.5 / (1 - _BETA_1**step)
    direction = (mean / spread).mul_(unbiased).clamp_(-_LARGEST_STEP, _LARGEST_STEP)
    return state["left"] @ direction @ state["right"].T if gradient.dim() == 2 else direction


def _basis(covariance: Tensor) -> Tensor:
    return torch.linalg.eigh(covariance.cpu().double())[1].to(covariance)
