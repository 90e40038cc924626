"""The one place where a model plugs in. Each class is imported when it is first used."""

MODELS = {
    "network": "fog_env.network.instance:NetworkInstance",
    "compression": "fog_env.compression.instance:CompressionInstance",
    "minmax": "fog_env.minmax.instance:MinMaxInstance",
    "multiperiod": "fog_env.multiperiod.instance:MultiPeriodInstance",
    "queueing": "fog_env.queueing.instance:QueueInstance",
}
ENVIRONMENTS = {
    "FogOffload-v0": "fog_env.network.env:NetworkEnv",
    "FogOffloadOnline-v0": "fog_env.network.env:OnlineEnv",
    "FogOffloadFair-v0": "fog_env.network.env:FairEnv",
    "FogOffloadCompress-v0": "fog_env.compression.env:CompressionEnv",
    "FogOffloadMinMax-v0": "fog_env.minmax.env:MinMaxEnv",
    "FogOffloadMultiPeriod-v0": "fog_env.multiperiod.env:MultiPeriodEnv",
    "FogOffloadQueue-v0": "fog_env.queueing.env:QueueEnv",
}
VECTOR_ENVIRONMENTS = {
    "FogOffload-v0": "fog_env.network.vector:NetworkVectorEnv",
    "FogOffloadOnline-v0": "fog_env.network.vector:OnlineVectorEnv",
    "FogOffloadFair-v0": "fog_env.network.vector:FairVectorEnv",
    "FogOffloadQueue-v0": "fog_env.queueing.vector:QueueVectorEnv",
}
#: `draw(instance, placement, figure)`, where a model has its own picture of a placement, or of a moment.
PICTURES = {"queueing": "fog_env.queueing.timeline:draw"}
SCENES = {"queueing": "fog_env.queueing.scene:draw"}
