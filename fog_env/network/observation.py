"""The observation of the `network` model. A step rewrites only the features that it changes."""

import math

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
from fog_env.network.instance import NetworkInstance
from fog_env.network.load import (
    FULL,
    TRIANGLE_SIZE,
    as_triangle,
    as_vector,
    eliminate,
    factor_room,
    top_eigenvalue,
)
from fog_env.network.physics import BENEFIT_FLOOR_J
from fog_env.network.slots import Slots, benefit_of, cost_of

_STATUS = (*STATUS_FEATURES, "pending_per_action")
_ACTION = (*ACTION_FEATURES, "is_local", "is_forward", "load")
_MATRIX = tuple(f"g{row}{column}" for row in range(4) for column in range(row + 1))
_TASK = (*TASK_FEATURES, "late")
_PAIR = (*PAIR_FEATURES, "usage", "uplink", "downlink", "cpu", "backhaul")
_PER_ACTION, _IS_LOCAL, _IS_FORWARD, _LOAD, _G = 2, 1, 2, 3, 4
_LATE, _WEIGHT, _DEVICE_BENEFIT = 2, 3, 4
_USAGE, _DEMAND, _BENEFIT = 2, 3, 7
_STATUS_SIZE = len(_STATUS)
_LOG_UNIT = -math.log(BENEFIT_FLOOR_J)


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


@compiled_in_place
def _clipped(value: float) -> float:
    return min(max(value, -BOUND), BOUND)


@compiled_in_place
def _log_feature(joules: float, floor_j: float) -> float:
    """Joules are scaled as the floor is, so that a benefit of zero reads as -1 under any floor."""
    return math.log(joules * (BENEFIT_FLOOR_J / floor_j) + BENEFIT_FLOOR_J) / _LOG_UNIT


@compiled_in_place
def write_task(slots: Slots, slot: int, row: int) -> None:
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
            pairs[action, COST] = _clipped(cost_of(slots, slot, task, action) * per_scale)
    if state.fairness:
        features[OWNER] = (profile.device + 1) / slots.order.shape[1]
        features[_WEIGHT] = _clipped(profile.weight)
        features[_DEVICE_BENEFIT] = _log_feature(
            slots.benefits_j[slot, profile.device], state.benefit_floor_j
        )
        for action in range(1, len(pairs)):
            if pairs[action, LEGAL]:
                pairs[action, _BENEFIT] = _log_feature(
                    benefit_of(slots, slot, task, action), state.benefit_floor_j
                )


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
def write_rows(slots: Slots, slot: int, first: int, end: int) -> None:
    for action in range(1, slots.masks.shape[1]):
        _write_fits(slots, slot, action, first, end)
    for row in range(first, end):
        slots.pair_block[slot, row, 0, LEGAL] = 1.0
        write_task(slots, slot, row)


@compiled_in_place
def write_actions(slots: Slots, slot: int) -> None:
    """The actions' features while every node is empty."""
    nodes, node_count = slots.action_nodes[slot], 0
    slots.action_block[slot].fill(0.0)
    for action in range(len(nodes)):
        node_count = max(node_count, nodes[action] + 1)
    for action in range(len(nodes)):
        features = slots.action_block[slot, action]
        features[NODE] = (nodes[action] + 1) / max(node_count, 1)
        features[_IS_LOCAL], features[_IS_FORWARD] = action == 0, action > node_count


@compiled_in_place
def write_node(slots: Slots, slot: int, node: int) -> None:
    """Everything that a node's new load changes."""
    state, load = slots.state[slot], slots.loads[slot, node]
    level = top_eigenvalue(as_triangle(load))
    for action in range(1, slots.masks.shape[1]):
        if slots.action_nodes[slot, action] == node:
            slots.action_block[slot, action, _LOAD] = level
            for entry in range(TRIANGLE_SIZE):
                slots.action_block[slot, action, _G + entry] = load[entry]
            if not state.online:
                _write_fits(slots, slot, action, state.placed, slots.order.shape[1])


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
def observe(slots: Slots, slot: int, observation: Array) -> None:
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
