"""The episode of a model that minimises the worst user's cost."""

import math

import numpy as np

from fog_env.env import OffloadEnv
from fog_env.instance import UNPLACED
from fog_env.jit import Array
from fog_env.layout import Layout
from fog_env.worst_cost import kernel
from fog_env.worst_cost.instance import WorstCostInstance


class WorstCostEnv(OffloadEnv[WorstCostInstance]):
    """One step places one user, in falling order of its cost on its device plus any miss penalty.

    An offload is legal if some allocation meets its deadline and those of all users offloaded before.

    Reward: minus the rise in the worst cost, with every resource allocated afresh, and minus the miss
    penalty if the user stays on a device too slow for its deadline.

    Observation: see `Layout`. The scale is an estimate of the best worst cost, from a relaxation in which
    users may split between actions. Demands are given at three levels of cost: `tight` and `loose`, 2% and
    25% above the larger of the scale and the worst cost so far, and `deadline`, where only deadlines
    count. The placed users appear only through their total demands at those levels.

    - status: `worst`, the worst cost so far, and `price`, the link's part of the relaxation's prices.
    - actions: `is_local`, `uses_cpu`, `uses_link`, and the placed users' `cpu_load` and `link_load` at
      each level (1 is full).
    - tasks: `late`, 1 if the device is too slow, and `local_cost`. All share one `owner`.
    - pairs: `cost` is minus the reward in row 0; in later rows it leaves out the rise that sharing would
      cause. `lone_cost` is the user's own cost with both resources to itself. At each level, `cpu` and
      `link` are the parts of what is free that it would take, and `usage` is their priced sum over an even
      split among the pending users.

    Loads and demands stop at 4, which also marks a level that the action cannot reach.
    """

    def action_costs(self) -> Array:
        self._require_pending_task()
        costs = self._worst_after - self._worst
        costs[0] += self._episode.penalties[self._order[self._placed]]
        return costs

    def _layout_of(self, instance: WorstCostInstance) -> Layout:
        return Layout(instance.task_count, instance.action_count, *kernel.FEATURES)

    def _begin(self) -> Array:
        self._episode = kernel.new_episode(self.instance)
        self._order = self._episode.order.tolist()
        self._actions = np.full(self.task_count, UNPLACED)
        self._worst = 0.0
        self._target = math.nan
        return self._observe()

    def _place(self, task: int, action: int) -> tuple[Array, float]:
        worst = float(self._worst_after[action])
        reward = self._worst - worst - (0.0 if action else float(self._episode.penalties[task]))
        self._actions[task], self._worst = action, worst
        return self._observe(), reward

    def _observe(self) -> Array:
        episode, target = self._episode, max(self._worst, self._episode.scale)
        if target != self._target:
            self._target, self._demands = target, kernel.demands_near(self.instance, target, episode.price)
        kernel.clear_illegal(episode, self._actions)
        self._worst_after = kernel.preview(episode, self._actions, self._placed, self._worst)
        self._mask = self._worst_after < math.inf
        observation = self.layout.blank()
        blocks = self.layout.split(observation)
        kernel.observe(
            episode, self._actions, self._placed, self._worst, self._worst_after, self._demands, blocks
        )
        return observation
