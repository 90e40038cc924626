"""Which kind of rounds an environment is played in."""

from typing import Any

from fog_env.env import OffloadEnv
from fog_env.fields import InstanceError
from fog_env.multiagent.rounds import Rounds
from fog_env.multiagent.slots import SlotRounds
from fog_env.queueing.env import QueueEnv
from fog_env.queueing.rounds import QueueRounds
from fog_env.split.env import SplitEnv
from fog_env.split.rounds import SplitRounds


def rounds_of(env: OffloadEnv[Any], report_interval_s: float | None = None) -> Rounds:
    """Raises an InstanceError if the environment has no devices that act together."""
    if isinstance(env, SplitEnv):
        return SplitRounds(env, report_interval_s)
    if isinstance(env, QueueEnv):
        return QueueRounds(env, report_interval_s)
    rounds = SlotRounds(env)
    if report_interval_s is not None:
        raise InstanceError(
            f"report_interval_s: {env.plays} has no reports, as its `observe` says what is seen"
        )
    return rounds
