"""The state of episodes as arrays: see `fog_env.slots`."""

import math
from typing import NamedTuple

import numpy as np

from fog_env.jit import Array, compiled_in_place
from fog_env.jit.records import record, stacked
from fog_env.layout import Layout
from fog_env.network.generator import draw_network
from fog_env.network.instance import NetworkInstance
from fog_env.network.load import TRIANGLE_SIZE
from fog_env.network.physics import Network, Options, fill_options

_SLOT = record("fairness online placed", "miss_penalty benefit_floor_j offset scale")


class Slots(NamedTuple):
    """Each array's first axis is the slot. The first five are the fields of `Options`."""

    profiles: Array
    action_nodes: Array
    costs: Array  # in place of `energy_j`: that plus any extra cost, of which fairness has none
    allowed: Array
    demands: Array
    state: Array  # _SLOT; `offset` is the objective before any task is placed
    order: Array  # [tasks]: file indices
    loads: Array  # [nodes, 10]: the load matrices
    benefits_j: Array  # [devices]
    masks: Array  # [actions]
    # The observation's blocks, kept between steps. Their rows follow `order`.
    action_block: Array
    task_block: Array
    pair_block: Array


def make_slots(example: NetworkInstance, layout: Layout, online: bool, count: int) -> Slots:
    tasks, actions = example.task_count, example.action_count
    state = np.zeros(count, _SLOT)
    state["fairness"], state["online"] = example.maximise, online
    return Slots._make(
        [
            *stacked(example.options, count),
            state,
            np.zeros((count, tasks), np.int64),
            np.zeros((count, actions - 1, TRIANGLE_SIZE)),
            np.zeros((count, tasks)),
            np.zeros((count, actions), bool),
            np.zeros((count, actions, len(layout.action_features)), np.float32),
            np.zeros((count, tasks, len(layout.task_features)), np.float32),
            np.zeros((count, tasks, actions, len(layout.pair_features)), np.float32),
        ]
    )


def load_slot(slots: Slots, slot: int, instance: NetworkInstance) -> None:
    for target, source in zip(slots, instance.options._replace(energy_j=instance.costs), strict=False):
        target[slot] = source
    slots.state["miss_penalty"][slot] = instance.miss_penalty
    slots.state["benefit_floor_j"][slot] = instance.benefit_floor_j
    if instance.maximise:
        # Devices without a task get no number, so that there are never more devices than tasks.
        slots.profiles["device"][slot] = np.unique(slots.profiles["device"][slot], return_inverse=True)[1]
        weight = instance.network.devices["weight"].sum()
        slots.state["offset"][slot] = math.log(instance.benefit_floor_j) * weight


@compiled_in_place
def draw_slots(first: int, end: int, slots: Slots, numbers: Array, keys: Array, scratch: Network) -> None:
    cloud, nodes, devices, tasks, links, hosts = scratch
    network = Network(cloud[first], nodes[first], devices[first], tasks[first], links[first], hosts[first])
    for slot in range(first, end):
        state = slots.state[slot]
        draw_network(numbers, keys[slot], network)
        options = Options(
            slots.profiles[slot],
            slots.action_nodes[slot],
            slots.costs[slot],
            slots.allowed[slot],
            slots.demands[slot],
        )
        fill_options(network, state.fairness != 0, options)
        state.miss_penalty, state.offset = numbers[0].miss_penalty, 0.0
        state.benefit_floor_j = numbers[0].benefit_floor_j
        if state.fairness:
            for device in range(len(network.devices)):
                state.offset += math.log(state.benefit_floor_j) * network.devices[device].weight


@compiled_in_place
def benefit_of(slots: Slots, slot: int, task: int, action: int) -> float:
    return max(slots.profiles[slot, task].base_j - slots.costs[slot, task, action], 0.0) if action else 0.0


@compiled_in_place
def cost_of(slots: Slots, slot: int, task: int, action: int) -> float:
    state, profile = slots.state[slot], slots.profiles[slot, task]
    penalty = state.miss_penalty if action == 0 and profile.late else 0.0
    if not state.fairness:
        return slots.costs[slot, task, action] + penalty
    so_far = slots.benefits_j[slot, profile.device] + state.benefit_floor_j
    return penalty - profile.weight * math.log1p(benefit_of(slots, slot, task, action) / so_far)
