"""The two schemes that Du et al. compare CORA with, built from the sentence that they give to each."""

import math
from collections import Counter

import numpy as np

from baselines.minmax.resources import Effort, allocate, as_allocation, full_power_rates, upload_costs
from baselines.solution import Answer, Job
from fog_env.jit import Array
from fog_env.minmax.allocator import FOG
from fog_env.minmax.instance import MinMaxInstance

_MOST_ROUNDS = 100  # best responses may cycle


def offloading_only(instance: MinMaxInstance, job: Job) -> Answer:
    """Best-response dynamics: users take turns to choose what costs them least, until none moves.

    They send at full power on equal shares. No user may make an offloaded one late.
    """
    penalty = math.inf if instance.miss_penalty is None else instance.miss_penalty
    staying = instance.local_costs + np.where(instance.late, penalty, 0.0)
    placement = np.zeros(instance.task_count, np.int64)
    work: Counter[str] = Counter()
    before = placement - 1
    while work["rounds"] < _MOST_ROUNDS and not np.array_equal(before, placement):
        before = placement.copy()
        work["rounds"] += 1
        for index in range(instance.task_count):
            if job.expired:
                break
            costs = [staying[index]]
            for placement[index] in range(1, instance.action_count):
                costs.append(_own_cost(instance, placement, index))
            placement[index] = np.argmin(costs)
    powers_w = instance.users["power_max_w"][placement > 0]
    allocation = as_allocation(instance, placement, *_equal_shares(placement), powers_w)
    return Answer(placement, allocation=allocation, work=work)


def _equal_shares(placement: Array) -> tuple[Array, Array]:
    at_fog = placement[placement > 0] == FOG
    return at_fog / max(at_fog.sum(), 1), np.ones(len(at_fog)) / max(len(at_fog), 1)


def _own_cost(instance: MinMaxInstance, placement: Array, index: int) -> float:
    """An offloaded user's cost on equal shares, or infinity if any offloaded user is late."""
    users, (cpu, band) = instance.users[placement > 0], _equal_shares(placement)
    rates = full_power_rates(users, band)
    waits_s = np.divide(users["fog_s"], cpu, out=users["cloud_s"].copy(), where=cpu > 0)
    if (1 / rates + waits_s > users["deadline_s"]).any():
        return math.inf
    costs = upload_costs(users, users["power_max_w"], rates) + users["waiting_weight"] * waits_s
    return float(costs[np.count_nonzero(placement[:index])])


def resource_only(instance: MinMaxInstance, job: Job) -> Answer:
    """CORA's allocation for a placement drawn at random.

    Each user draws among the actions that it could take alone. While the deadlines cannot be met, offloaded
    users go back to their devices, those whose devices are fast enough first.
    """
    usable = instance.lone_costs < math.inf
    placement = job.rng.multinomial(1, usable / usable.sum(axis=1, keepdims=True)).argmax(axis=1)
    effort = Effort()
    while not job.expired:
        allocation = allocate(instance, placement, job, effort)
        if allocation is not None:
            return Answer(placement, allocation=allocation, work=effort.work)
        offloaded = np.flatnonzero(placement)
        placement[offloaded[instance.late[offloaded].argmin()]] = 0
    return Answer([0] * instance.task_count, work=effort.work)
