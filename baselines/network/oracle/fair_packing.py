"""The fairness objective as a packing problem.

A device's utility is not a sum over its tasks, so devices are blocks too. The items are the pairs of a task
and a node: either the node reserves room for the task, or the device declares that it does not use the pair.
Each late task has one more item, which its device takes by offloading it. Unassigned, it costs the penalty.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.network.oracle.pricing import NodeOptions, price_nodes
from baselines.network.oracle.sharing import Sharing
from baselines.packing import Columns, Packing
from fog_env.jit import Array, compiled

_NONE = -1


class _Devices(NamedTuple):
    weights: Array
    most: Array
    floor: float
    starts: Array  # where each device's tasks begin in `tasks`
    tasks: Array
    benefits: Array  # [nodes, tasks]
    pair_items: Array  # [nodes, tasks]: the item, or _NONE
    miss_items: Array  # [tasks]


class FairPacking:
    def __init__(self, sharing: Sharing, penalty: float) -> None:
        options, owners, weights, late = sharing.options, sharing.owners, sharing.weights, sharing.late
        pair_nodes, pair_tasks = self._pairs = np.nonzero(options.codes.any(axis=2))
        self._shape, nodes, pairs = sharing.benefits.shape, len(options.codes), len(pair_nodes)
        items = np.arange(pairs + late.sum())
        pair_items, miss_items = np.full(self._shape, _NONE), np.full(len(late), _NONE)
        pair_items[self._pairs], miss_items[late] = items[:pairs], items[pairs:]
        by_device = np.argsort(owners, kind="stable")
        starts = np.searchsorted(owners[by_device], np.arange(len(weights) + 1))
        devices = _Devices(
            weights, sharing.most, sharing.floor, starts, by_device, sharing.benefits, pair_items, miss_items
        )

        least_costs = np.full((nodes + len(weights), len(items)), np.inf)
        least_costs[pair_nodes, items[:pairs]] = 0.0
        least_costs[nodes + owners[np.append(pair_tasks, np.flatnonzero(late))], items] = 0.0
        unassigned_costs = np.where(items < pairs, np.inf, penalty)
        self.packing = Packing(
            unassigned_costs=unassigned_costs,
            least_costs=least_costs,
            price=lambda duals, effort: _price(options, devices, duals, effort),
            max_cost=float(unassigned_costs[unassigned_costs < np.inf].sum()) + sharing.greatest_loss,
            item_classes=items,
            block_classes=np.arange(len(least_costs)),
            dual_scale=sharing.dual_scale,
        )

    def by_task(self, choices: Array) -> Array:
        """The engine's choices as [nodes, tasks]."""
        codes, nodes = np.zeros(self._shape, np.int32), self._pairs[0]
        codes[self._pairs] = choices[nodes, np.arange(len(nodes))]
        return codes


@compiled
def _loss(devices: _Devices, device: int, benefit: float) -> float:
    return devices.weights[device] * math.log1p((devices.most[device] - benefit) / (benefit + devices.floor))


@compiled
def _task_rewards(devices: _Devices, task: int, duals: Array, earned: Array, benefits: Array) -> None:
    """The duals earned, and the benefit, of sending a task to each node, and last of keeping it."""
    nodes, barred, total = len(devices.benefits), 0, 0.0
    for node in range(nodes):
        item = devices.pair_items[node, task]
        if item != _NONE:
            barred += duals[item] == -math.inf
            total += duals[item] if duals[item] > -math.inf else 0.0
    in_time = 0.0 if devices.miss_items[task] == _NONE else duals[devices.miss_items[task]]
    earned[nodes], benefits[nodes] = -math.inf if barred else total, 0.0
    for node in range(nodes):
        item = devices.pair_items[node, task]
        earned[node], benefits[node] = -math.inf, devices.benefits[node, task]
        if item != _NONE and barred == (duals[item] == -math.inf):
            earned[node] = total + in_time - (0.0 if barred else duals[item])


