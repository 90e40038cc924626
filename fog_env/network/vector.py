"""Native vector environments of the `network` model, on the same kernel as the scalar ones."""

from fog_env.network.env import FairEnv, NetworkEnv, OnlineEnv
from fog_env.vector import OffloadVectorEnv


class NetworkVectorEnv(OffloadVectorEnv):
    """Many episodes of `FogOffload-v0` in step: see `OffloadVectorEnv`."""

    scalar = NetworkEnv


class OnlineVectorEnv(NetworkVectorEnv):
    """`NetworkVectorEnv` for `FogOffloadOnline-v0`."""

    scalar = OnlineEnv


class FairVectorEnv(NetworkVectorEnv):
    """`NetworkVectorEnv` for `FogOffloadFair-v0`."""

    scalar = FairEnv
