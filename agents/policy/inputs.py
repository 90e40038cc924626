"""A batch of observations as the network reads it.

Pending tasks are packed along one axis and legal pairs along another, so that the rest costs nothing.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from agents.policy.messages import Grouping
from fog_env.layout import COST, LEGAL, LOG10_SCALE, NODE, OWNER, PENDING, Layout

ILLEGAL = -1e8  # finite, so that a product with zero stays zero
_LIMIT = 8.0  # on any feature, so that an unusual instance stays near what training saw


class Owners(NamedTuple):
    """Groups of tasks whose costs are coupled."""

    of_task: Grouping
    of_pair: Grouping
    real: Tensor  # [owners, 1]: 0 for the group that holds an observation's uncoupled tasks


class Inputs(NamedTuple):
    samples: Grouping  # the observation that each task belongs to
    task_features: Tensor
    owners: Owners | None
    current: Tensor  # [batch]: the task to place now

    action_features: Tensor  # [batch, actions, features]
    same_node: Tensor  # [batch, actions, actions]
    live_share: Tensor  # [batch, 1, actions]: equal weights on the actions that some task could take
    damping: Tensor  # [batch, actions, 1]: keeps sums at unshared actions from growing with the instance

    # [actions, tasks]
    cost: Tensor
    regret: Tensor  # the cost above the task's cheapest
    barred: Tensor  # 0 or ILLEGAL

    # [legal pairs]
    pair_features: Tensor
    tasks: Grouping
    actions: Grouping  # among the whole batch's actions
    is_current: Tensor
    cells: Tensor  # in a flat table of [actions, tasks]


def _without(features: Tensor, label: int) -> Tensor:
    return torch.cat([features[..., :label], features[..., label + 1 :]], dim=-1)


def _joined(*parts: Tensor) -> Tensor:
    return torch.cat(parts, dim=-1).clamp_(-_LIMIT, _LIMIT)


def _owners(sample: Tensor, labels: Tensor, pair_task: Tensor) -> Owners | None:
    if not labels.any():
        return None
    _, kinds = labels.unique(return_inverse=True)
    keys, index = (sample * len(labels) + kinds).unique(return_inverse=True)
    of_task = Grouping(index, len(keys))
    real = (of_task.sum(labels) > 0).float().unsqueeze(1)
    return Owners(of_task, Grouping(index.index_select(0, pair_task), len(keys)), real)


def read(observations: Tensor, layout: Layout) -> Inputs:
    status, action_block, task_block, pair_block = layout.split(observations)
    pending = task_block[..., PENDING] > 0
    pending[:, 0] = True  # so that a final observation has an output too
    sample, row = pending.nonzero(as_tuple=True)
    task_rows = task_block.flatten(0, 1).index_select(0, sample * layout.rows + row)
    pair_rows = pair_block.flatten(0, 1).index_select(0, sample * layout.rows + row)
    legal, cost = pair_rows[..., LEGAL].T.contiguous(), pair_rows[..., COST].T.contiguous()
    barred = (1 - legal) * ILLEGAL
    cheapest = (cost - barred).amin(dim=0) * legal[0]
    regret = (cost - cheapest) * legal

    task, action = pair_rows[..., LEGAL].nonzero(as_tuple=True)
    cells = action * len(sample) + task
    pairs = pair_rows.flatten(0, 1).index_select(0, task * layout.actions + action)
    saving = cost[0].index_select(0, task) - pairs[:, COST]
    # Every pair here is legal, so that column is free for the regret, on a scale that shows small ones.
    pairs[:, LEGAL] = torch.log1p(20 * regret.flatten().index_select(0, cells)) / 4
    task_features = _joined(_without(task_rows, OWNER), torch.stack([cheapest, regret[0]], dim=1))

    samples, nodes = Grouping(sample, len(status)), action_block[..., NODE]
    live = samples.sum(pair_rows[..., LEGAL].contiguous()) > 0
    live_share = live / live.sum(dim=1, keepdim=True).clamp(min=1)
    status = _without(status, LOG10_SCALE).unsqueeze(1).expand(-1, layout.actions, -1)
    return Inputs(
        samples=samples,
        task_features=task_features,
        owners=_owners(sample, task_rows[:, OWNER], task),
        current=(row == 0).nonzero().squeeze(1),
        action_features=_joined(_without(action_block, NODE), status),
        same_node=(nodes.unsqueeze(1) == nodes.unsqueeze(2)).float(),
        live_share=live_share.unsqueeze(1),
        damping=torch.where(nodes > 0, 1.0, 2 * live_share).unsqueeze(2),
        cost=cost,
        regret=regret,
        barred=barred,
        pair_features=_joined(2 * pairs, saving.unsqueeze(1), task_features[:, 1:].index_select(0, task)),
        tasks=Grouping(task, len(sample)),
        actions=Grouping(sample.index_select(0, task) * layout.actions + action, nodes.numel()),
        is_current=(row == 0).float().index_select(0, task),
        cells=cells,
    )
