"""The environment of the `minmax` model."""

from fog_env.minmax.instance import MinMaxInstance
from fog_env.minmax.presets import PRESETS
from fog_env.worst_cost.env import WorstCostEnv


class MinMaxEnv(WorstCostEnv):
    """`FogOffloadMinMax-v0`: users share one band and one fog node's CPU, as in Du et al. (CORA).

    Actions: 0 on the device, 1 at the fog node, 2 in the cloud. Each step chooses the powers, bandwidths
    and CPU shares that minimise the worst cost.

    The mask, reward and observation are those of `WorstCostEnv`. Its link is the band.
    """

    plays = "FogOffloadMinMax-v0"
    instance_class = MinMaxInstance
    presets = PRESETS
