"""The compiled episode, which the scalar and the vector environment share. A *slot* holds one episode."""

import math
from typing import NamedTuple

import numpy as np

from fog_env.jit import Array, compiled_in_place
from fog_env.layout import (
    ACTION_FEATURES,
    BOUND,
    COST,
    LEGAL,
    LOG10_SCALE,
    NODE,
    OWNER,
    PAIR_FEATURES,
    PENDING,
    PENDING_SHARE,
    STATUS_FEATURES,
    TASK_FEATURES,
    Layout,
)
from fog_env.network.generator import draw_network
from fog_env.network.instance import NetworkInstance
from fog_env.network.load import (
    FULL,
    TRIANGLE_SIZE,
    as_triangle,
    as_vector,
    eliminate,
    factor_room,
    top_eigenvalue,
    with_task,
)
from fog_env.network.physics import BENEFIT_FLOOR_J, Network, Options, fill_options, record

ONLINE_SCALE_J = 30.0  # a scale taken from the instance would tell of later tasks
_LOG_UNIT = -math.log(BENEFIT_FLOOR_J)
_STATUS = (*STATUS_FEATURES, "pending_per_action")
_ACTION = (*ACTION_FEATURES, "is_local", "is_forward", "load")
_MATRIX = tuple(f"g{row}{column}" for row in range(4) for column in range(row + 1))
_TASK = (*TASK_FEATURES, "late")
_PAIR = (*PAIR_FEATURES, "usage", "uplink", "downlink", "cpu", "backhaul")
_PER_ACTION, _IS_LOCAL, _IS_FORWARD, _LOAD, _G = 2, 1, 2, 3, 4
_LATE, _WEIGHT, _DEVICE_BENEFIT = 2, 3, 4
_USAGE, _DEMAND, _BENEFIT = 2, 3, 7
_STATUS_SIZE = len(_STATUS)

_SLOT = record("fairness online placed", "miss_penalty offset scale")


class Slots(NamedTuple):
    """Each array's first axis is the slot. The first five are the fields of `Options`."""

    profiles: Array
    action_nodes: Array
    energy_j: Array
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


def layout_of(instance: NetworkInstance, online: bool) -> Layout:
    fair = instance.maximise
    return Layout(
        rows=1 if online else instance.task_count,
        actions=instance.action_count,
        status_features=_STATUS,
        action_features=_ACTION + _MATRIX,
        task_features=_TASK + ("weight", "log_device_benefit") * fair,
        pair_features=_PAIR + ("log_benefit",) * fair,
    )


def stacked(arrays: tuple[Array, ...], count: int) -> list[Array]:
    return [np.repeat(array[None], count, axis=0) for array in arrays]


def make_slots(example: NetworkInstance, online: bool, count: int) -> Slots:
    layout, tasks, actions = layout_of(example, online), example.task_count, example.action_count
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
    for target, source in zip(slots, instance.options, strict=False):
        target[slot] = source
    slots.state["miss_penalty"][slot] = instance.miss_penalty
    if instance.maximise:
        # Devices without a task get no number, so that there are never more devices than tasks.
        slots.profiles["device"][slot] = np.unique(slots.profiles["device"][slot], return_inverse=True)[1]
        slots.state["offset"][slot] = -_LOG_UNIT * instance.network.devices["weight"].sum()


@compiled_in_place
def draw_slot(slots: Slots, slot: int, numbers: Array, key: int, scratch: Network) -> None:
    """`load_slot` for a scenario's instance, without building it."""
    state = slots.state[slot]
    draw_network(numbers, key, scratch)
    options = Options(
        slots.profiles[slot],
        slots.action_nodes[slot],
        slots.energy_j[slot],
        slots.allowed[slot],
        slots.demands[slot],
    )
    fill_options(scratch, state.fairness != 0, options)
    state.miss_penalty, state.offset = numbers[0].miss_penalty, 0.0
    if state.fairness:
        for device in range(len(scratch.devices)):
            state.offset -= _LOG_UNIT * scratch.devices[device].weight


