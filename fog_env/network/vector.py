"""Native vector environments of the `network` model, on the same kernel as the scalar ones."""

from typing import cast

from fog_env.jit import Array, compiled_in_place
from fog_env.jit.records import stacked
from fog_env.network.env import FairEnv, NetworkEnv, OnlineEnv
from fog_env.network.generator import NetworkScenario
from fog_env.network.instance import NetworkInstance
from fog_env.network.kernel import begin, place
from fog_env.network.physics import Network
from fog_env.network.slots import Slots, draw_slot, load_slot, make_slots
from fog_env.vector import OffloadVectorEnv


@compiled_in_place
def _draw_each(first: int, end: int, slots: Slots, numbers: Array, keys: Array, scratch: Network) -> None:
    cloud, nodes, devices, tasks, links, hosts = scratch
    for slot in range(first, end):
        own = Network(cloud[slot], nodes[slot], devices[slot], tasks[slot], links[slot], hosts[slot])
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
        rewards[slot] = place(slots, slot, actions[slot], observations[slot])


class NetworkVectorEnv(OffloadVectorEnv):
    """Many episodes of `FogOffload-v0` in step: see `OffloadVectorEnv`."""

    scalar = NetworkEnv

    def _make_slots(self) -> None:
        source = self._source
        self._slots = make_slots(source.instance, source.layout, source.online, self.num_envs)
        if type(source.scenario) is NetworkScenario:  # A subclass may draw something else.
            self._scratch = Network._make(stacked(source.scenario.blank(), self.num_envs))

    def _begin_all(self, keys: Array, observations: Array) -> None:
        scenario = self._source.scenario
        if type(scenario) is NetworkScenario:
            self._each_slot(_draw_each, scenario.numbers, keys, self._scratch)
        else:
            for slot in range(self.num_envs):
                load_slot(self._slots, slot, cast(NetworkInstance, self.instance(slot)))
        self._each_slot(_begin_each, observations)

    def _place_all(self, actions: Array, observations: Array, rewards: Array) -> None:
        self._each_slot(_place_each, actions, observations, rewards)


class OnlineVectorEnv(NetworkVectorEnv):
    """`NetworkVectorEnv` for `FogOffloadOnline-v0`."""

    scalar = OnlineEnv


class FairVectorEnv(NetworkVectorEnv):
    """`NetworkVectorEnv` for `FogOffloadFair-v0`."""

    scalar = FairEnv
