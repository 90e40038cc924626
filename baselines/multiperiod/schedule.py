"""The periods in which one node should start a given set of tasks, by depth-first branch and bound."""

import numpy as np

from fog_env.jit import Array, compiled
from fog_env.multiperiod.physics import BANDWIDTH, CPU


@compiled
def first_period(limits: Array, bandwidth: float, cpu: float, start: int) -> int:
    """The first period from `start` on that holds this load, or else the last."""
    period = start
    while period < len(limits) - 1 and (bandwidth > limits[period, BANDWIDTH] or cpu > limits[period, CPU]):
        period += 1
    return period


@compiled
def ascending(values: Array) -> Array:
    return np.argsort(values, kind="mergesort")


@compiled
def schedule(
    needs: Array, limits: Array, period_cost: float, cutoff: float, effort: int, periods: Array
) -> tuple[float, int]:
    """Fill `periods` with the starts of least waiting cost, if that is below `cutoff`.

    `needs` is [tasks, 2], and all of it fits by the last period. Returns the cost, or `cutoff`, and the
    steps taken. More steps than `effort` mean that the search was cut short.

    The search builds a sequence in which each task starts as early as those before it allow. Waiting
    costs all tasks the same, so a task never follows a later-listed one that needs no less of either
    resource, and those of one period keep their listed order.
    """
    count = len(needs)
    by_bandwidth, by_cpu = ascending(needs[:, BANDWIDTH].copy()), ascending(needs[:, CPU].copy())
    starts = np.full(count, -1)
    # Per depth: the task last tried there, and the state before it.
    tried, now, waited = np.full(count + 1, -1), np.zeros(count + 1, np.int64), np.zeros(count + 1, np.int64)
    bandwidth, cpu = np.zeros(count + 1), np.zeros(count + 1)
    best, steps, depth, diving = cutoff, 0, 0, True
    while depth >= 0:
        if tried[depth] >= 0:
            starts[tried[depth]] = -1
        still = _least_wait(needs, limits, starts, by_bandwidth, by_cpu, bandwidth[depth], cpu[depth])
        least = period_cost * (waited[depth] + still)
        if least < best and depth == count:
            best = least
            for task in range(count):
                periods[task] = starts[task]
        task = tried[depth] + 1 if least < best else count
        while task < count:
            if starts[task] < 0 and not _has_smaller_waiting(needs, starts, task):
                bandwidth[depth + 1] = bandwidth[depth] + needs[task, BANDWIDTH]
                cpu[depth + 1] = cpu[depth] + needs[task, CPU]
                now[depth + 1] = first_period(limits, bandwidth[depth + 1], cpu[depth + 1], now[depth])
                if depth == 0 or now[depth + 1] > now[depth] or task > tried[depth - 1]:
                    break
            task += 1
        steps += 1 + count // 4
        if task < count:
            tried[depth], starts[task] = task, now[depth + 1]
            depth += 1
            tried[depth], waited[depth] = -1, waited[depth - 1] + now[depth]
        else:
            depth -= 1
            diving = False
        if steps > effort and not diving:
            break
    return best, steps


@compiled
def _has_smaller_waiting(needs: Array, starts: Array, task: int) -> bool:
    for other in range(task):
        smaller = needs[other, BANDWIDTH] <= needs[task, BANDWIDTH] and needs[other, CPU] <= needs[task, CPU]
        if smaller and starts[other] < 0:
            return True
    return False


@compiled
def _least_wait(
    needs: Array,
    limits: Array,
    starts: Array,
    by_bandwidth: Array,
    by_cpu: Array,
    bandwidth: float,
    cpu: float,
) -> int:
    """A bound on the waiting tasks' periods: the next k need at least the k smallest of each resource."""
    total = period = position = 0
    for task in by_bandwidth:
        if starts[task] < 0:
            while starts[by_cpu[position]] >= 0:
                position += 1
            bandwidth += needs[task, BANDWIDTH]
            cpu += needs[by_cpu[position], CPU]
            position += 1
            period = first_period(limits, bandwidth, cpu, period)
            total += period
    return total
