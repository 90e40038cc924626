"""The native vector environment of the `queueing` model, on the same kernel as the scalar one."""

from fog_env.queueing.env import QueueEnv
from fog_env.vector import OffloadVectorEnv


class QueueVectorEnv(OffloadVectorEnv):
    """Many episodes of `FogOffloadQueue-v0` in step: see `OffloadVectorEnv`."""

    scalar = QueueEnv
