"""The environment of the `multiperiod` model."""

import math
from typing import Any

import numpy as np

from fog_env.env import OffloadEnv
from fog_env.fields import Choice
from fog_env.instance import Evaluation
from fog_env.jit import Array
from fog_env.layout import Layout
from fog_env.multiperiod.allocator import ALLOCATORS, Channel
from fog_env.multiperiod.instance import MultiPeriodInstance
from fog_env.multiperiod.observation import FEATURES, observe
from fog_env.multiperiod.physics import occupy
from fog_env.multiperiod.presets import PRESETS


class MultiPeriodEnv(OffloadEnv[MultiPeriodInstance]):
    """`FogOffloadMultiPeriod-v0`: give each task a node and a period, at least weighted delay and power.

    It is the model of Wang et al. (Lagreedy). The whole batch is in view. The cloud costs every task the
    same, so the task whose cheapest action is the costliest comes first.

    Actions: 0 in the cloud, and `1 + node * periods + period` at a fog node. One is legal if some power is
    reliable and, in that period and every later one, the node has the bandwidth and CPU for the task
    beside those placed before.

    Reward: minus `delay_weight * delay_ms + power_weight * power_mw`, at the best reliable power.
    The episode ends when every task is placed.

    Observation: see `Layout`. The scale is the mean cost of a task's cheapest action, room aside.
    *Room* is what a task that starts in a period may still take. `last_` features are of the last period.

    - status: `log_pending_per_node`, ln(1 + tasks left per node), and `period_cost`, that of a period's wait.
    - actions: `is_cloud`; `period`, rising to 1; and `bandwidth_room`, `cpu_room`, `last_bandwidth_room`
      and `last_cpu_room`, each ln(1 + the number of average tasks that it would hold).
    - tasks: `least_cost` of a legal action; `regret`, what the next best node or the cloud costs more;
      and `open_nodes`, the share of the nodes that could take the task.
    - pairs: `earliest`, 1 for the task's first legal period at the node; and `bandwidth`, `cpu`,
      `last_bandwidth` and `last_cpu`, the share of the room that the task would take.

    `allocator="cvxpy"` takes the least power from the paper's worst-case CVaR program instead of from
    its closed form.
    """

    plays = MultiPeriodInstance.env_id
    instance_class = MultiPeriodInstance
    presets = PRESETS

    def __init__(self, *args: Any, allocator: str = "closed-form", **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._allocator = Choice(tuple(ALLOCATORS)).check(allocator, "allocator")
        self._headrooms: dict[Channel, float] = {}

    def action_costs(self) -> Array:
        self._require_pending_task()
        return np.where(self._mask, self._options.costs[self._order[self._placed]], math.inf)

    def evaluation(self) -> Evaluation:
        return self.instance.evaluate_with(self.placement, None, self._options)

    def _layout_of(self, instance: MultiPeriodInstance) -> Layout:
        return Layout(instance.task_count, instance.action_count, *FEATURES)

    def _begin(self) -> Array:
        instance = self.instance
        if instance.channel not in self._headrooms:
            self._headrooms[instance.channel] = ALLOCATORS[self._allocator](instance.channel)
        self._options = instance.best_options(self._headrooms[instance.channel])
        least_costs = self._options.costs.min(axis=1)
        self._scale = float(least_costs.mean()) or 1.0
        self._queue = np.argsort(-least_costs, kind="stable")
        self._order = self._queue.tolist()
        self._mean_needs = instance.needs.mean(axis=0)
        self._room = instance.limits.copy()
        return self._observe()

    def _place(self, task: int, action: int) -> tuple[Array, float]:
        occupy(self._room, self.instance.needs, task, action)
        return self._observe(), -float(self._options.costs[task, action])

    def _observe(self) -> Array:
        observation = self.layout.blank()
        observe(
            self.layout.split(observation),
            self._queue[self._placed :],
            self._options.costs,
            self.instance.needs,
            self._mean_needs,
            self._room,
            self._scale,
            self.instance.period_cost,
        )
        self._mask = self.layout.mask(observation)
        return observation
