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
from fog_env.network.sub_envs import SubEnvs, benefit_of, cost_of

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
        task_features=(*_TASK, "weight", "log_device_benefit") if fair else _TASK,
        pair_features=(*_PAIR, "log_benefit") if fair else _PAIR,
    )


@compiled_in_place
def _clipped(value: float) -> float:
    return min(max(value, -BOUND), BOUND)


@compiled_in_place
def _log_feature(joules: float, floor_j: float) -> float:
    """Joules are scaled as the floor is, so that a benefit of zero reads as -1 under any floor."""
    return math.log(joules * (BENEFIT_FLOOR_J / floor_j) + BENEFIT_FLOOR_J) / _LOG_UNIT


@compiled_in_place
def write_task(envs: SubEnvs, env: int, row: int) -> None:
    """The features of a row that do not depend on the nodes' loads."""
    state, task = envs.state[env], envs.order[env, row]
    profile, features, pairs = (
        envs.profiles[env, task],
        envs.task_block[env, row],
        envs.pair_block[env, row],
    )
    features[PENDING], features[_LATE] = 1.0, profile.late
    per_scale = 1.0 / state.scale
    for action in range(len(pairs)):
        if pairs[action, LEGAL]:
            pairs[action, COST] = _clipped(cost_of(envs, env, task, action) * per_scale)
    if state.fairness:
        features[OWNER] = (profile.device + 1) / envs.order.shape[1]
        features[_WEIGHT] = _clipped(profile.weight)
        features[_DEVICE_BENEFIT] = _log_feature(envs.benefits_j[env, profile.device], state.benefit_floor_j)
        for action in range(1, len(pairs)):
            if pairs[action, LEGAL]:
                pairs[action, _BENEFIT] = _log_feature(
                    benefit_of(envs, env, task, action), state.benefit_floor_j
                )


@compiled_in_place
def _write_fits(envs: SubEnvs, env: int, action: int, first: int, end: int) -> None:
    """Whether each row's task fits an action's node, and its demand in units of the room left there."""
    room = factor_room(as_triangle(envs.loads[env, envs.action_nodes[env, action]]), FULL)
    units = math.sqrt(room[0]), math.sqrt(room[2]), math.sqrt(room[5]), math.sqrt(room[9])
    for row in range(first, end):
        task, features = envs.order[env, row], envs.pair_block[env, row, action]
        y = eliminate(room, as_vector(envs.demands[env, task, action]))
        demand = y[0] * units[0], y[1] * units[1], y[2] * units[2], y[3] * units[3]
        used = demand[0] ** 2 + demand[1] ** 2 + demand[2] ** 2 + demand[3] ** 2
        if envs.allowed[env, task, action] and used <= 1.0:
            features[LEGAL], features[_USAGE] = 1.0, used
            for resource in range(4):
                features[_DEMAND + resource] = demand[resource]
        else:
            for feature in range(len(features)):
                features[feature] = 0.0


@compiled_in_place
def write_rows(envs: SubEnvs, env: int, first: int, end: int) -> None:
    for action in range(1, envs.masks.shape[1]):
        _write_fits(envs, env, action, first, end)
    for row in range(first, end):
        envs.pair_block[env, row, 0, LEGAL] = 1.0
        write_task(envs, env, row)


@compiled_in_place
def write_actions(envs: SubEnvs, env: int) -> None:
    """The actions' features while every node is empty."""
    nodes, node_count = envs.action_nodes[env], 0
    envs.action_block[env].fill(0.0)
    for action in range(len(nodes)):
        node_count = max(node_count, nodes[action] + 1)
    for action in range(len(nodes)):
        features = envs.action_block[env, action]
        features[NODE] = (nodes[action] + 1) / max(node_count, 1)
        features[_IS_LOCAL], features[_IS_FORWARD] = action == 0, action > node_count


@compiled_in_place
def write_node(envs: SubEnvs, env: int, node: int) -> None:
    """Everything that a node's new load changes."""
    state, load = envs.state[env], envs.loads[env, node]
    level = top_eigenvalue(as_triangle(load))
    for action in range(1, envs.masks.shape[1]):
        if envs.action_nodes[env, action] == node:
            envs.action_block[env, action, _LOAD] = level
            for entry in range(TRIANGLE_SIZE):
                envs.action_block[env, action, _G + entry] = load[entry]
            if not state.online:
                _write_fits(envs, env, action, state.placed, envs.order.shape[1])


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
def observe(envs: SubEnvs, env: int, observation: Array) -> None:
    state, masks = envs.state[env], envs.masks[env]
    tasks, placed = envs.order.shape[1], state.placed
    observation[LOG10_SCALE] = math.log10(state.scale)
    observation[PENDING_SHARE] = (tasks - placed) / tasks
    observation[_PER_ACTION] = (tasks - placed) / len(masks)
    rows = 1 if state.online else tasks
    pair_rows = envs.pair_block[env]
    end = _copy_rows(envs.action_block[env], 0, len(masks), observation, _STATUS_SIZE)
    end = _copy_rows(envs.task_block[env], placed, rows, observation, end)
    _copy_rows(pair_rows, placed, rows, observation, end)
    for action in range(len(masks)):
        masks[action] = pair_rows[placed, action, LEGAL] > 0 if placed < tasks else action == 0
