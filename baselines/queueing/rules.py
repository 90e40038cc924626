"""Online heuristics for the `queueing` model. They read the environment's `past`, and nothing else."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from baselines.policies import Rule, rule_solver
from baselines.solution import Job
from fog_env.fields import NON_NEGATIVE, POSITIVE, ListOf
from fog_env.jit import Array, compiled_in_place
from fog_env.queueing.env import QueueEnv
from fog_env.queueing.instance import QueueInstance
from fog_env.queueing.physics import Service, serve, slack_s, waits_s
from fog_env.queueing.sub_envs import Past
from fog_env.queueing.system import CPU, DROP, FIRST_NODE, LOCAL, NO_SERVER, UPLINK

#: The prices of a squared second of backlog at a device, an uplink, a node's CPU and a backhaul. They and
#: `v` were tuned on the default scenario's validation instances, by `python -m benchmarks.tune_queue_rules`.
TUNED_PRICES = (0.01, 0.6, 0.18, 0.01)
TUNED_V = 2.1


def checked_prices(prices: Sequence[float]) -> Array:
    return np.array(ListOf(NON_NEGATIVE, 4, 4).check(prices, "prices"))


def lyapunov_prices(v: float) -> list[float]:
    """The prices at which `priced-greedy` minimises `v * cost` plus half the rise in the squared backlogs."""
    return [1 / (2 * POSITIVE.check(v, "v"))] * 4


def _preferring(choice: Callable[[Past], int]) -> Rule:
    def rule(env: QueueEnv) -> int:
        costs, action = env.action_costs(), choice(env.past)
        return action if costs[action] < math.inf else int(costs.argmin())

    return rule


@rule_solver
def local(instance: QueueInstance, job: Job) -> Rule:
    """On the device, or the cheapest legal action where that would miss the deadline."""
    return _preferring(lambda _: LOCAL)


@rule_solver
def nearest(instance: QueueInstance, job: Job) -> Rule:
    """At the node with the best signal-to-noise ratio, or the cheapest legal action where that is illegal."""
    nodes = len(instance.node_names)
    if not nodes:
        return lambda env: env.action_costs().argmin()

    def best_link(past: Past) -> int:
        routes = past.routes[past.clock["device"][0], FIRST_NODE : FIRST_NODE + nodes]
        return FIRST_NODE + int(
            np.where(routes["fastest_s"] < math.inf, routes["energy_factor"], math.inf).argmin()
        )

    return _preferring(best_link)


@compiled_in_place
def drift(route: Any, service: Service, first_s: float, second_s: float, prices: Array) -> float:
    """The Lyapunov drift: the rise in the squared backlogs of a route's two servers, at their prices."""
    first_rise = service.first_done_s**2 - first_s**2
    if route.second == NO_SERVER:
        return prices[0] * first_rise
    second_price = prices[2] if route.second - route.first == CPU - UPLINK else prices[3]
    return prices[1] * first_rise + second_price * (service.second_done_s**2 - second_s**2)


@compiled_in_place
def cheapest_priced(routes: Array, free_s: Array, now_s: float, prices: Array) -> int:
    """The legal action with the least cost plus drift."""
    best, least = DROP, math.inf
    for action in range(len(routes)):
        route = routes[action]
        first_s, second_s = waits_s(route, free_s, now_s)
        if slack_s(route, first_s, second_s) >= 0:
            service = serve(route, first_s, second_s)
            score = service.cost + drift(route, service, first_s, second_s, prices)
            if score < least:
                best, least = action, score
    return best


@compiled_in_place
def _choose_priced(past: Past, prices: Array) -> int:
    clock = past.clock[0]
    return cheapest_priced(past.routes[clock.device], past.free_s, clock.now_s, prices)


def _at_prices(prices: Sequence[float]) -> Rule:
    rates = checked_prices(prices)
    return lambda env: _choose_priced(env.past, rates)


@rule_solver
def priced_greedy(instance: QueueInstance, job: Job, prices: Sequence[float] = TUNED_PRICES) -> Rule:
    """Drift plus penalty: the least cost plus a price on the rise in each server's squared backlog.

    `prices` are those of a device, an uplink, a node's CPU and a backhaul.
    """
    return _at_prices(prices)


@rule_solver
def lyapunov(instance: QueueInstance, job: Job, v: float = TUNED_V) -> Rule:
    """Drift plus penalty (Neely, 2010): the least `v * cost` plus the drift of half the squared backlogs.

    A backlog is in seconds. The rule decides at each arrival and not once a slot, and it minimises the
    exact drift and not the usual bound on it. A large `v` makes it `greedy`.
    """
    return _at_prices(lyapunov_prices(v))
