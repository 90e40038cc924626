"""The environments of the `network` model."""

from typing import Any

import numpy as np

from fog_env.fields import Choice
from fog_env.instance import Evaluation
from fog_env.jit import Array
from fog_env.jit.records import stacked
from fog_env.layout import Layout
from fog_env.network import kernel
from fog_env.network.allocator import ALLOCATORS
from fog_env.network.evaluator import evaluate
from fog_env.network.instance import NetworkInstance
from fog_env.network.observation import layout_of
from fog_env.network.physics import Network
from fog_env.network.presets import ENERGY_PRESETS, FAIRNESS_PRESETS
from fog_env.network.sub_envs import draw_sub_envs, load_sub_env, make_sub_envs
from fog_env.sub_envs import KernelEnv, Kernels


class NetworkEnv(KernelEnv[NetworkInstance]):
    """`FogOffload-v0`: minimise the devices' energy, with the whole batch in view, costliest task first.

    Actions: 0 on the device, 1..J at that node, then a forward to the cloud through each node that
    has a backhaul. An action is legal if it is allowed and some allocation serves it together with
    everything placed before.

    Reward: minus the task's energy in joules and any `extra_cost`, and minus the miss penalty if it stays
    on a device too slow for its deadline. The episode ends when every task is placed.

    Observation: see `Layout`. The scale is the mean of the most that offloading could save a task.

    - status: `pending_per_action`, the tasks left over the number of actions.
    - actions: `is_local`, `is_forward`, the node's `load` (1 is full) and its load matrix `g00`..`g33`.
    - tasks: `late`, 1 if the device is too slow.
    - pairs: `usage`, the share of the node's room that the task would take, and `uplink`, `downlink`,
      `cpu` and `backhaul`, its demand in units of that room. Their squares sum to `usage`.

    `allocator="cvxpy"` solves each step's allocation as a convex program instead of by the closed form.
    """

    plays = "FogOffload-v0"
    instance_class = NetworkInstance
    presets = ENERGY_PRESETS
    kernels = Kernels(load_sub_env, draw_sub_envs, kernel.begin_each, kernel.place_each)

    def __init__(self, *args: Any, allocator: str = "closed-form", **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._allocator = ALLOCATORS[Choice(tuple(ALLOCATORS)).check(allocator, "allocator")]
        self._replaces_closed_form = allocator == "cvxpy"
        self._size = self.layout.size

    def make_sub_envs(self, count: int) -> tuple[Any, Any]:
        scratch = self.stock and Network._make(stacked(self.stock.blank(), count))
        return make_sub_envs(self.instance, self.layout, self.online, count), scratch

    def action_costs(self) -> Array:
        return self._preview()[0]

    def load_rises(self) -> Array:
        """How far each legal action would raise its node's load."""
        return self._preview()[1]

    def evaluation(self) -> Evaluation:
        return evaluate(self.instance, self.placement, allocator=self._allocator)

    def _preview(self) -> Array:
        self._require_pending_task()
        both = np.empty((2, self.layout.actions))
        kernel.preview(self._envs, 0, both[0], both[1])
        return both

    def _layout_of(self, instance: NetworkInstance) -> Layout:
        return layout_of(instance, self.online)

    def _place(self, task: int, action: int) -> tuple[Array, float]:
        observation = np.empty(self._size, np.float32)
        reward = kernel.place(self._envs, 0, action, observation)
        if self._replaces_closed_form and action:
            self._allocate_node(action, observation)
        return observation, reward

    def _allocate_node(self, action: int, observation: Array) -> None:
        """Put the chosen allocator's load of the action's node in place of the kernel's."""
        options, actions = self.instance.options, np.array(self._placement)
        siblings = options.action_nodes == options.action_nodes[action]
        tasks = np.flatnonzero((actions > 0) & siblings[actions])
        load, _ = self._allocator(options.demands[tasks, actions[tasks]])
        feature = self.layout.action_features.index("load")
        self.layout.split(observation).actions[siblings, feature] = load
        self._envs.action_block[0, siblings, feature] = load


class OnlineEnv(NetworkEnv):
    """`FogOffloadOnline-v0`: as `FogOffload-v0`, but tasks come in file order and later ones are hidden.

    The observation has one row, and its scale is a constant 30 J. The oracle is the hindsight optimum.
    """

    online = True


class FairEnv(NetworkEnv):
    """`FogOffloadFair-v0`: the dynamics of `FogOffload-v0` under proportional fairness (Vu et al., DBBD).

    Reward: the rise in `weight * ln(benefit + floor)` of the task's device, less any miss penalty.
    The first also carries every device's starting value, so that rewards sum to the objective.

    The observation adds `weight` and `log_device_benefit` (the device's benefit so far) to each task, and
    `log_benefit` (the action's own) to each pair. Both are ln(1 + joules / floor) / ln(1000) - 1. `owner`
    labels the device. The floor is the instance's `benefit_floor_j`, 0.001 by default.
    """

    plays = "FogOffloadFair-v0"
    presets = FAIRNESS_PRESETS
