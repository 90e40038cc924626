"""The compiled parts of a step: the mask, the worst cost after each action, and the observation."""

import math
from typing import NamedTuple

import numpy as np

from fog_env.instance import UNPLACED
from fog_env.jit import Array, compiled
from fog_env.layout import ACTION_FEATURES, BOUND, PAIR_FEATURES, STATUS_FEATURES, TASK_FEATURES, Blocks
from fog_env.worst_cost.allocator import CPU, FULL, LEAST_LEVEL, LINK, demands, fits, least_level, priced
from fog_env.worst_cost.instance import WorstCostInstance

_LEVELS = {"tight": 1.02, "loose": 1.25, "deadline": math.inf}
_PRICES = np.array([-40.0, -2.0, -1.0, 0.0, 1.0, 2.0, 40.0])
_DEMAND_CAP = 4.0
FEATURES = (
    (*STATUS_FEATURES, "worst", "price"),
    (
        *ACTION_FEATURES,
        *("is_local", "uses_cpu", "uses_link"),
        *(f"{level}_{name}" for level in _LEVELS for name in ("cpu_load", "link_load")),
    ),
    (*TASK_FEATURES, "late", "local_cost"),
    (
        *PAIR_FEATURES,
        "lone_cost",
        *(f"{level}_{name}" for level in _LEVELS for name in ("cpu", "link", "usage")),
    ),
)


class Episode(NamedTuple):
    users: Array
    order: Array
    late: Array
    penalties: Array
    lone_costs: Array
    draws_on: Array
    #: [resource, price, user, action]: the demands when only deadlines count.
    least_demands: Array
    #: [user, action]. Its entries are cleared as the resources fill.
    legal: Array
    scale: float
    price: float


def new_episode(instance: WorstCostInstance) -> Episode:
    penalties = instance.late * (instance.miss_penalty or 0.0)
    order = np.argsort(-(instance.local_costs + penalties), kind="stable")
    users, lone_costs = instance.users, instance.lone_costs
    least = demands(users, instance.action_count, math.inf, _PRICES)
    scale, price = _relaxed_optimum(users, lone_costs, instance.late, least)
    draws_on, legal = np.array(instance.draws_on), lone_costs < math.inf
    return Episode(users, order, instance.late, penalties, lone_costs, draws_on, least, legal, scale, price)


def demands_near(instance: WorstCostInstance, target: float, price: float) -> Array:
    """[level, resource, user, action]. Staying on the device is infinite at a level that it exceeds."""
    levels = [target * factor for factor in _LEVELS.values()]
    prices = np.array([price])
    table = np.array(
        [demands(instance.users, instance.action_count, level, prices)[:, 0] for level in levels]
    )
    for row, level in zip(table, levels, strict=True):
        row[:, instance.local_costs > level, 0] = math.inf
    return table


@compiled
def _relaxed_load(table: Array, lone_costs: Array, must_leave: Array, level: float) -> tuple[float, float]:
    """The load if each user takes its cheapest action at each price, and the price where that is most."""
    load = price = 0.0
    for k in range(len(_PRICES)):
        total = 0.0
        for index in range(len(lone_costs)):
            least = math.inf
            for action in range(int(must_leave[index]), lone_costs.shape[1]):
                if lone_costs[index, action] <= level:
                    cpu, link = table[CPU, k, index, action], table[LINK, k, index, action]
                    least = min(least, priced(cpu, link, _PRICES[k]))
            total += least
        if total > load:
            load, price = total, _PRICES[k]
    return load, min(max(price, _PRICES[1]), _PRICES[-2])


@compiled
def _relaxed_optimum(users: Array, lone_costs: Array, late: Array, least: Array) -> tuple[float, float]:
    """The least level with a relaxed load of 1, within 2%. Late users leave their devices if all can."""
    all_can = _relaxed_load(least, lone_costs, late, math.inf)[0] <= FULL
    must_leave, low = np.zeros(len(users), np.bool_), 0.0
    for index in range(len(users)):
        must_leave[index] = late[index] and all_can
        cheapest = math.inf
        for action in range(int(must_leave[index]), lone_costs.shape[1]):
            cheapest = min(cheapest, lone_costs[index, action])
        low = max(low, cheapest)
    if not LEAST_LEVEL < low < math.inf:
        return 1.0, 0.0
    high, level, price, growth = math.inf, low, 0.0, 1.5
    while high > 1.02 * low and level < math.inf:
        table = demands(users, lone_costs.shape[1], level, _PRICES)
        load, binding_price = _relaxed_load(table, lone_costs, must_leave, level)
        if load <= FULL:
            high, price = level, binding_price
        else:
            low = level
        level = math.sqrt(low * high) if high < math.inf else low * growth
        growth *= 1.5
    return high if high < math.inf else low, price


