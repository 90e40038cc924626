"""The fairness objective as a packing problem.

A device's utility is not a sum over its tasks, so devices are blocks too. The items are the pairs of a task
and a node: either the node reserves room for the task, or the device declares that it does not use the pair.
Each late task has one more item, which its device takes by offloading it. Leaving that costs the penalty.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.network.oracle.pricing import NodeOptions, node_options
from baselines.network.oracle.subset import best_subset
from baselines.packing import Offers, Packing
from fog_env.jit import Array, compiled
from fog_env.network.evaluator import action_benefits_j
from fog_env.network.instance import NetworkInstance
from fog_env.network.physics import BENEFIT_FLOOR_J

_NONE = -1


class _Devices(NamedTuple):
    weights: Array
    starts: Array  # where each device's tasks begin in `tasks`
    tasks: Array
    benefits: Array  # [nodes, tasks]
    pair_items: Array  # [nodes, tasks]: the item, or _NONE
    miss_items: Array  # [tasks]


class FairPacking:
    def __init__(self, instance: NetworkInstance) -> None:
        profiles, options = instance.options.profiles, node_options(instance)
        nodes, weights, late = (
            len(options.actions),
            instance.network.devices["weight"].copy(),
            profiles["late"] > 0,
        )
        benefits = action_benefits_j(instance)[:, 1 : nodes + 1].T
        pair_nodes, self._pair_tasks = np.nonzero(options.actions.any(axis=2))
        self._nodes, self._task_count, pairs = nodes, instance.task_count, len(pair_nodes)
        items = np.arange(pairs + late.sum())
        pair_items, miss_items = np.full(benefits.shape, _NONE), np.full(len(late), _NONE)
        pair_items[pair_nodes, self._pair_tasks], miss_items[late] = items[:pairs], items[pairs:]
        by_device = np.argsort(profiles["device"], kind="stable")
        starts = np.searchsorted(profiles["device"][by_device], np.arange(len(weights) + 1))
        devices = _Devices(weights, starts, by_device, np.ascontiguousarray(benefits), pair_items, miss_items)

        least_costs = np.full((nodes + len(weights), len(items)), np.inf)
        least_costs[pair_nodes, items[:pairs]] = 0.0
        least_costs[nodes + profiles["device"][np.append(self._pair_tasks, np.flatnonzero(late))], items] = (
            0.0
        )
        penalty = instance.miss_penalty
        self.packing = Packing(
            leave_costs=np.where(items < pairs, np.inf, np.inf if penalty is None else penalty),
            least_costs=least_costs,
            price=lambda prizes, effort: _price(options, devices, prizes, effort),
            ceiling=float((penalty or 0.0) * late.sum() - weights.sum() * math.log(BENEFIT_FLOOR_J)),
            item_classes=items,
            block_classes=np.arange(len(least_costs)),
            unit=3.0 * float(weights.mean()),
        )

    def placement(self, choices: Array) -> Array:
        actions = choices[: self._nodes, : len(self._pair_tasks)].sum(axis=0)
        return np.bincount(self._pair_tasks, actions, self._task_count).astype(int)


@compiled
def _task_prizes(devices: _Devices, task: int, prizes: Array, earned: Array, benefits: Array) -> None:
    """The prizes and the benefit of sending a task to each node, and last of keeping it."""
    nodes, barred, total = len(devices.benefits), 0, 0.0
    for node in range(nodes):
        item = devices.pair_items[node, task]
        if item != _NONE:
            barred += prizes[item] == -math.inf
            total += prizes[item] if prizes[item] > -math.inf else 0.0
    in_time = 0.0 if devices.miss_items[task] == _NONE else prizes[devices.miss_items[task]]
    earned[nodes], benefits[nodes] = -math.inf if barred else total, 0.0
    for node in range(nodes):
        item, earned[node], benefits[node] = (
            devices.pair_items[node, task],
            -math.inf,
            devices.benefits[node, task],
        )
        if item != _NONE and barred == (prizes[item] == -math.inf):
            earned[node] = total + in_time - (0.0 if barred else prizes[item])


@compiled
def _best_uses(
    weight: float, earned: Array, benefits: Array, effort: int, uses: Array
) -> tuple[float, float]:
    """Pick a use for each task to maximise the prizes plus weight * ln(benefit).

    Dynamic programming over the undominated (benefit, prizes) pairs. When there are too many for `effort`,
    neighbours merge into a point that dominates them, so the maximum stays a bound. Return it, and the
    benefit.
    """
    tasks, ways = earned.shape
    most = max(min(effort, 1_000_000) // (ways * max(tasks, 1)), 8)
    benefit, prize = np.zeros(1), np.zeros(1)
    origins = [np.zeros(0, np.int64)]
    for task in range(tasks):
        benefit_after, prize_after = np.empty(len(prize) * ways), np.empty(len(prize) * ways)
        for point in range(len(prize_after)):
            benefit_after[point] = benefit[point // ways] + benefits[task, point % ways]
            prize_after[point] = prize[point // ways] + earned[task, point % ways]
        front, count, highest = np.argsort(-benefit_after), 0, -math.inf
        for point in front.copy():
            if prize_after[point] > highest:
                if (
                    count
                    and benefit_after[front[count - 1]] - benefit_after[point] <= 1e-13 * benefit_after[point]
                ):
                    count -= 1
                front[count], count, highest = point, count + 1, prize_after[point]
        if count == 0:
            return -math.inf, 0.0
        stride = (count + most - 1) // most
        kept = (count + stride - 1) // stride
        benefit, prize, origin = np.empty(kept), np.empty(kept), np.empty(kept, np.int64)
        for point in range(kept):
            origin[point] = front[min(point * stride + stride, count) - 1]
            benefit[point], prize[point] = benefit_after[front[point * stride]], prize_after[origin[point]]
        origins.append(origin)
    best, at = -math.inf, 0
    for point in range(len(prize)):
        value = prize[point] + weight * math.log(benefit[point] + BENEFIT_FLOOR_J)
        if value > best:
            best, at = value, point
    total = 0.0
    for task in range(tasks - 1, -1, -1):
        at, uses[task] = divmod(origins[task + 1][at], ways)
        total += benefits[task, uses[task]]
    return best, total


@compiled
def _price_device(
    devices: _Devices, device: int, prizes: Array, effort: int, chosen: Array
) -> tuple[float, float]:
    """Write the device's best column into `chosen`, and return its cost and the bound."""
    tasks, nodes = devices.tasks[devices.starts[device] : devices.starts[device + 1]], len(devices.benefits)
    earned, benefits = np.empty((len(tasks), nodes + 1)), np.empty((len(tasks), nodes + 1))
    for row in range(len(tasks)):
        _task_prizes(devices, tasks[row], prizes, earned[row], benefits[row])
    uses = np.full(len(tasks), nodes)
    bound, benefit = _best_uses(devices.weights[device], earned, benefits, effort, uses)
    for row in range(len(tasks)):
        for node in range(nodes):
            if devices.pair_items[node, tasks[row]] != _NONE and node != uses[row]:
                chosen[devices.pair_items[node, tasks[row]]] = 1
        if devices.miss_items[tasks[row]] != _NONE and uses[row] < nodes:
            chosen[devices.miss_items[tasks[row]]] = 1
    return -devices.weights[device] * math.log(benefit + BENEFIT_FLOOR_J), bound


@compiled
def _price(options: NodeOptions, devices: _Devices, prizes: Array, effort: int) -> Offers:
    offers = Offers(np.zeros(prizes.shape, np.int32), np.zeros(len(prizes)), np.zeros(len(prizes)))
    nodes, tasks = devices.pair_items.shape
    for node in range(nodes):
        items, profits, chosen = devices.pair_items[node], np.zeros(tasks), np.zeros(tasks, np.int32)
        for task in range(tasks):
            if items[task] != _NONE:
                profits[task] = prizes[node, items[task]]
        actions, demands = options.actions[node], options.demands[node]
        offers.bounds[node] = best_subset(profits, actions, demands, options.shapes, effort, chosen)
        for task in range(tasks):
            if chosen[task]:
                offers.choices[node, items[task]] = chosen[task]
    for block in range(nodes, len(prizes)):
        cost, bound = _price_device(devices, block - nodes, prizes[block], effort, offers.choices[block])
        offers.costs[block], offers.bounds[block] = cost, bound
    return offers
