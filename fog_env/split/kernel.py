"""The compiled episode. It runs in a sub-environment of the queue, and refines that one's observation."""

from fog_env.jit import Array, compiled_in_place
from fog_env.queueing.kernel import next_task
from fog_env.queueing.sub_envs import SubEnvs, past_of
from fog_env.split.observation import Choices, observe
from fog_env.split.physics import fill_pieces, place_pieces


@compiled_in_place
def divide_task(envs: SubEnvs, choices: Choices, whole: Array, observation: Array) -> None:
    """Write the current task's choices and observation. `whole` is the queue's observation of it."""
    past, cloud_delay_s = past_of(envs, 0), envs.settings[0, 0].cloud_delay_s
    device = past.clock[0].device
    deadline_s = past.history[device].deadline_s
    fill_pieces(past.routes[device], choices.parts, deadline_s, cloud_delay_s, choices.pieces)
    observe(past, envs.topology[0], choices, whole, observation)


@compiled_in_place
def place(envs: SubEnvs, choices: Choices, action: int, whole: Array, observation: Array) -> float:
    """Give the current task a legal action, and return the reward."""
    clock = envs.clock[0, 0]
    cost = place_pieces(choices.pieces[action], envs.free_s[0], clock.now_s)
    clock.placed += 1
    next_task(envs, 0, whole)
    divide_task(envs, choices, whole, observation)
    return -cost