@compiled_in_place
def _benefit_j(slots: Slots, slot: int, task: int, action: int) -> float:
    return max(slots.profiles[slot, task].base_j - slots.energy_j[slot, task, action], 0.0) if action else 0.0


@compiled_in_place
def _cost(slots: Slots, slot: int, task: int, action: int) -> float:
    state, profile = slots.state[slot], slots.profiles[slot, task]
    penalty = state.miss_penalty if action == 0 and profile.late else 0.0
    if not state.fairness:
        return slots.energy_j[slot, task, action] + penalty
    so_far = slots.benefits_j[slot, profile.device] + BENEFIT_FLOOR_J
    return penalty - profile.weight * math.log1p(_benefit_j(slots, slot, task, action) / so_far)


@compiled_in_place
def _clipped(value: float) -> float:
    return min(max(value, -BOUND), BOUND)


@compiled_in_place
def _log_feature(joules: float) -> float:
    return math.log(joules + BENEFIT_FLOOR_J) / _LOG_UNIT


@compiled_in_place
def _write_task(slots: Slots, slot: int, row: int) -> None:
    """The features of a row that do not depend on the nodes' loads."""
    state, task = slots.state[slot], slots.order[slot, row]
    profile, features, pairs = (
        slots.profiles[slot, task],
        slots.task_block[slot, row],
        slots.pair_block[slot, row],
    )
    features[PENDING], features[_LATE] = 1.0, profile.late
    per_scale = 1.0 / state.scale
    for action in range(len(pairs)):
        if pairs[action, LEGAL]:
            pairs[action, COST] = _clipped(_cost(slots, slot, task, action) * per_scale)
    if state.fairness:
        features[OWNER] = (profile.device + 1) / slots.order.shape[1]
        features[_WEIGHT] = _clipped(profile.weight)
        features[_DEVICE_BENEFIT] = _log_feature(slots.benefits_j[slot, profile.device])
        for action in range(1, len(pairs)):
            if pairs[action, LEGAL]:
                pairs[action, _BENEFIT] = _log_feature(_benefit_j(slots, slot, task, action))


@compiled_in_place
def _write_fits(slots: Slots, slot: int, action: int, first: int, end: int) -> None:
    """Whether each row's task fits an action's node, and its demand in units of the room left there."""
    room = factor_room(as_triangle(slots.loads[slot, slots.action_nodes[slot, action]]), FULL)
    units = math.sqrt(room[0]), math.sqrt(room[2]), math.sqrt(room[5]), math.sqrt(room[9])
    for row in range(first, end):
        task, features = slots.order[slot, row], slots.pair_block[slot, row, action]
        y = eliminate(room, as_vector(slots.demands[slot, task, action]))
        demand = y[0] * units[0], y[1] * units[1], y[2] * units[2], y[3] * units[3]
        used = demand[0] ** 2 + demand[1] ** 2 + demand[2] ** 2 + demand[3] ** 2
        if slots.allowed[slot, task, action] and used <= 1.0:
            features[LEGAL], features[_USAGE] = 1.0, used
            for resource in range(4):
                features[_DEMAND + resource] = demand[resource]
        else:
            for feature in range(len(features)):
                features[feature] = 0.0


@compiled_in_place
def _write_rows(slots: Slots, slot: int, first: int, end: int) -> None:
    for action in range(1, slots.masks.shape[1]):
        _write_fits(slots, slot, action, first, end)
    for row in range(first, end):
        slots.pair_block[slot, row, 0, LEGAL] = 1.0
        _write_task(slots, slot, row)


@compiled_in_place
def _copy_rows(block: Array, first: int, rows: int, target: Array, start: int) -> int:
    """Write `rows` rows of a block into `target`, with zeros past the block's end. Return where they end."""
    width = block.size // len(block)
    source = block.reshape(block.size)[first * width : (first + rows) * width]
    copied, padding = target[start:], target[start + len(source) : start + rows * width]
    for index in range(len(source)):
        copied[index] = source[index]
    for index in range(len(padding)):
        padding[index] = 0.0
    return start + rows * width


