"""The environment of the `compression` model."""

from fog_env.compression.instance import CompressionInstance
from fog_env.compression.presets import PRESETS
from fog_env.worst_cost.env import WorstCostEnv


class CompressionEnv(WorstCostEnv):
    """`FogOffloadCompress-v0`: users compress their input, and share a fog's CPU and backhaul.

    It is the model of Nguyen et al. (JCORA).

    Actions: 0 on the device, 1 at the fog, 2 in the cloud and, if the instance has a fog codec, 3 in the
    cloud after the fog has recompressed the input. Each step chooses the clock speeds, compression ratios,
    powers, bandwidths and shares that minimise the worst cost.

    The mask, reward and observation are those of `WorstCostEnv`. Its link is the backhaul.
    """

    plays = "FogOffloadCompress-v0"
    instance_class = CompressionInstance
    presets = PRESETS
