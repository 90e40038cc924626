"""Greedy heuristics for the `network` model.

They act as they would in its environments, but build no observation, which at scale is nearly all the work.
"""

import math

import numpy as np

from baselines.solution import Answer, Job
from fog_env.env import DEFAULT_MISS_PENALTY
from fog_env.fields import NON_NEGATIVE
from fog_env.jit import Array, compiled
from fog_env.network.instance import NetworkInstance
from fog_env.network.load import (
    FULL,
    TRIANGLE_SIZE,
    as_triangle,
    as_vector,
    factor_room,
    top_eigenvalue,
    usage,
    with_task,
)
from fog_env.network.physics import Options
from fog_env.registry import env_class

#: The best on validation instances of each default scenario, from `python -m benchmarks.tune_price`.
TUNED_PRICES = {"FogOffload-v0": 4.0, "FogOffloadOnline-v0": 10.0, "FogOffloadFair-v0": 60.0}


def priced_greedy(instance: NetworkInstance, job: Job, price: float | None = None) -> Answer:
    """The legal action with the least cost plus `price` times the rise in its node's load."""
    rate = TUNED_PRICES[job.env_id] if price is None else NON_NEGATIVE.check(price, "price")
    return Answer(_follow(instance, job.env_id, rate)[0])


def best_rule(instance: NetworkInstance, job: Job) -> Answer:
    """The better of `greedy` and `priced-greedy`. One that keeps hard deadlines beats one that does not."""
    late = (instance.options.profiles["late"] > 0) & (instance.miss_penalty is None)
    tried = [_follow(instance, job.env_id, price) for price in (0.0, TUNED_PRICES[job.env_id])]
    return Answer(min(tried, key=lambda each: (late[each[0] == 0].any(), each[1]))[0])


def _follow(instance: NetworkInstance, env_id: str, price: float) -> tuple[Array, float]:
    options, order = instance.options, np.arange(instance.task_count)
    penalty = DEFAULT_MISS_PENALTY if instance.miss_penalty is None else instance.miss_penalty
    if not env_class(env_id).online:
        order = np.argsort(-(instance.costs[:, 0] + penalty * options.profiles["late"]), kind="stable")
    floors = np.full(len(instance.network.devices), instance.benefit_floor_j)
    return _place(options, instance.costs, order, penalty, price, instance.maximise, floors)


@compiled
def _place(
    options: Options,
    costs: Array,
    order: Array,
    penalty: float,
    price: float,
    fairness: bool,
    utilities_j: Array,
) -> tuple[Array, float]:
    """The placement, and the sum of its steps' costs."""
    actions, placement, total = len(options.action_nodes), np.zeros(len(order), np.int64), 0.0
    loads, levels = np.zeros((actions, TRIANGLE_SIZE)), np.zeros(actions)
    for task in order:
        profile, energy = options.profiles[task], options.energy_j[task]
        least = paid = penalty * profile.late + (0.0 if fairness else costs[task, 0])
        for action in range(1, actions):
            cost, node = costs[task, action], options.action_nodes[action]
            if fairness:
                benefit = max(profile.base_j - energy[action], 0.0)
                cost = -profile.weight * math.log1p(benefit / utilities_j[profile.device])
            if options.allowed[task, action] and cost < least:
                load, demand = as_triangle(loads[node]), as_vector(options.demands[task, action])
                if usage(factor_room(load, FULL), demand) <= 1.0:
                    rise = top_eigenvalue(with_task(load, demand, 1.0)) - levels[node] if price else 0.0
                    if cost + price * rise < least:
                        placement[task], least, paid = action, cost + price * rise, cost
        action, total = placement[task], total + paid
        if action:
            node = options.action_nodes[action]
            load = with_task(as_triangle(loads[node]), as_vector(options.demands[task, action]), 1.0)
            for entry in range(TRIANGLE_SIZE):
                loads[node, entry] = load[entry]
            levels[node] = top_eigenvalue(load)
            utilities_j[profile.device] += max(profile.base_j - energy[action], 0.0)
    return placement, total
