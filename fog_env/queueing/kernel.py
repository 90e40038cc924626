"""The compiled episode, which the scalar and the vector environment share."""

import math

from fog_env.jit import Array, compiled_in_place
from fog_env.queueing.observation.central import observe
from fog_env.queueing.observation.history import record_arrival
from fog_env.queueing.physics import fill_routes, occupy, serve, serve_at, slack_s, waits_s
from fog_env.queueing.sub_envs import Past, SubEnvs, past_of, system_of

CLOSED_FORM = -1.0  # in place of a first stage's duration: let the closed form choose it
# Observed costs are divided by the cost of this much energy and delay. A scale that was computed from the
# tasks would reveal something of later ones.
_SCALE_J, _SCALE_S = 1.0, 5.0


@compiled_in_place
def next_task(envs: SubEnvs, env: int, observation: Array) -> None:
    """Let the next task arrive, if there is one, and observe it."""
    system, past = system_of(envs, env), past_of(envs, env)
    clock = past.clock[0]
    clock.pending = len(system.tasks) - clock.placed
    if clock.pending > 0:
        record_arrival(past, system.tasks[clock.placed])
        fill_routes(system, clock.placed, past.routes[clock.device])
    observe(past, system.topology, len(system.nodes), envs.workspaces[env], observation, envs.masks[env])


@compiled_in_place
def begin(envs: SubEnvs, env: int, observation: Array) -> None:
    """Start an episode on the instance that the sub-environment holds."""
    settings, clock = envs.settings[env, 0], envs.clock[env, 0]
    clock.placed, clock.gaps, clock.gap_s = 0, 0, 0.0
    scale = _SCALE_J * settings.energy_weight + _SCALE_S * settings.delay_weight
    clock.scale = scale if scale > 1e-30 else 1.0
    for server in range(envs.free_s.shape[1]):
        envs.free_s[env, server] = 0.0
    for device in range(envs.history.shape[1]):
        own = envs.history[env, device]
        own.tasks, own.gap_s, own.spread_s = 0, 0.0, 0.0
    next_task(envs, env, observation)


@compiled_in_place
def place(envs: SubEnvs, env: int, action: int, active_s: float, observation: Array) -> float:
    """Give the current task a legal action, with a first stage of this duration, and return the reward."""
    clock, free_s = envs.clock[env, 0], envs.free_s[env]
    route = envs.routes[env, clock.device, action]
    first_s, second_s = waits_s(route, free_s, clock.now_s)
    if active_s == CLOSED_FORM:
        service = serve(route, first_s, second_s)
    else:
        service = serve_at(route, first_s, second_s, active_s)
    occupy(route, service, free_s, clock.now_s)
    clock.placed += 1
    next_task(envs, env, observation)
    return -service.cost


@compiled_in_place
def place_first(arrays: tuple, action: int, active_s: float, observation: Array) -> float:
    """`place` in sub-environment 0. It takes a plain tuple: numba reads a named one's names at each call."""
    return place(SubEnvs(*arrays), 0, action, active_s, observation)


@compiled_in_place
def preview(past: Past, costs: Array) -> None:
    """What each action would cost the current task: infinity if it is illegal."""
    clock = past.clock[0]
    for action in range(len(costs)):
        route = past.routes[clock.device, action]
        first_s, second_s = waits_s(route, past.free_s, clock.now_s)
        legal = slack_s(route, first_s, second_s) >= 0
        costs[action] = serve(route, first_s, second_s).cost if legal else math.inf


@compiled_in_place
def begin_each(first: int, end: int, envs: SubEnvs, observations: Array) -> None:
    for env in range(first, end):
        begin(envs, env, observations[env])


@compiled_in_place
def place_each(
    first: int, end: int, envs: SubEnvs, actions: Array, observations: Array, rewards: Array
) -> None:
    for env in range(first, end):
        rewards[env] = place(envs, env, actions[env], CLOSED_FORM, observations[env])
