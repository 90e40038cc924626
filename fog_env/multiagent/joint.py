"""One action for all the devices of a slot."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from fog_env.env import SeveralActions
from fog_env.fields import mismatch
from fog_env.instance import UNPLACED
from fog_env.jit import Array
from fog_env.layout import BOUND
from fog_env.multiagent.slots import Slot, Slots


class JointActions(gym.Wrapper[Array, Any, Array, Any], gym.utils.RecordConstructorArgs):
    """A `Model` with slots as a `MultiDiscrete` environment, in which one step decides a whole slot.

    A step takes the next slot that has tasks, and applies their devices' actions in the order of tasks. The
    entry of a device with no task is ignored, and an action that has become illegal gives way to action 0.
    So every episode is a placement, and the same optimum bounds it. The reward is the sum of the tasks'.

    The observation has a row for each device, in the environment's own `layout`. Each device observes the
    state from before any of the slot's actions. An idle device's row is zeros, and it has only action 0.

    `info` has the `slot` to decide now, which is -1 at the end. For each device it has a row of
    `action_mask`, and its `task`, which is -1 if it is idle. Its other keys are the environment's.

    Args:
        env: the environment of a `Model` whose data has `slot`, `device` and `devices`.

    Raises:
        InstanceError: if the model has no slots, or a device has two tasks in one slot.
    """

    def __init__(self, env: gym.Env[Array, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._slots = Slots(env.unwrapped)
        self._slot: Slot | None = None
        layout = env.get_wrapper_attr("layout")
        self._shape, self._actions = (self._slots.devices,), layout.actions
        self.action_space = gym.spaces.MultiDiscrete(np.full(self._shape, layout.actions))
        self.observation_space = gym.spaces.Box(-BOUND, BOUND, (*self._shape, layout.size), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: seeds the stream of instances.
            options: may hold an `instance` to play.

        Returns:
            The first slot's observation and `info`.
        """
        info = self.env.reset(seed=seed, options=options)[1]
        return self._observe(self._slots.first(), info)

    def step(self, action: Any) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        """Decide a slot.

        Args:
            action: a whole number for each device.

        Returns:
            The next slot's observation, the reward, `terminated`, `truncated` and `info`.

        Raises:
            InstanceError: if the action has another shape, or holds a fraction.
        """
        chosen = self._whole_numbers(action)[self._current_slot().devices]
        _, reward, terminated, truncated, info = self.env.step(SeveralActions(chosen))
        observation, info = self._observe(self._slots.next(), info)
        return observation, reward, terminated, truncated, info

    def action_masks(self) -> Array:
        """Which actions are legal now, in the form that MaskablePPO takes.

        Returns:
            The devices' masks, one after another in a single vector.
        """
        return self._current_slot().masks.flatten()

    def _current_slot(self) -> Slot:
        if self._slot is None:
            raise gym.error.ResetNeeded("no episode has begun: call reset() first")
        return self._slot

    def _whole_numbers(self, action: Any) -> Array:
        values = np.asarray(action)
        whole = values.dtype.kind in "iub" or (values.dtype.kind == "f" and (values == values.round()).all())
        if values.shape != self._shape or not whole:
            raise mismatch("action", f"a whole number for each of {self._shape[0]} devices", action)
        return (values.clip(-1, self._actions) if values.dtype.kind == "f" else values).astype(np.int64)

    def _observe(self, slot: Slot, info: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        self._slot, tasks = slot, np.full(self._shape, UNPLACED)
        tasks[slot.devices] = np.arange(slot.first_task, slot.first_task + len(slot.devices))
        return slot.observations, info | {
            "slot": slot.number,
            "task": tasks,
            "action_mask": slot.masks.copy(),
        }
