"""The `queueing` model as a plain dynamic program, by which the metaheuristics score placements."""

import math
from typing import NamedTuple

import numpy as np

from baselines.rivals.scoring import HARD_MISS_COST
from fog_env.dynamics import Dynamics, Functions
from fog_env.jit import Array, compiled_in_place, compiled_inline
from fog_env.queueing.instance import QueueInstance
from fog_env.queueing.physics import ROUTE, fill_routes, occupy, serve, slack_s, waits_s
from fog_env.queueing.system import DROP, System, server_count


class Episode(NamedTuple):
    routes: Array  # For each task and action, its ROUTE or, in the `split` model, those of its two pieces.
    arrivals_s: Array


@compiled_in_place
def _fill_all(system: System, routes: Array) -> None:
    for task in range(len(routes)):
        fill_routes(system, task, routes[task])


@compiled_inline
def _step(episode: Episode, free_s: Array, task: int, action: int) -> float:
    route, now_s = episode.routes[task, action], episode.arrivals_s[task]
    first_s, second_s = waits_s(route, free_s, now_s)
    if slack_s(route, first_s, second_s) < 0:
        return math.inf
    service = serve(route, first_s, second_s)
    occupy(route, service, free_s, now_s)
    return service.cost


_FUNCTIONS = Functions("queue_scoring", {"step": _step}, [__name__])


def dynamics_of(instance: QueueInstance) -> Dynamics:
    routes = np.zeros((instance.task_count, instance.action_count), ROUTE)
    _fill_all(instance.system, routes)
    return dynamics_on(routes, routes[:, DROP], _FUNCTIONS, instance)


def dynamics_on(routes: Array, drops: Array, functions: Functions, instance: QueueInstance) -> Dynamics:
    """The state is the time at which each server is next free. `drops` views the routes that drop."""
    if instance.miss_penalty is None:
        drops["fixed_cost"] += HARD_MISS_COST
    episode = Episode(routes, instance.system.tasks["arrival_s"].copy())
    free_s = np.zeros(server_count(instance.system))
    return Dynamics(functions, episode, free_s, instance.task_count, instance.action_count)
