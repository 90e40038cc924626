"""The rounds of a `Model`: a round is a slot, as the keys `slot`, `device` and `devices` of its data say."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fog_env.custom.env import ModelEnv
from fog_env.env import SeveralActions, whole_action
from fog_env.fields import InstanceError, Integer, mismatch
from fog_env.jit import Array
from fog_env.multiagent.rounds import Arrival, Outcome, Rounds

MAX_DEVICES = 20_000
_KEYS = ("slot", "device", "devices")


class Slot(NamedTuple):
    """The tasks to decide now. After the last slot there are none, and its `number` is -1."""

    number: int
    first_task: int
    #: Each task's device.
    devices: Array
    #: These have a row for every device. An idle one observes zeros, and has only action 0.
    observations: Array
    masks: Array


class Slots:
    """Follows the episodes of a `Model`'s environment from slot to slot."""

    def __init__(self, env: Any) -> None:
        if not (isinstance(env, ModelEnv) and all(key in env.instance.data._fields for key in _KEYS)):
            raise InstanceError(
                f"{getattr(env, 'plays', env)} has no devices that act together in slots, which takes a "
                "Model whose data has the keys slot, device and devices"
            )
        self._env = env
        self.devices = Integer(1, MAX_DEVICES).check(env.instance.data.devices, "data.devices")
        self._idle_masks = np.tile(np.arange(env.layout.actions) == 0, (self.devices, 1))
        self._read(env.instance.data)

    def first(self) -> Slot:
        """The first slot of the episode that the environment has just begun."""
        self._read(self._env.instance.data)
        return self.next()

    def next(self) -> Slot:
        """The slot that the environment has reached."""
        first, masks = self._env.placed_count, self._idle_masks.copy()
        observations = np.zeros((self.devices, self._env.layout.size), np.float32)
        if first == self._env.task_count:
            return Slot(-1, first, self._device[:0], observations, masks)
        devices = self._device[first : self._slot_end[first]]
        self._env.observe_several(devices, observations, masks)
        return Slot(self._slot.item(first), first, devices, observations, masks)

    def _read(self, data: Any) -> None:
        if getattr(data, "devices", None) != self.devices:
            raise mismatch("data.devices", f"{self.devices}, as in this environment", data.devices)
        slot, device = (_whole_numbers(data, key) for key in ("slot", "device"))
        if (np.diff(slot) < 0).any():
            raise mismatch("data.slot", "slots that never fall from one task to the next", data.slot)
        if device.max() >= self.devices:
            raise mismatch("data.device", f"devices from 0 to {self.devices - 1}", int(device.max()))
        self._slot, self._device, self._slot_end = slot, device, np.searchsorted(slot, slot, side="right")
        pairs = np.sort(self._slot_end * self.devices + device)
        for repeated in pairs[1:][np.diff(pairs) == 0].tolist():
            end, twice = divmod(repeated, self.devices)
            raise InstanceError(f"data.device: device {twice} has two tasks in slot {slot[end - 1]}")


def _whole_numbers(data: Any, key: str) -> Array:
    values = np.asarray(getattr(data, key, None), float)
    if (
        values.shape != (data.tasks,)
        or not ((values >= 0) & (values < 2**53) & (values == values.round())).all()
    ):
        raise mismatch(f"data.{key}", "a whole number of at least 0 for each task", getattr(data, key, None))
    return values.astype(np.int64)


class SlotRounds(Rounds):
    """A device observes the same features as the environment's own agent does."""

    env: ModelEnv

    def __init__(self, env: Any) -> None:
        self._slots = Slots(env)
        super().__init__(env, self._slots.devices, env.layout)

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        self.central = self.env.reset(seed=seed, options=options)
        self._gather_arrivals(self._slots.first())

    def play(self, actions: Sequence[Any]) -> tuple[list[Outcome], float]:
        count, first = self.layout.actions, self.env.placed_count
        wanted = [action if 0 <= action < count else -1 for action in map(whole_action, actions)]
        observation, reward, _, _, info = self.env.step(SeveralActions(np.array(wanted, np.int64)))
        taken, rewards = self.env.placement[first:], (0.0 - self.env.step_costs[first:]).tolist()
        outcomes = []
        for index, (arrival, action) in enumerate(zip(self.arrivals, wanted, strict=True)):
            replaced, seemed_legal = taken[index] != action, action >= 0 and bool(arrival.mask[action])
            outcomes.append(Outcome(rewards[index], replaced and not seemed_legal, replaced and seemed_legal))
        self.central = observation, info
        self._gather_arrivals(self._slots.next())
        return outcomes, reward - sum(outcome.reward for outcome in outcomes)

    def _gather_arrivals(self, slot: Slot) -> None:
        masks = slot.masks.astype(np.int8)
        self.arrivals = [
            Arrival(device, task, slot.observations[device], masks[device])
            for task, device in enumerate(slot.devices.tolist(), slot.first_task)
        ]
