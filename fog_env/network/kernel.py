"""The compiled episode, which the scalar and the vector environment share."""

import math

from fog_env.jit import Array, compiled_in_place
from fog_env.network.load import (
    TRIANGLE_SIZE,
    as_triangle,
    as_vector,
    top_eigenvalue,
    with_task,
)
from fog_env.network.observation import observe, write_actions, write_node, write_rows, write_task
from fog_env.network.sub_envs import SubEnvs, benefit_of, cost_of

ONLINE_SCALE_J = 30.0  # a scale computed from the instance would reveal something of later tasks


@compiled_in_place
def _sort_costliest_first(envs: SubEnvs, env: int) -> None:
    """Sort by the cost on the device, with any miss penalty. Ties keep the file's order."""
    order, urgency = envs.order[env], envs.benefits_j[env]  # unused until the episode begins
    for task in range(len(order)):
        late = envs.profiles[env, task].late
        urgency[task] = envs.costs[env, task, 0] + late * envs.state[env].miss_penalty
        row = task
        while row > 0 and urgency[order[row - 1]] < urgency[task]:
            order[row] = order[row - 1]
            row -= 1
        order[row] = task


@compiled_in_place
def _mean_saving(envs: SubEnvs, env: int) -> float:
    tasks, total = envs.order.shape[1], 0.0
    for task in range(tasks):
        local = cheapest = cost_of(envs, env, task, 0)
        for action in range(1, envs.masks.shape[1]):
            if envs.allowed[env, task, action]:
                cheapest = min(cheapest, cost_of(envs, env, task, action))
        total += local - cheapest
    return total / tasks if total > 0 else 1.0


@compiled_in_place
def begin(envs: SubEnvs, env: int, observation: Array) -> None:
    """Start an episode on the instance that the sub-environment holds."""
    state, tasks = envs.state[env], envs.order.shape[1]
    state.placed = 0
    if state.online:
        for task in range(tasks):
            envs.order[env, task] = task
    else:
        _sort_costliest_first(envs, env)
    envs.benefits_j[env].fill(0.0)
    envs.loads[env].fill(0.0)
    state.scale = ONLINE_SCALE_J if state.online else _mean_saving(envs, env)
    write_actions(envs, env)
    write_rows(envs, env, 0, 1 if state.online else tasks)
    observe(envs, env, observation)


@compiled_in_place
def _cost_now(envs: SubEnvs, env: int, action: int) -> float:
    state = envs.state[env]
    cost = cost_of(envs, env, envs.order[env, state.placed], action)
    return cost - state.offset if state.placed == 0 else cost


@compiled_in_place
def place(envs: SubEnvs, env: int, action: int, observation: Array) -> float:
    """Give the current task a legal action, and return the reward."""
    state, tasks = envs.state[env], envs.order.shape[1]
    task, reward = envs.order[env, state.placed], -_cost_now(envs, env, action)
    state.placed += 1
    if action:
        node = envs.action_nodes[env, action]
        load = with_task(as_triangle(envs.loads[env, node]), as_vector(envs.demands[env, task, action]), 1.0)
        for entry in range(TRIANGLE_SIZE):
            envs.loads[env, node, entry] = load[entry]
        write_node(envs, env, node)
        if state.fairness:
            device = envs.profiles[env, task].device
            envs.benefits_j[env, device] += benefit_of(envs, env, task, action)
            for row in range(state.placed, tasks):
                if envs.profiles[env, envs.order[env, row]].device == device:
                    write_task(envs, env, row)
    if state.online and state.placed < tasks:
        write_rows(envs, env, state.placed, state.placed + 1)
    observe(envs, env, observation)
    return reward


@compiled_in_place
def preview(envs: SubEnvs, env: int, costs: Array, load_rises: Array) -> None:
    """For each legal action, what it would cost now, and how far it would raise its node's load."""
    task = envs.order[env, envs.state[env].placed]
    for action in range(len(costs)):
        costs[action], load_rises[action] = math.inf, 0.0
        if envs.masks[env, action]:
            costs[action] = _cost_now(envs, env, action)
            if action:
                load = as_triangle(envs.loads[env, envs.action_nodes[env, action]])
                after = with_task(load, as_vector(envs.demands[env, task, action]), 1.0)
                load_rises[action] = top_eigenvalue(after) - top_eigenvalue(load)


@compiled_in_place
def begin_each(first: int, end: int, envs: SubEnvs, observations: Array) -> None:
    for env in range(first, end):
        begin(envs, env, observations[env])


@compiled_in_place
def place_each(
    first: int, end: int, envs: SubEnvs, actions: Array, observations: Array, rewards: Array
) -> None:
    for env in range(first, end):
        rewards[env] = place(envs, env, actions[env], observations[env])
