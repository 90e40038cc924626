"""The environment of the `split` model."""

from typing import Any, cast

import numpy as np

from fog_env.fields import Choice
from fog_env.jit import Array
from fog_env.layout import Layout
from fog_env.queueing.env import QueueEnv
from fog_env.queueing.instance import QueueInstance
from fog_env.queueing.physics import ROUTE
from fog_env.split import kernel
from fog_env.split.instance import SplitInstance
from fog_env.split.observation import Choices, layout_of
from fog_env.split.presets import PRESETS


class SplitEnv(QueueEnv):
    """`FogOffloadSplit-v0`: the queue with partial offloading. `ContinuousActions` gives it a `Box`.

    Actions: 0 drops the task, and 1 runs it on its device. Action `2 + r * parts + (k - 1)` sends the share
    `k / parts` by route `r`, which is the queue's action `2 + r`, while the device runs the rest. Each piece
    is served as a task of its size would be in `FogOffloadQueue-v0`. An action is legal if both pieces are.

    Reward: as in the queue, with the sum of the pieces' energies and the longer of their delays. The episode
    ends when every task is placed.

    Observation: see `Layout`. Its one row is the current task. The status, the task and the actions have the
    queue's features, in its units, and an action also has the `share` that it offloads.

    - pairs: the lesser `slack` of the pieces at full speed; `first_rise` and `second_rise`, a quarter of the
      rise in the squares of the route's backlogs; and `device_after`, the device's backlog after the action.
      The others are the expected harm to each device's next task, which is forecast to repeat its latest:
      `device_pushed`, the added wait of this device's for its processor; `pushed`, the cost of their added
      delay; `blocked`, the chance that they lose a route, times what offloading saves them; `squeezed`, the
      same for their last 2 s of slack; and `captive`, that again, weighted toward those with no other node.
    """

    plays = "FogOffloadSplit-v0"
    instance_class = SplitInstance
    presets = PRESETS

    def __init__(self, *args: Any, allocator: str = "closed-form", **kwargs: Any) -> None:
        super().__init__(*args, allocator=Choice(("closed-form",)).check(allocator, "allocator"), **kwargs)
        example = cast(SplitInstance, self.instance)
        routes, count = example.routes, example.action_count
        self.share_groups = [np.flatnonzero(routes == route).tolist() for route in np.unique(routes)]
        #: The current task's actions, in arrays that the next step changes.
        self.choices = Choices(example.parts, np.zeros((count, 2), ROUTE), self._mask, np.zeros(count))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._mask = self.choices.mask

    def action_costs(self) -> Array:
        self._require_pending_task()
        return self.choices.costs.copy()

    def _layout_of(self, instance: QueueInstance) -> Layout:
        return layout_of(instance.action_count)

    def _begin(self) -> Array:
        self._whole, observation = super()._begin(), self.layout.blank()
        self._mask = self.choices.mask
        kernel.divide_task(self._envs, self.choices, self._whole, observation)
        return observation

    def _place(self, task: int, action: int) -> tuple[Array, float]:
        observation = self.layout.blank()
        return observation, kernel.place(self._envs, self.choices, action, self._whole, observation)
