"""The one network behind every agent.

Each round, every pending task attends over its legal actions. Each action sums what the tasks send it, as a
node would its load, and answers with prices that shift the next round's attention. Owners of coupled tasks do
the same. It is a learned kind of belief propagation, so nothing depends on the number or order of the nodes.
"""

from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor, nn

from agents.policy.inputs import Inputs, read
from agents.policy.messages import FusedPairs, Grouping, Pairs
from agents.storage import AgentError, Architecture, features_of
from fog_env.jit import Array
from fog_env.layout import Layout

_COST_SHARPNESS = 10.0  # logits per unit of cost, before any learning


class Output(NamedTuple):
    logits: Tensor  # [batch, actions], for the current task
    values: Tensor  # [batch], in units of the observation's scale
    plans: Tensor  # [pending tasks of the whole batch, actions]: the last round's logits


def _linear(inputs: int, outputs: int, gain: float) -> nn.Linear:
    layer = nn.Linear(inputs, outputs)
    with torch.no_grad():
        layer.weight *= gain
        layer.bias.zero_()
    return layer


def _mlp(inputs: int, hidden: int, outputs: int, gain: float = 1.0) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), _linear(hidden, outputs, gain))


class _Responder(nn.Module):
    """Updates the states of actions, or of owners, from what they heard, and answers each of their pairs."""

    def __init__(self, heard: int, pair_width: int, width: int) -> None:
        super().__init__()
        self.update = _mlp(width + heard, width, width, 0.3)
        self.norm = nn.LayerNorm(width)
        self.prices = _linear(width, 3 * pair_width, 0.3)

    def forward(
        self, states: Tensor, heard: list[Tensor], pairs: Pairs, groups: Grouping, shares: Tensor
    ) -> tuple[Tensor, Tensor]:
        states = self.norm(states + self.update(torch.cat([states, *heard], dim=-1)))
        price, own_part, excess = pairs.score(groups, self.prices(states).view(groups.size, 3, -1))
        # A pair's own share is part of the load that it is told of, and must not count against it.
        relief = shares * own_part
        return states, price + relief - 3 * nn.functional.softplus(excess - relief)


class _Round(nn.Module):
    def __init__(self, pair_width: int, width: int) -> None:
        super().__init__()
        self.context = _linear(width, width, 0.5)
        self.actions = _Responder(3 * pair_width, pair_width, width)
        self.owners = _Responder(2 * pair_width, pair_width, width)

    def forward(
        self, given: Inputs, pairs: Pairs, actions: Tensor, owners: Tensor, logits: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        shares = logits.softmax(dim=0).flatten().index_select(0, given.cells)
        moments = torch.stack([shares, 2 * shares * (1 - shares)])  # of a sum's mean, and of its variance
        received = pairs.gather(given.actions, moments).view(*actions.shape[:2], -1) * given.damping
        heard = [received.chunk(2, dim=2)[0], given.same_node @ received]
        actions = actions + self.context(given.live_share @ actions)
        actions, shifts = self.actions(actions, heard, pairs, given.actions, shares)
        if given.owners:
            groups, real = given.owners.of_pair, given.owners.real
            heard = [pairs.gather(groups, moments).flatten(1)]
            owners, more = self.owners(owners, heard, pairs, groups, shares)
            owners, shifts = owners * real, shifts + more * real.flatten().index_select(0, groups.group_of)
        return actions, owners, logits.flatten().index_add(0, given.cells, shifts).view_as(logits)


class PlacementNetwork(nn.Module):
    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture = architecture
        status, action, task, pair = map(len, architecture.features)
        narrow, width = architecture.pair_width, architecture.width
        self.embed_pairs = _mlp(pair + task + 1, 2 * narrow, narrow)
        self.embed_tasks = nn.Linear(task + 1, width)
        self.embed_actions = _mlp(action + status - 2, width, width)
        self.rounds = nn.ModuleList(_Round(narrow, width) for _ in range(architecture.rounds))
        self.weigh_action = nn.Linear(2 * narrow + width + 1, 2 * width)
        self.weigh_task = nn.Linear(width, 2 * width, bias=False)
        self.choose = nn.Linear(2 * width, 1, bias=False)
        self.task_value = _mlp(width + narrow, width, 1, 0.1)
        self.action_value = _mlp(width, width, 1, 0.1)

    def forward(self, observations: Tensor, layout: Layout) -> Output:
        if features_of(layout) != self.architecture.features:
            raise AgentError("the agent was trained on observations with other features than these")
        given = read(observations, layout)
        pairs = (FusedPairs if observations.is_cpu else Pairs)(self.embed_pairs(given.pair_features))
        tasks, actions = self.embed_tasks(given.task_features), self.embed_actions(given.action_features)
        owners = given.owners.of_task.sum(tasks).tanh() if given.owners else tasks
        logits = given.barred - _COST_SHARPNESS * given.regret
        for attend in self.rounds:
            actions, owners, logits = attend(given, pairs, actions, owners, logits)
        if given.owners:
            tasks = tasks + owners.index_select(0, given.owners.of_task.group_of)

        table, now = logits.softmax(dim=0), given.current
        shares = table.flatten().index_select(0, given.cells)
        by_action = pairs.gather(given.actions, torch.stack([given.is_current, shares]))
        own, rivals = by_action.view(len(now), layout.actions, 2, -1).unbind(dim=2)
        seen = [own, given.same_node @ (rivals * given.damping), actions, table.T[now].unsqueeze(2)]
        hidden = self.weigh_action(torch.cat(seen, dim=2)) + self.weigh_task(tasks[now]).unsqueeze(1)

        expected = pairs.gather(given.tasks, shares.detach().unsqueeze(0)).squeeze(1)
        values = self.task_value(torch.cat([tasks, expected], dim=1)).squeeze(1)
        values = values + self.action_value(given.live_share @ actions).flatten()[given.samples.group_of]
        values = given.samples.sum(values - (table.detach() * given.cost).sum(dim=0))
        return Output(logits.T[now] + self.choose(hidden.relu()).squeeze(2), values, logits.T)


def weights_of(network: nn.Module) -> dict[str, Array]:
    return {name: tensor.detach().cpu().numpy().copy() for name, tensor in network.state_dict().items()}


def restore(architecture: Architecture, weights: Mapping[str, Array]) -> PlacementNetwork:
    with torch.random.fork_rng(devices=[]):  # loading an agent must not disturb the user's random numbers
        network = PlacementNetwork(architecture)
    assign(network, weights)
    return network


def assign(network: nn.Module, weights: Mapping[str, Array]) -> None:
    expected = {name: tuple(tensor.shape) for name, tensor in network.state_dict().items()}
    found = {name: array.shape for name, array in weights.items()}
    for name in sorted(expected.keys() | found.keys()):
        if expected.get(name) != found.get(name):
            shapes = f"expected the shape {expected.get(name)}, got {found.get(name)}"
            raise AgentError(f"the weights do not fit the description: {name}: {shapes}")
    network.load_state_dict(
        {name: torch.tensor(array, dtype=torch.float32) for name, array in weights.items()}
    )
