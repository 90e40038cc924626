"""The native vector environment of the `queueing` model, on the same kernel as the scalar one."""

from typing import cast

from fog_env.jit import Array, compiled_in_place
from fog_env.jit.records import stacked
from fog_env.queueing.env import QueueEnv
from fog_env.queueing.generator import QueueScenario
from fog_env.queueing.instance import QueueInstance
from fog_env.queueing.kernel import CLOSED_FORM, begin, place
from fog_env.queueing.sampling import Scratch, blank_scratch
from fog_env.queueing.slots import Slots, draw_slot, load_slot, make_slots
from fog_env.vector import OffloadVectorEnv


@compiled_in_place
def _draw_each(first: int, end: int, slots: Slots, numbers: Array, keys: Array, scratch: Scratch) -> None:
    own = Scratch(scratch.users[first], scratch.shadows_db[first], scratch.down[first])
    for slot in range(first, end):
        draw_slot(slots, slot, numbers, keys[slot], own)


@compiled_in_place
def _begin_each(first: int, end: int, slots: Slots, observations: Array) -> None:
    for slot in range(first, end):
        begin(slots, slot, observations[slot])


@compiled_in_place
def _place_each(
    first: int, end: int, slots: Slots, actions: Array, observations: Array, rewards: Array
) -> None:
    for slot in range(first, end):
        rewards[slot] = place(slots, slot, actions[slot], CLOSED_FORM, observations[slot])


class QueueVectorEnv(OffloadVectorEnv):
    """Many episodes of `FogOffloadQueue-v0` in step: see `OffloadVectorEnv`."""

    scalar = QueueEnv

    def _make_slots(self) -> None:
        example = self._source.instance
        self._slots = make_slots(example, self.num_envs)
        self._scratch = Scratch._make(stacked(blank_scratch(example.system), self.num_envs))

    def _begin_all(self, keys: Array, observations: Array) -> None:
        scenario = self._source.scenario
        if type(scenario) is QueueScenario:  # A subclass may draw something else.
            self._each_slot(_draw_each, scenario.numbers, keys, self._scratch)
        else:
            for slot in range(self.num_envs):
                load_slot(self._slots, slot, cast(QueueInstance, self.instance(slot)))
        self._each_slot(_begin_each, observations)

    def _place_all(self, actions: Array, observations: Array, rewards: Array) -> None:
        self._each_slot(_place_each, actions, observations, rewards)
