"""The environment of the `queueing` model."""

from typing import Any

import numpy as np

from fog_env.fields import Choice, InstanceError
from fog_env.jit import Array
from fog_env.jit.records import stacked
from fog_env.layout import Layout
from fog_env.queueing import kernel
from fog_env.queueing.allocator import ALLOCATORS, convex_program
from fog_env.queueing.instance import QueueInstance
from fog_env.queueing.observation.central import layout_of
from fog_env.queueing.presets import PRESETS
from fog_env.queueing.sampling import Scratch, blank_scratch
from fog_env.queueing.sub_envs import Past, draw_sub_envs, load_sub_env, make_sub_envs
from fog_env.queueing.system import BACKHAUL, CPU, UPLINK, System, split_servers
from fog_env.sub_envs import KernelEnv, Kernels


def _equipment(instance: QueueInstance) -> str:
    return f"{len(instance.system.devices)} devices and {len(instance.node_names)} nodes"


def backlogs(system: System, past: Past) -> dict[str, Array]:
    """The seconds of work that are queued at each server, under the keys of a raw observation."""
    nodes, devices = split_servers(system, np.maximum(past.free_s - past.clock["now_s"], 0))
    return {
        "device_backlog_s": devices,
        "uplink_backlog_s": nodes[:, UPLINK],
        "cpu_backlog_s": nodes[:, CPU],
        "backhaul_backlog_s": nodes[:, BACKHAUL],
    }


class QueueEnv(KernelEnv[QueueInstance]):
    """`FogOffloadQueue-v0`: place each task as it arrives, among queues, with later tasks hidden.

    Actions: 0 drops the task, 1 runs it on its device, 2..J+1 at that node, and then one forward to the cloud
    through each node that has a backhaul. An action is legal if full speed meets the deadline, given the
    queues, and the task's `extra_cost` does not bar it. `step` then chooses the CPU frequency or the transmit
    power that costs the task least.

    Reward: minus `energy_weight * joules + delay_weight * priority * seconds`, or minus
    `miss_penalty * priority` for a drop, and minus any `extra_cost` of the action. The episode ends when
    every task is placed.

    Observation: see `Layout`. Row 0 is the current task. Row `1 + d` is the task that device `d` is expected
    to send next, which is its latest one again, one mean gap later. A *gap* is the time between two tasks of
    a device. The row is zero until the device has sent a task.
    Times are in units of 2 s, and the scale is the cost of 1 J and 5 s. An action's *first* server is the
    device or the node's uplink, and its *second* the node's CPU or backhaul.

    - status: `pending_near`, the tasks after this one over twice the devices, at most 1; `unseen_share`, of
      the devices.
    - actions: `is_drop`, `is_local`, `is_forward`; `first_backlog` and `second_backlog` now; `first_after`
      and `second_after`, those backlogs if the current task takes the action.
    - tasks: `expected` (0 in row 0), `priority`, `deadline`, `due` (the time until it is expected), and of
      its device the mean `gap`, the gaps' `spread` and the `silence` since its latest task, both in mean
      gaps, and `familiarity`, 1 - 1 / the tasks that it has sent.
    - pairs: the `slack` at full speed; `first_time` and `second_time` on the servers; and how much of the
      slack is lost if the current task takes the same action (`pushed`), or the node's other one
      (`pushed_by_sibling`). An expected task meets what is left of the backlogs at its due time, and its
      `cost` is at the speed that it would choose for idle servers.

    `allocator="cvxpy"` solves each step's allocation as a convex program instead of by the closed form.
    """

    plays = "FogOffloadQueue-v0"
    instance_class = QueueInstance
    presets = PRESETS
    online = True
    kernels = Kernels(load_sub_env, draw_sub_envs, kernel.begin_each, kernel.place_each)

    def __init__(self, *args: Any, allocator: str = "closed-form", **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._by_cvxpy = Choice(ALLOCATORS).check(allocator, "allocator") == "cvxpy"
        self._size = layout_of(self.instance).size

    def make_sub_envs(self, count: int) -> tuple[Any, Any]:
        scratch = Scratch._make(stacked(blank_scratch(self.instance.system), count))
        return make_sub_envs(self.instance, count), scratch

    @property
    def sub_envs(self) -> Any:
        """The arrays that the kernels work on. They hold later tasks too, which no online policy may read."""
        return self._envs

    @property
    def past(self) -> Past:
        """The queues, the current task and each device's history, as arrays that the next step changes."""
        self._require_pending_task()
        return Past._make(array[0] for array in self._envs[-len(Past._fields) :])

    def action_costs(self) -> Array:
        costs = np.empty(self.layout.actions)
        kernel.preview(self.past, costs)
        return costs

    def raw_observation(self) -> dict[str, Any]:
        """The `current_task` as in the file, its arrival `time_s`, and the seconds of work that are queued.

        `device_backlog_s` has an entry for each device, and `uplink_backlog_s`, `cpu_backlog_s` and
        `backhaul_backlog_s` one for each node. After the last step there is nothing.
        """
        if not (seen := super().raw_observation()):
            return {}
        return (
            seen | {"time_s": seen["current_task"]["arrival_s"]} | backlogs(self.instance.system, self.past)
        )

    def _layout_of(self, instance: QueueInstance) -> Layout:
        return layout_of(instance)

    def _require_same_size(self, instance: QueueInstance) -> None:
        own = _equipment(self._example)
        if _equipment(instance) != own:
            raise InstanceError(f"instance: this environment has {own}, not {_equipment(instance)}")
        super()._require_same_size(instance)

    def _place(self, task: int, action: int) -> tuple[Array, float]:
        observation = np.empty(self._size, np.float32)
        active_s = self._allocate(action) if self._by_cvxpy else kernel.CLOSED_FORM
        return observation, kernel.place_first(tuple(self._envs), action, active_s, observation)

    def _allocate(self, action: int) -> float:
        clock, free_s = self._envs.clock[0, 0], self._envs.free_s[0]
        route = self._envs.routes[0, clock["device"], action]
        waits_s = np.maximum(free_s[[route["first"], route["second"]]] - clock["now_s"], 0.0)
        return convex_program(route, *waits_s.tolist())
