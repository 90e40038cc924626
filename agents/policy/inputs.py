"""One observation as the network reads it: tables of its pending tasks, its actions and its legal pairs."""

import math
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from fog_env import layout as columns
from fog_env.jit import Array, compiled_in_place
from fog_env.layout import COST, LEGAL, PENDING, Layout

ILLEGAL = -1e8  # a logit; finite, so that a product with zero stays zero
_LIMIT = 8.0  # on any feature, so that an unusual instance stays near what training saw

#: The kinds of row. An *owner* is a group of tasks whose costs are coupled.
KINDS = WHOLE, ACTION, NODE, TASK, OWNER, PAIR = range(6)
#: The ways in which a member belongs to a group. The last row of `links` holds each task's row in the layout.
LINKS = (
    (ACTION, WHOLE),
    (TASK, WHOLE),
    (ACTION, NODE),
    (TASK, OWNER),
    (PAIR, TASK),
    (PAIR, ACTION),
    (PAIR, OWNER),
)
_ACTION_WHOLE, _TASK_WHOLE, _ACTION_NODE, _TASK_OWNER, PAIR_TASK, PAIR_ACTION, _PAIR_OWNER = range(len(LINKS))
TASK_ROW = len(LINKS)

Table = TypeVar("Table")


class Given(NamedTuple, Generic[Table]):
    """The network's inputs."""

    pairs: Table
    tasks: Table
    actions: Table
    cost: Table
    regret: Table  # the cost above the task's cheapest
    current_pair: Table
    current_task: Table
    live_share: Table  # equal weights on the actions that some task could take
    damping: Table  # keeps sums at unshared actions from growing with the instance
    real: Table  # 0 for the owner that holds the uncoupled tasks


def input_shapes(features: tuple[tuple[str, ...], ...]) -> Given[tuple[int, int]]:
    """Each table's kind and width."""
    status, action, task, pair = map(len, features)
    wide = (PAIR, pair + task + 1), (TASK, task + 1), (ACTION, action + status - 2)
    return Given._make([*wide, *((kind, 1) for kind in (PAIR, PAIR, PAIR, TASK, ACTION, ACTION, OWNER))])


def sizes_of(layout: Layout) -> Array:
    """The rows, the actions, and the features of each block."""
    blocks = layout.status_features, layout.action_features, layout.task_features, layout.pair_features
    return np.array([layout.rows, layout.actions, *map(len, blocks)])


@compiled_in_place
def _blocks_of(observation: Array, sizes: Array) -> tuple[Array, Array, Array, Array]:
    rows, actions = sizes[0], sizes[1]
    tasks_start = sizes[2] + actions * sizes[3]
    pairs_start = tasks_start + rows * sizes[4]
    return (
        observation[: sizes[2]],
        observation[sizes[2] : tasks_start].reshape((actions, sizes[3])),
        observation[tasks_start:pairs_start].reshape((rows, sizes[4])),
        observation[pairs_start:].reshape((rows, actions, sizes[5])),
    )


@compiled_in_place
def _number_by_label(labels: Array, count: int, groups: Array, table: Array) -> int:
    """Give equal labels, which are in [0, 1], equal numbers. Return how many there are."""
    size, found = 2 * count + 1, 0
    for slot in range(size):
        table[slot] = -1
    for member in range(count):
        label = labels[member]
        slot = int(label * (size - 1)) if 0 <= label <= 1 else 0
        while table[slot] >= 0 and labels[table[slot]] != label:
            slot = (slot + 1) % size
        if table[slot] < 0:
            table[slot], groups[member], found = member, found, found + 1
        groups[member] = groups[table[slot]]
    return found