@compiled
def _best_uses(
    devices: _Devices, device: int, earned: Array, benefits: Array, effort: int, uses: Array
) -> tuple[float, float]:
    """Pick a use for each task to maximise the duals earned, less the device's loss.

    Dynamic programming over the undominated (benefit, duals) pairs. When there are too many for `effort`,
    neighbours merge into a point that dominates them, so the maximum stays a bound. Return it, and the
    benefit.
    """
    tasks, places = earned.shape
    most = max(min(effort, 1_000_000) // (places * max(tasks, 1)), 8)
    benefit, reward = np.zeros(1), np.zeros(1)
    origins = [np.zeros(0, np.int64)]
    for task in range(tasks):
        benefit_after, reward_after = np.empty(len(reward) * places), np.empty(len(reward) * places)
        for point in range(len(reward_after)):
            benefit_after[point] = benefit[point // places] + benefits[task, point % places]
            reward_after[point] = reward[point // places] + earned[task, point % places]
        front, count, highest = np.argsort(-benefit_after), 0, -math.inf
        for point in front.copy():
            if reward_after[point] > highest:
                last = benefit_after[front[count - 1]] if count else math.inf
                if last - benefit_after[point] <= 1e-13 * benefit_after[point]:  # equal but for rounding
                    count -= 1
                front[count], count, highest = point, count + 1, reward_after[point]
        if count == 0:
            return -math.inf, 0.0
        stride = (count + most - 1) // most
        kept = (count + stride - 1) // stride
        benefit, reward, origin = np.empty(kept), np.empty(kept), np.empty(kept, np.int64)
        for point in range(kept):
            origin[point] = front[min(point * stride + stride, count) - 1]
            benefit[point], reward[point] = benefit_after[front[point * stride]], reward_after[origin[point]]
        origins.append(origin)
    best, at = -math.inf, 0
    for point in range(len(reward)):
        value = reward[point] - _loss(devices, device, benefit[point])
        if value > best:
            best, at = value, point
    total = 0.0
    for task in range(tasks - 1, -1, -1):
        at, uses[task] = divmod(origins[task + 1][at], places)
        total += benefits[task, uses[task]]
    return best, total


@compiled
def _price_device(
    devices: _Devices, device: int, duals: Array, effort: int, chosen: Array
) -> tuple[float, float]:
    """Write the device's best column into `chosen`, and return its cost and the bound."""
    tasks, nodes = devices.tasks[devices.starts[device] : devices.starts[device + 1]], len(devices.benefits)
    earned, benefits = np.empty((len(tasks), nodes + 1)), np.empty((len(tasks), nodes + 1))
    for row in range(len(tasks)):
        _task_rewards(devices, tasks[row], duals, earned[row], benefits[row])
    uses = np.full(len(tasks), nodes)
    bound, benefit = _best_uses(devices, device, earned, benefits, effort, uses)
    for row in range(len(tasks)):
        for node in range(nodes):
            if devices.pair_items[node, tasks[row]] != _NONE and node != uses[row]:
                chosen[devices.pair_items[node, tasks[row]]] = 1
        if devices.miss_items[tasks[row]] != _NONE and uses[row] < nodes:
            chosen[devices.miss_items[tasks[row]]] = 1
    return _loss(devices, device, benefit), bound


@compiled
def _price(options: NodeOptions, devices: _Devices, duals: Array, effort: int) -> Columns:
    columns = Columns(np.zeros(duals.shape, np.int32), np.zeros(len(duals)), np.zeros(len(duals)))
    nodes, tasks = devices.pair_items.shape
    by_task = np.zeros((nodes, tasks))
    for (node, task), item in np.ndenumerate(devices.pair_items):
        if item != _NONE:
            by_task[node, task] = duals[node, item]
    reserved = price_nodes(options, np.zeros((nodes, tasks)), by_task, effort)
    for (node, task), code in np.ndenumerate(reserved.choices):
        columns.bounds[node] = reserved.bounds[node]
        if code:
            columns.choices[node, devices.pair_items[node, task]] = code
    for block in range(nodes, len(duals)):
        cost, bound = _price_device(devices, block - nodes, duals[block], effort, columns.choices[block])
        columns.costs[block], columns.bounds[block] = cost, bound
    return columns
