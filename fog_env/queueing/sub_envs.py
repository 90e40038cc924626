"""The state of episodes as arrays: see `fog_env.sub_envs`."""

from typing import NamedTuple

import numpy as np

from fog_env.jit import Array, compiled_in_place
from fog_env.jit.records import record, stacked
from fog_env.queueing.instance import QueueInstance
from fog_env.queueing.observation.expected import blank_workspace
from fog_env.queueing.physics import ROUTE
from fog_env.queueing.sampling import Scratch, draw_system
from fog_env.queueing.system import System, server_count

#: `device` is the current task's. `gap_s` is the mean time between two tasks of one device, over all devices,
#: and `gaps` counts the times that it averages. Observed costs are divided by `scale`.
_CLOCK = record("placed pending device gaps", "now_s gap_s scale")
#: What a device has sent. `gap_s` is its mean time between tasks, and `spread_s` the mean deviation from it.
_HISTORY = record("tasks", "last_s gap_s spread_s priority deadline_s")


class SubEnvs(NamedTuple):
    """Each array's first axis is the sub-environment. The first eight are the fields of `System`."""

    settings: Array
    nodes: Array
    devices: Array
    tasks: Array
    snr_db: Array
    topology: Array
    extra_cost: Array
    extra_delay_s: Array
    order: Array  # [tasks]: file indices
    masks: Array  # [actions]
    workspaces: Array  # see `observation.expected`
    clock: Array
    free_s: Array
    history: Array
    routes: Array


class Past(NamedTuple):
    """All that is known when a task arrives, and nothing of later ones but their number."""

    clock: Array  # _CLOCK[1]
    free_s: Array  # [servers]: when each is next free
    history: Array  # _HISTORY[devices], with the current task
    routes: Array  # ROUTE[devices, actions]: of each device's latest task


def make_sub_envs(example: QueueInstance, count: int) -> SubEnvs:
    devices, actions = len(example.system.devices), len(example.system.topology)
    past = Past(
        np.zeros(1, _CLOCK),
        np.zeros(server_count(example.system)),
        np.zeros(devices, _HISTORY),
        np.zeros((devices, actions), ROUTE),
    )
    own = np.arange(example.task_count), np.zeros(actions, bool), blank_workspace(devices, actions)
    return SubEnvs._make(stacked((*example.system, *own, *past), count))


def load_sub_env(envs: SubEnvs, env: int, instance: QueueInstance) -> None:
    for target, source in zip(envs, (*instance.system, instance.order), strict=False):
        target[env] = source


@compiled_in_place
def system_of(envs: SubEnvs, env: int) -> System:
    return System(
        envs.settings[env],
        envs.nodes[env],
        envs.devices[env],
        envs.tasks[env],
        envs.snr_db[env],
        envs.topology[env],
        envs.extra_cost[env],
        envs.extra_delay_s[env],
    )


@compiled_in_place
def past_of(envs: SubEnvs, env: int) -> Past:
    return Past(envs.clock[env], envs.free_s[env], envs.history[env], envs.routes[env])


@compiled_in_place
def draw_sub_envs(first: int, end: int, envs: SubEnvs, numbers: Array, keys: Array, scratch: Scratch) -> None:
    own = Scratch(scratch.users[first], scratch.shadows_db[first], scratch.down[first])
    for env in range(first, end):
        system = system_of(envs, env)
        draw_system(numbers, keys[env], system, own)
        system.extra_cost.fill(0.0)  # it may have held an instance with extras
        system.extra_delay_s.fill(0.0)
        origin_s = system.tasks[0].arrival_s
        for step in range(len(system.tasks)):
            system.tasks[step].arrival_s -= origin_s
            envs.order[env, step] = step