@compiled
def clear_illegal(episode: Episode, placement: Array) -> None:
    """Clear `legal` where a pending user no longer fits. The table of demands settles all but close calls."""
    table, legal = episode.least_demands, episode.legal
    used = np.zeros((2, len(_PRICES)))
    for index in range(len(placement)):
        for k in range(len(_PRICES) if placement[index] > 0 else 0):
            used[CPU, k] += table[CPU, k, index, placement[index]]
            used[LINK, k] += table[LINK, k, index, placement[index]]
    for index in range(len(placement)):
        for action in range(1, legal.shape[1]):
            if placement[index] != UNPLACED or not legal[index, action]:
                continue
            at_most, at_least = math.inf, 0.0
            for k in range(len(_PRICES)):
                cpu = used[CPU, k] + table[CPU, k, index, action]
                link = used[LINK, k] + table[LINK, k, index, action]
                at_most, at_least = min(at_most, max(cpu, link)), max(at_least, priced(cpu, link, _PRICES[k]))
            if at_most > 1:
                placement[index] = action
                legal[index, action] = at_least < 1.001 and fits(episode.users, placement)
                placement[index] = UNPLACED


@compiled
def preview(episode: Episode, placement: Array, placed: int, worst: float) -> Array:
    """The worst cost after each action of the next user, and infinity for an illegal one."""
    after = np.full(episode.legal.shape[1], math.inf)
    after[0] = worst
    if placed < len(placement):
        index = episode.order[placed]
        for action in range(len(after)):
            if episode.legal[index, action]:
                after[action] = floor = max(worst, episode.lone_costs[index, action])
                if action > 0 and placed > 0:
                    placement[index] = action
                    after[action] = least_level(episode.users, placement, floor, floor)
                    placement[index] = UNPLACED
    return after


@compiled
def observe(
    episode: Episode,
    placement: Array,
    placed: int,
    worst: float,
    worst_after: Array,
    table: Array,
    blocks: Blocks,
) -> None:
    """Fill the blocks of a blank observation, in the order of `FEATURES`."""
    status, actions, tasks, pairs = blocks
    scale, pending = episode.scale, len(placement) - placed
    link_part = priced(0.0, 1.0, episode.price)
    status[0], status[1] = math.log10(scale), pending / len(placement)
    status[2], status[3] = min(worst / scale, BOUND), link_part
    used = np.zeros((len(table), 2))
    for index in episode.order[:placed]:
        for level in range(len(table) if placement[index] > 0 else 0):
            used[level, CPU] += table[level, CPU, index, placement[index]]
            used[level, LINK] += table[level, LINK, index, placement[index]]
    for action in range(len(actions)):
        uses_cpu, uses_link = episode.draws_on[action, CPU], episode.draws_on[action, LINK]
        actions[action, 0], actions[action, 1] = (uses_cpu + 2 * uses_link) / 3, action == 0
        actions[action, 2], actions[action, 3] = uses_cpu, uses_link
        for level in range(len(table)):
            actions[action, 4 + 2 * level] = min(used[level, CPU], _DEMAND_CAP)
            actions[action, 5 + 2 * level] = min(used[level, LINK], _DEMAND_CAP)

    for row in range(pending):
        index = episode.order[placed + row]
        tasks[row, 0], tasks[row, 1], tasks[row, 2] = 1.0, 1.0, episode.late[index]
        tasks[row, 3] = min(episode.lone_costs[index, 0] / scale, BOUND)
        for action in range(len(actions)):
            if not episode.legal[index, action]:
                continue
            pair, lone_cost = pairs[row, action], episode.lone_costs[index, action]
            rise = (worst_after[action] if row == 0 else max(lone_cost, worst)) - worst
            cost = rise + (episode.penalties[index] if action == 0 else 0.0)
            pair[0], pair[1], pair[2] = 1.0, min(cost / scale, BOUND), min(lone_cost / scale, BOUND)
            for level in range(len(table)):
                cpu, link = table[level, CPU, index, action], table[level, LINK, index, action]
                free_cpu, free_link = max(1 - used[level, CPU], 1e-9), max(1 - used[level, LINK], 1e-9)
                even = (free_cpu + link_part * (free_link - free_cpu)) / pending
                pair[3 + 3 * level] = min(cpu / free_cpu, _DEMAND_CAP)
                pair[4 + 3 * level] = min(link / free_link, _DEMAND_CAP)
                pair[5 + 3 * level] = min(((1 - link_part) * cpu + link_part * link) / even, _DEMAND_CAP)
