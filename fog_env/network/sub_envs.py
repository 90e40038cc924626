"""The state of episodes as arrays: see `fog_env.sub_envs`."""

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

_STATE = record("fairness online placed", "miss_penalty benefit_floor_j offset scale")


class SubEnvs(NamedTuple):
    """Each array's first axis is the sub-environment. The first five are the fields of `Options`."""

    profiles: Array
    action_nodes: Array
    costs: Array  # in place of `energy_j`: that plus any extra cost, of which fairness has none
    allowed: Array
    demands: Array
    state: Array  # _STATE; `offset` is the objective before any task is placed
    order: Array  # [tasks]: file indices
    loads: Array  # [nodes, 10]: the load matrices
    benefits_j: Array  # [devices]
    masks: Array  # [actions]
    # The observation's blocks, kept between steps. Their rows follow `order`.
    action_block: Array
    task_block: Array
    pair_block: Array


def make_sub_envs(example: NetworkInstance, layout: Layout, online: bool, count: int) -> SubEnvs:
    tasks, actions = example.task_count, example.action_count
    state = np.zeros(count, _STATE)
    state["fairness"], state["online"] = example.maximise, online
    return SubEnvs._make(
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


def load_sub_env(envs: SubEnvs, env: int, instance: NetworkInstance) -> None:
    for target, source in zip(envs, instance.options._replace(energy_j=instance.costs), strict=False):
        target[env] = source
    envs.state["miss_penalty"][env] = instance.miss_penalty
    envs.state["benefit_floor_j"][env] = instance.benefit_floor_j
    if instance.maximise:
        # Devices without a task get no number, so that there are never more devices than tasks.
        envs.profiles["device"][env] = np.unique(envs.profiles["device"][env], return_inverse=True)[1]
        weight = instance.network.devices["weight"].sum()
        envs.state["offset"][env] = math.log(instance.benefit_floor_j) * weight


@compiled_in_place
def draw_sub_envs(first: int, end: int, envs: SubEnvs, numbers: Array, keys: Array, scratch: Network) -> None:
    cloud, nodes, devices, tasks, links, hosts = scratch
    network = Network(cloud[first], nodes[first], devices[first], tasks[first], links[first], hosts[first])
    for env in range(first, end):
        state = envs.state[env]
        draw_network(numbers, keys[env], network)
        options = Options(
            envs.profiles[env],
            envs.action_nodes[env],
            envs.costs[env],
            envs.allowed[env],
            envs.demands[env],
        )
        fill_options(network, state.fairness != 0, options)
        state.miss_penalty, state.offset = numbers[0].miss_penalty, 0.0
        state.benefit_floor_j = numbers[0].benefit_floor_j
        if state.fairness:
            for device in range(len(network.devices)):
                state.offset += math.log(state.benefit_floor_j) * network.devices[device].weight


@compiled_in_place
def benefit_of(envs: SubEnvs, env: int, task: int, action: int) -> float:
    return max(envs.profiles[env, task].base_j - envs.costs[env, task, action], 0.0) if action else 0.0


@compiled_in_place
def cost_of(envs: SubEnvs, env: int, task: int, action: int) -> float:
    state, profile = envs.state[env], envs.profiles[env, task]
    penalty = state.miss_penalty if action == 0 and profile.late else 0.0
    if not state.fairness:
        return envs.costs[env, task, action] + penalty
    so_far = envs.benefits_j[env, profile.device] + state.benefit_floor_j
    return penalty - profile.weight * math.log1p(benefit_of(envs, env, task, action) / so_far)
