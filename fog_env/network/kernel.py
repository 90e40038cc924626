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
from fog_env.network.slots import Slots, benefit_of, cost_of

ONLINE_SCALE_J = 30.0  # a scale computed from the instance would reveal something of later tasks


@compiled_in_place
def _sort_costliest_first(slots: Slots, slot: int) -> None:
    """Sort by the cost on the device, with any miss penalty. Ties keep the file's order."""
    order, urgency = slots.order[slot], slots.benefits_j[slot]  # unused until the episode begins
    for task in range(len(order)):
        late = slots.profiles[slot, task].late
        urgency[task] = slots.costs[slot, task, 0] + late * slots.state[slot].miss_penalty
        row = task
        while row > 0 and urgency[order[row - 1]] < urgency[task]:
            order[row] = order[row - 1]
            row -= 1
        order[row] = task


@compiled_in_place
def _mean_saving(slots: Slots, slot: int) -> float:
    tasks, total = slots.order.shape[1], 0.0
    for task in range(tasks):
        local = cheapest = cost_of(slots, slot, task, 0)
        for action in range(1, slots.masks.shape[1]):
            if slots.allowed[slot, task, action]:
                cheapest = min(cheapest, cost_of(slots, slot, task, action))
        total += local - cheapest
    return total / tasks if total > 0 else 1.0


@compiled_in_place
def begin(slots: Slots, slot: int, observation: Array) -> None:
    """Start an episode on the instance in the slot."""
    state, tasks = slots.state[slot], slots.order.shape[1]
    state.placed = 0
    if state.online:
        for task in range(tasks):
            slots.order[slot, task] = task
    else:
        _sort_costliest_first(slots, slot)
    slots.benefits_j[slot].fill(0.0)
    slots.loads[slot].fill(0.0)
    state.scale = ONLINE_SCALE_J if state.online else _mean_saving(slots, slot)
    write_actions(slots, slot)
    write_rows(slots, slot, 0, 1 if state.online else tasks)
    observe(slots, slot, observation)


@compiled_in_place
def _cost_now(slots: Slots, slot: int, action: int) -> float:
    state = slots.state[slot]
    cost = cost_of(slots, slot, slots.order[slot, state.placed], action)
    return cost - state.offset if state.placed == 0 else cost


@compiled_in_place
def place(slots: Slots, slot: int, action: int, observation: Array) -> float:
    """Give the current task a legal action, and return the reward."""
    state, tasks = slots.state[slot], slots.order.shape[1]
    task, reward = slots.order[slot, state.placed], -_cost_now(slots, slot, action)
    state.placed += 1
    if action:
        node = slots.action_nodes[slot, action]
        load = with_task(
            as_triangle(slots.loads[slot, node]), as_vector(slots.demands[slot, task, action]), 1.0
        )
        for entry in range(TRIANGLE_SIZE):
            slots.loads[slot, node, entry] = load[entry]
        write_node(slots, slot, node)
        if state.fairness:
            device = slots.profiles[slot, task].device
            slots.benefits_j[slot, device] += benefit_of(slots, slot, task, action)
            for row in range(state.placed, tasks):
                if slots.profiles[slot, slots.order[slot, row]].device == device:
                    write_task(slots, slot, row)
    if state.online and state.placed < tasks:
        write_rows(slots, slot, state.placed, state.placed + 1)
    observe(slots, slot, observation)
    return reward


@compiled_in_place
def preview(slots: Slots, slot: int, costs: Array, load_rises: Array) -> None:
    """For each legal action, what it would cost now, and how far it would raise its node's load."""
    task = slots.order[slot, slots.state[slot].placed]
    for action in range(len(costs)):
        costs[action], load_rises[action] = math.inf, 0.0
        if slots.masks[slot, action]:
            costs[action] = _cost_now(slots, slot, action)
            if action:
                load = as_triangle(slots.loads[slot, slots.action_nodes[slot, action]])
                after = with_task(load, as_vector(slots.demands[slot, task, action]), 1.0)
                load_rises[action] = top_eigenvalue(after) - top_eigenvalue(load)


@compiled_in_place
def begin_each(first: int, end: int, slots: Slots, observations: Array) -> None:
    for slot in range(first, end):
        begin(slots, slot, observations[slot])


@compiled_in_place
def place_each(
    first: int, end: int, slots: Slots, actions: Array, observations: Array, rewards: Array
) -> None:
    for slot in range(first, end):
        rewards[slot] = place(slots, slot, actions[slot], observations[slot])
