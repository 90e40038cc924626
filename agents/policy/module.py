"""The network as a torch module."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.autograd.function import once_differentiable

from agents.policy import eager
from agents.policy.compiled.passes import CompiledNetwork, Outputs
from agents.policy.definition import Layer, layers_of
from agents.storage import Architecture, check_weights
from fog_env.jit import Array
from fog_env.layout import OWNER, Layout


class Output(NamedTuple):
    """An illegal action's logit is -1e8."""

    logits: Tensor  # [batch, actions], for the current task
    values: Tensor  # [batch], in units of the observation's scale
    plans: Tensor  # [batch, rows, actions]: the last round's logits


class _CompiledPass(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, weights: Tensor, module: "PlacementNetwork", observations: Tensor, layout: Layout
    ) -> Any:
        ctx.network, ctx.layout = (
            CompiledNetwork(module.architecture, weights.numpy(), module.threads),
            layout,
        )
        ctx.save_for_backward(observations)
        return tuple(map(torch.from_numpy, ctx.network.outputs(observations.numpy(), layout)))

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, *gradients: Tensor) -> Any:
        given = Outputs._make(gradient.contiguous().numpy() for gradient in gradients)
        gradient = ctx.network.gradient(ctx.saved_tensors[0].numpy(), ctx.layout, given)
        return torch.from_numpy(gradient), None, None, None


def _built(layer: Layer) -> nn.Module:
    if not layer.inputs:
        return nn.LayerNorm(layer.outputs)
    linear = nn.Linear(layer.inputs, layer.outputs, layer.bias)
    if layer.gain is not None:
        with torch.no_grad():
            linear.weight *= layer.gain
            linear.bias.zero_()
    return linear


class PlacementNetwork(nn.Module):
    """On a CPU it runs compiled, on `threads` threads. Elsewhere, or without `compiled`, it is torch."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture, self.threads, self.compiled = architecture, 1, True
        self._layers = []
        for name, layer in layers_of(architecture).items():
            *path, last = name.split(".")
            parent: nn.Module = self
            for part in path:
                if not hasattr(parent, part):
                    parent.add_module(part, nn.Module())
                parent = parent.get_submodule(part)
            parent.add_module(last, _built(layer))
            self._layers.append((".owners." in name, parent.get_submodule(last)))

    def forward(self, observations: Tensor, layout: Layout) -> Output:
        if self.compiled and observations.is_cpu:
            coupled = bool(layout.split(observations).tasks[..., OWNER].any())
            return Output(*_CompiledPass.apply(self._flat(coupled), self, observations.detach(), layout))
        return Output(*eager.outputs(self, self.architecture, observations, layout))

    def snapshot(self) -> CompiledNetwork:
        """Copy the present weights, to act with.

        Returns:
            The network in compiled form.
        """
        with torch.no_grad():
            return CompiledNetwork(self.architecture, self._flat(True).cpu().numpy(), self.threads)

    def _flat(self, coupled: bool) -> Tensor:
        """Layers that only coupled tasks use get no gradient otherwise, so an optimiser passes over them."""
        return torch.cat(
            [
                (tensor.detach() if for_owners and not coupled else tensor).view(-1)
                for for_owners, layer in self._layers
                for tensor in layer._parameters.values()
                if tensor is not None
            ]
        )


def weights_of(network: nn.Module) -> dict[str, Array]:
    return {name: tensor.detach().cpu().numpy().copy() for name, tensor in network.state_dict().items()}


def assign(network: nn.Module, weights: Mapping[str, Array]) -> None:
    check_weights({name: tuple(tensor.shape) for name, tensor in network.state_dict().items()}, weights)
    network.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
