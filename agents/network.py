"""The one network behind every agent.

Each round, every pending task attends over its legal actions. Each action sums what the tasks send it, as a
node would its load, and answers with a vector of prices that shifts the next round's attention. Nothing
depends on the number or the order of the nodes, and only the current task is told apart from the others.
"""

import os
from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor, nn

from agents.pairs import FusedPairs, Pairs, sum_by
from agents.storage import AgentError, Architecture, features_of
from fog_env.jit import Array
from fog_env.layout import COST, LEGAL, LOG10_SCALE, NODE, OWNER, PENDING, Layout

ILLEGAL = -1e8  # finite, so that a product with zero stays zero
COST_SHARPNESS = 10.0  # logits per unit of cost, before any learning
_FEATURE_LIMIT = 8.0
X = lambda n, d: float(os.environ.get(n, d))
PAIRMLP = X("PAIRMLP", 0)


class Output(NamedTuple):
    logits: Tensor  # [batch, actions], for the current task
    values: Tensor  # [batch], in units of the observation's scale
    plans: Tensor  # [pending tasks of the whole batch, actions]: the last round's logits


class _Inputs(NamedTuple):
    """Pending tasks are packed along one axis, so that placed ones cost nothing."""

    sample: Tensor  # [tasks]: the observation that a task belongs to
    current: Tensor  # [batch]: the task to place now
    counts: Tensor  # [batch, 1]
    cells: Tensor  # [legal pairs]: where each is in a flat table of [actions, tasks]
    same_node: Tensor  # [batch, actions, actions]
    live_share: Tensor  # [batch, 1, actions]: equal weights on the actions that some task could take
    damping: Tensor  # [batch, actions, 1]: keeps sums at unshared actions from growing with the instance
    owners: tuple[Tensor, Tensor] | None  # [tasks]: a task's group, and whether it has one

    def send(self, pairs: Pairs, shares: Tensor) -> tuple[Tensor, Tensor]:
        """What each task expects to get, and what each action expects to receive."""
        by_task, by_action = pairs.spread(shares.flatten().index_select(0, self.cells))
        return by_task, by_action.view(*self.damping.shape[:2], -1) * self.damping


def _mlp(inputs: int, hidden: int, outputs: int, last_gain: float = 1.0) -> nn.Sequential:
    last = nn.Linear(hidden, outputs)
    with torch.no_grad():
        last.weight *= last_gain
        last.bias.zero_()
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), last)


def _without(features: Tensor, label: int) -> Tensor:
    kept = torch.cat([features[..., :label], features[..., label + 1 :]], dim=-1)
    return kept.clamp(-_FEATURE_LIMIT, _FEATURE_LIMIT)