@compiled_in_place
def _observe(slots: Slots, slot: int, observation: Array) -> None:
    state, masks = slots.state[slot], slots.masks[slot]
    tasks, placed = slots.order.shape[1], state.placed
    observation[LOG10_SCALE] = math.log10(state.scale)
    observation[PENDING_SHARE] = (tasks - placed) / tasks
    observation[_PER_ACTION] = (tasks - placed) / len(masks)
    rows = 1 if state.online else tasks
    pair_rows = slots.pair_block[slot]
    end = _copy_rows(slots.action_block[slot], 0, len(masks), observation, _STATUS_SIZE)
    end = _copy_rows(slots.task_block[slot], placed, rows, observation, end)
    _copy_rows(pair_rows, placed, rows, observation, end)
    for action in range(len(masks)):
        masks[action] = pair_rows[placed, action, LEGAL] > 0 if placed < tasks else action == 0


@compiled_in_place
def _sort_costliest_first(slots: Slots, slot: int) -> None:
    """By local energy plus any miss penalty; ties keep the file's order."""
    order, urgency = slots.order[slot], slots.benefits_j[slot]  # free until the episode begins
    for task in range(len(order)):
        late = slots.profiles[slot, task].late
        urgency[task] = slots.energy_j[slot, task, 0] + late * slots.state[slot].miss_penalty
        row = task
        while row > 0 and urgency[order[row - 1]] < urgency[task]:
            order[row] = order[row - 1]
            row -= 1
        order[row] = task


@compiled_in_place
def _mean_saving(slots: Slots, slot: int) -> float:
    tasks, total = slots.order.shape[1], 0.0
    for task in range(tasks):
        local = cheapest = _cost(slots, slot, task, 0)
        for action in range(1, slots.masks.shape[1]):
            if slots.allowed[slot, task, action]:
                cheapest = min(cheapest, _cost(slots, slot, task, action))
        total += local - cheapest
    return total / tasks if total > 0 else 1.0


@compiled_in_place
def begin(slots: Slots, slot: int, observation: Array) -> None:
    """Start an episode on the instance in the slot."""
    state, tasks, nodes = slots.state[slot], slots.order.shape[1], slots.action_nodes[slot]
    state.placed = 0
    if state.online:
        for task in range(tasks):
            slots.order[slot, task] = task
    else:
        _sort_costliest_first(slots, slot)
    slots.benefits_j[slot].fill(0.0)
    slots.loads[slot].fill(0.0)
    slots.action_block[slot].fill(0.0)
    state.scale = ONLINE_SCALE_J if state.online else _mean_saving(slots, slot)
    node_count = 0
    for action in range(len(nodes)):
        node_count = max(node_count, nodes[action] + 1)
    for action in range(len(nodes)):
        features = slots.action_block[slot, action]
        features[NODE] = (nodes[action] + 1) / max(node_count, 1)
        features[_IS_LOCAL], features[_IS_FORWARD] = action == 0, action > node_count
    _write_rows(slots, slot, 0, 1 if state.online else tasks)
    _observe(slots, slot, observation)


@compiled_in_place
def _cost_now(slots: Slots, slot: int, action: int) -> float:
    state = slots.state[slot]
    cost = _cost(slots, slot, slots.order[slot, state.placed], action)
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
        level = top_eigenvalue(load)
        for entry in range(TRIANGLE_SIZE):
            slots.loads[slot, node, entry] = load[entry]
        for sibling in range(1, slots.masks.shape[1]):
            if slots.action_nodes[slot, sibling] == node:
                slots.action_block[slot, sibling, _LOAD] = level
                for entry in range(TRIANGLE_SIZE):
                    slots.action_block[slot, sibling, _G + entry] = load[entry]
                if not state.online:
                    _write_fits(slots, slot, sibling, state.placed, tasks)
        if state.fairness:
            device = slots.profiles[slot, task].device
            slots.benefits_j[slot, device] += _benefit_j(slots, slot, task, action)
            for row in range(state.placed, tasks):
                if slots.profiles[slot, slots.order[slot, row]].device == device:
                    _write_task(slots, slot, row)
    if state.online and state.placed < tasks:
        _write_rows(slots, slot, state.placed, state.placed + 1)
    _observe(slots, slot, observation)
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
