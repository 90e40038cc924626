"""The `split` model as a dynamic program, whose state is the time at which each server is next free.

No server counts as free before a task could next use it, so states that differ only in the past are equal.
The model is not monotone: when the local piece sets the delay, a busier node slows the upload at no cost in
delay, which saves energy.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.queueing.time_prices import TimePrices, price_until
from fog_env.dynamics import Dynamics, Functions
from fog_env.jit import Array, compiled_in_place, compiled_inline
from fog_env.queueing.physics import ROUTE, fill_routes
from fog_env.queueing.system import LOCAL, System, server_count, split_servers
from fog_env.split.instance import SplitInstance
from fog_env.split.physics import MAIN, fill_pieces, place_pieces


class Episode(NamedTuple):
    pieces: Array  # ROUTE[tasks, actions, 2]
    arrivals_s: Array
    next_arrivals_s: Array  # [tasks]: of the same device's next task, or infinity
    first_device: int  # the first server that is a device
    prices: TimePrices
    later_bounds: Array  # [tasks]: the priced costs from each task on, less the price of all servers' time


@compiled_in_place
def _fill_all(system: System, parts: int, routes: Array, pieces: Array) -> None:
    for step, task in enumerate(system.tasks):
        fill_routes(system, step, routes)
        fill_pieces(routes, parts, task.deadline_s, system.settings[0].cloud_delay_s, pieces[step])


def pieces_of(instance: SplitInstance) -> Array:
    """ROUTE[tasks, actions, 2], in the order of service."""
    pieces = np.zeros((instance.task_count, instance.action_count, 2), ROUTE)
    _fill_all(instance.system, instance.parts, np.zeros(len(instance.system.topology), ROUTE), pieces)
    return pieces


@compiled_inline
def _arrive(episode: Episode, free_s: Array, task: int) -> float:
    for server in range(1, episode.first_device):
        free_s[server] = max(free_s[server], episode.arrivals_s[task])
    return 0.0


@compiled_inline
def _step(episode: Episode, free_s: Array, task: int, action: int) -> float:
    cost = place_pieces(episode.pieces[task, action], free_s, episode.arrivals_s[task])
    device = episode.pieces[task, LOCAL, MAIN].first
    free_s[device] = max(free_s[device], episode.next_arrivals_s[task])
    return cost


@compiled_inline
def _lagrangian_bound(episode: Episode, free_s: Array, task: int) -> float:
    """The Lagrangian bound for this task and the later ones, which can hold no server before it is free."""
    bound = episode.later_bounds[task]
    for server in range(1, len(free_s)):
        bound += price_until(episode.prices, server, free_s[server])
    return bound


@compiled_inline
def _bound(episode: Episode, free_s: Array, task: int) -> float:
    return max(_lagrangian_bound(episode, free_s, task), 0.0)


_FUNCTIONS = Functions(
    "split", {"arrive": _arrive, "step": _step, "bound": _bound, "estimate": _lagrangian_bound}, [__name__]
)


def dynamics_of(instance: SplitInstance, pieces: Array, prices: TimePrices, priced_costs: Array) -> Dynamics:
    """`priced_costs` must be lower bounds on each task's cost plus payment at these prices."""
    tasks, free_s = instance.system.tasks, np.zeros(server_count(instance.system))
    devices_s, next_arrivals_s = split_servers(instance.system, free_s)[1], np.empty(len(tasks))
    devices_s[:] = math.inf
    for step in reversed(range(len(tasks))):
        device = tasks["device"][step]
        next_arrivals_s[step], devices_s[device] = devices_s[device], tasks["arrival_s"][step]
    # The price of all time is raised a little, so that rounding cannot carry the bound too high.
    later_bounds = np.cumsum(priced_costs[::-1])[::-1] - (1 + 1e-10) * prices.cumulative[:, -1].sum()
    first_device = len(free_s) - len(devices_s)
    episode = Episode(pieces, tasks["arrival_s"].copy(), next_arrivals_s, first_device, prices, later_bounds)
    return Dynamics(_FUNCTIONS, episode, free_s, instance.task_count, instance.action_count)