class _Round(nn.Module):
    def __init__(self, pair_width: int, width: int) -> None:
        super().__init__()
        self.task = _mlp(width + pair_width, width, width, 0.3)
        self.siblings = nn.Linear(width, width, bias=False)
        self.context = nn.Linear(2 * width, width)
        self.action = _mlp(width + 2 * pair_width, width, width, 0.3)
        self.norm = nn.LayerNorm(width)
        self.prices = nn.Linear(width, pair_width)
        self.queries = nn.Linear(width, pair_width, bias=False)
        with torch.no_grad():
            self.prices.weight *= 0.3
            self.queries.weight *= 0.3

    def forward(
        self, given: _Inputs, pairs: Pairs, tasks: Tensor, actions: Tensor, logits: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        chosen, received = given.send(pairs, logits.softmax(dim=0))
        tasks = tasks + self.task(torch.cat([tasks, chosen], dim=1))
        if given.owners is not None:
            groups, coupled = given.owners
            others = sum_by(tasks, groups, len(tasks)).index_select(0, groups) - tasks
            tasks = tasks + 0.3 * coupled * self.siblings(others.tanh())
        mean_task = sum_by(tasks, given.sample, len(actions)) / given.counts
        context = self.context(torch.cat([(given.live_share @ actions).squeeze(1), mean_task], dim=1))
        seen = torch.cat([actions + context.unsqueeze(1), received, given.same_node @ received], dim=2)
        actions = self.norm(actions + self.action(seen))
        shifts = pairs.score(self.queries(tasks), self.prices(actions).flatten(0, 1))
        return tasks, actions, logits.flatten().index_add(0, given.cells, shifts).view_as(logits)


class PlacementNetwork(nn.Module):
    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture = architecture
        status, action, task, pair = map(len, architecture.features)
        narrow, width = architecture.pair_width, architecture.width
        self.embed_pairs = _mlp(pair + 1, 2 * narrow, narrow)
        self.embed_tasks = nn.Linear(task - 1 + 2, width)
        self.embed_actions = _mlp(action - 1 + status - 1, width, width)
        self.rounds = nn.ModuleList(_Round(narrow, width) for _ in range(architecture.rounds))
        self.weigh_action = nn.Linear(2 * narrow + width + 1, width)
        self.weigh_task = nn.Linear(width, width, bias=False)
        self.choose = nn.Linear(width, 1, bias=False)
        self.task_value = _mlp(width, narrow, 1, 0.1)
        self.action_value = _mlp(width, width, 1, 0.1)

    def forward(self, observations: Tensor, layout: Layout) -> Output:
        if features_of(layout) != self.architecture.features:
            raise AgentError(
                "the agent was trained on observations with other features than this environment's"
            )
        status, action_block, task_block, pair_block = layout.split(observations)
        pending = task_block[..., PENDING] > 0
        pending[:, 0] = True  # so that a final observation has an output too
        sample, row = pending.nonzero(as_tuple=True)
        rows = sample * layout.rows + row
        task_rows = task_block.flatten(0, 1).index_select(0, rows)
        pair_rows = pair_block.flatten(0, 1).index_select(0, rows)
        legal, cost = pair_rows[..., LEGAL].T.contiguous(), pair_rows[..., COST].T.contiguous()
        task, action = pair_rows[..., LEGAL].nonzero(as_tuple=True)
        given = _inputs(
            sample, row, legal, action * len(rows) + task, action_block[..., NODE], task_rows[:, OWNER]
        )

        barred = (1 - legal) * ILLEGAL
        cheapest = (cost - barred).amin(dim=0) * legal[0]
        regret = (cost - cheapest) * legal
        features = pair_rows.flatten(0, 1).index_select(0, task * layout.actions + action)
        saving = cost[0].index_select(0, task) - features[:, COST]
        features[:, LEGAL] = torch.log1p(20 * regret.flatten().index_select(0, given.cells)) / 4
        features = torch.cat([features, saving.unsqueeze(1) / 2], dim=1).clamp_(
            -_FEATURE_LIMIT, _FEATURE_LIMIT
        )
        kind = FusedPairs if observations.is_cpu else Pairs
        slots = sample.index_select(0, task) * layout.actions + action
        pairs = kind(
            self.embed_pairs(features.mul_(2)), task, slots, (len(rows), len(status) * layout.actions)
        )
        stakes = torch.stack([cheapest, regret[0]], dim=1).clamp(-_FEATURE_LIMIT, _FEATURE_LIMIT)
        tasks = self.embed_tasks(torch.cat([_without(task_rows, OWNER), stakes], dim=1))
        status = _without(status, LOG10_SCALE).unsqueeze(1).expand(-1, layout.actions, -1)
        actions = self.embed_actions(torch.cat([_without(action_block, NODE), status], dim=2))

        logits = barred - X("SHARP", 3) * regret
        for attend in self.rounds:
            tasks, actions, logits = attend(given, pairs, tasks, actions, logits)

        shares, now = logits.softmax(dim=0), given.current
        _, own = pairs.spread((row == 0).float().index_select(0, task))
        rivals = given.same_node @ given.send(pairs, shares)[1]
        seen = torch.cat([own.view_as(rivals), rivals, actions, shares.T[now].unsqueeze(2)], dim=2)
        hidden = (self.weigh_action(seen) + self.weigh_task(tasks[now]).unsqueeze(1)).relu()
        expected = self.task_value(tasks).squeeze(1) - (shares.detach() * cost).sum(dim=0)
        spare = self.action_value((given.live_share @ actions).squeeze(1)) * given.counts
        values = sum_by(expected, sample, len(now)) + spare.squeeze(1)
        return Output(logits.T[now] + self.choose(hidden).squeeze(2), values, logits.T)


def _inputs(
    sample: Tensor, row: Tensor, legal: Tensor, cells: Tensor, nodes: Tensor, owner: Tensor
) -> _Inputs:
    live = (sum_by(legal.T.contiguous(), sample, len(nodes)) > 0).float()
    live_share = live / live.sum(dim=1, keepdim=True).clamp(min=1)
    owners = None
    if owner.any():
        keys = sample.double() * 2 + owner.double()
        owners = keys.unique(return_inverse=True)[1], (owner > 0).float().unsqueeze(1)
    return _Inputs(
        sample=sample,
        current=(row == 0).nonzero().squeeze(1),
        counts=torch.bincount(sample).float().unsqueeze(1),
        cells=cells,
        same_node=(nodes.unsqueeze(1) == nodes.unsqueeze(2)).float(),
        live_share=live_share.unsqueeze(1),
        damping=torch.where(nodes > 0, 1.0, 2 * live_share).unsqueeze(2),
        owners=owners,
    )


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