@compiled_in_place
def link(observation: Array, sizes: Array, counts: Array, links: Array, labels: Array, table: Array) -> bool:
    """Count each kind of row, and find each member's groups. Return whether any tasks are coupled."""
    _, actions, tasks, pairs = _blocks_of(observation, sizes)
    for action in range(len(actions)):
        labels[action], links[_ACTION_WHOLE, action] = actions[action, columns.NODE], 0
    counts[NODE] = _number_by_label(labels, len(actions), links[_ACTION_NODE], table)
    task = pair = 0
    coupled = False
    for row in range(len(tasks)):
        if row == 0 or tasks[row, PENDING] > 0:  # so that a final observation has an output too
            labels[task], links[_TASK_WHOLE, task], links[TASK_ROW, task] = tasks[row, columns.OWNER], 0, row
            coupled |= labels[task] != 0
            for action in range(len(actions)):
                if pairs[row, action, LEGAL] != 0:
                    links[PAIR_TASK, pair], links[PAIR_ACTION, pair], pair = task, action, pair + 1
            task += 1
    counts[WHOLE], counts[ACTION], counts[TASK], counts[PAIR] = 1, len(actions), task, pair
    counts[OWNER] = _number_by_label(labels, task, links[_TASK_OWNER], table)
    for index in range(pair):
        links[_PAIR_OWNER, index] = links[_TASK_OWNER, links[PAIR_TASK, index]]
    return coupled


@compiled_in_place
def _limited(value: Any) -> Any:
    return min(max(value, np.float32(-_LIMIT)), np.float32(_LIMIT))


@compiled_in_place
def read(observation: Array, sizes: Array, counts: Array, links: Array, into: Array, starts: Array) -> None:
    """After `link`: write each table of `Given` from its start on."""
    status, actions, tasks, pairs = _blocks_of(observation, sizes)
    task_width, own_width, pair = sizes[4] + 1, sizes[5], 0
    pair_width, action_width = own_width + task_width, sizes[2] + sizes[3] - 2
    costs, regrets = into[starts[3] :], into[starts[4] :]
    current_pair, current_task = into[starts[5] :], into[starts[6] :]
    live_share, damping, real = into[starts[7] :], into[starts[8] :], into[starts[9] :]
    for action in range(len(actions)):
        live_share[action] = 0.0
    for task in range(counts[TASK]):
        row, end, cheapest = links[TASK_ROW, task], pair, math.inf
        while end < counts[PAIR] and links[PAIR_TASK, end] == task:
            cheapest, end = min(cheapest, pairs[row, links[PAIR_ACTION, end], COST]), end + 1
        fallback, has_fallback = pairs[row, 0, COST], pairs[row, 0, LEGAL] != 0
        cheapest = cheapest if has_fallback else 0.0
        features = into[starts[1] + task * task_width :][:task_width]
        features[0] = _limited(tasks[row, PENDING])
        for feature in range(2, task_width - 1):  # all but the owner's label
            features[feature - 1] = _limited(tasks[row, feature])
        features[-2], features[-1] = _limited(cheapest), _limited((fallback - cheapest) * has_fallback)
        current_task[task], real[links[_TASK_OWNER, task]] = row == 0, tasks[row, columns.OWNER] > 0
        for index in range(pair, end):
            own, target = pairs[row, links[PAIR_ACTION, index]], into[starts[0] + index * pair_width :]
            costs[index], regrets[index], current_pair[index] = own[COST], own[COST] - cheapest, row == 0
            live_share[links[PAIR_ACTION, index]] = 1.0
            # Every pair here is legal, so that column holds the regret, on a scale that shows small ones.
            target[LEGAL] = _limited(
                np.float32(0.5) * math.log(np.float32(1) + np.float32(20) * regrets[index])
            )
            for feature in range(1, own_width):
                target[feature] = _limited(own[feature] + own[feature])
            target[own_width] = _limited(fallback - own[COST])
            for feature in range(1, task_width):
                target[own_width + feature] = features[feature]
        pair = end
    live = 0.0
    for action in range(len(actions)):
        live += live_share[action]
    for action in range(len(actions)):
        live_share[action] /= max(live, 1.0)
        damping[action] = 1.0 if actions[action, columns.NODE] > 0 else 2 * live_share[action]
        features = into[starts[2] + action * action_width :]
        for feature in range(1, sizes[3]):  # all but the node's label, and the scale
            features[feature - 1] = _limited(actions[action, feature])
        for feature in range(1, sizes[2]):
            features[sizes[3] + feature - 2] = _limited(status[feature])
