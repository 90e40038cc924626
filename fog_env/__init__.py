"""Gymnasium environments for fog and cloud offloading. Importing the package registers their ids."""

from importlib.util import find_spec
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from fog_env import formulas
from fog_env.custom.model import Model
from fog_env.env import OffloadEnv
from fog_env.fields import InstanceError
from fog_env.instance import Evaluation, Instance
from fog_env.layout import Layout
from fog_env.multiagent.joint import JointActions
from fog_env.registry import env_class, generate, load_instance, make_scenario, register
from fog_env.scenario import Scenario
from fog_env.wrappers import ContinuousActions

if TYPE_CHECKING:
    from fog_env.multiagent.parallel import DevicesEnv

__version__ = "0.4.0"
__all__ = [
    "ContinuousActions",
    "Evaluation",
    "Instance",
    "InstanceError",
    "JointActions",
    "Layout",
    "Model",
    "OffloadEnv",
    "Scenario",
    "formulas",
    "generate",
    "load_instance",
    "make_scenario",
    "parallel_env",
    "register",
]


def parallel_env(
    *args: Any, env: str = "FogOffloadQueue-v0", report_interval_s: float | None = None, **kwargs: Any
) -> "DevicesEnv":
    """An environment as a PettingZoo `ParallelEnv`, in which each device is an agent.

    One step places the next tasks that arrive together and belong to different devices. Each agent observes
    the state from before the step, and an action that has become illegal gives way to action 0. An agent's
    reward is its own task's, plus an equal share of what a `Model`'s `arrive` and `final` return. A device
    without a task has only action 0.

    Args:
        *args: the environment's own arguments, of which the first is `instance`.
        env: "FogOffloadQueue-v0", "FogOffloadSplit-v0", or the id of a `Model` with slots.
        report_interval_s: in the first two, agents see the nodes' backlogs only this often.
        **kwargs: the environment's own keywords, and its generator's parameters.

    Returns:
        The environment, whose agents are "agent_0", "agent_1" and so on, by device.

    Raises:
        InstanceError: if the model has no devices that act together, or an argument is wrong.
        ModuleNotFoundError: without the extra `multiagent`.
    """
    if find_spec("pettingzoo") is None:
        hint = "parallel_env needs PettingZoo: in a clone of fog-offload, pip install '.[multiagent]'"
        raise ModuleNotFoundError(hint, name="pettingzoo")
    from fog_env.multiagent.models import rounds_of
    from fog_env.multiagent.parallel import DevicesEnv

    return DevicesEnv(rounds_of(env_class(env)(*args, **kwargs), report_interval_s))


register(
    "FogOffload-v0",
    "fog_env.network.env:NetworkEnv",
    model="network",
    vector_env="fog_env.network.vector:NetworkVectorEnv",
)
register(
    "FogOffloadOnline-v0",
    "fog_env.network.env:OnlineEnv",
    vector_env="fog_env.network.vector:OnlineVectorEnv",
)
register(
    "FogOffloadFair-v0", "fog_env.network.env:FairEnv", vector_env="fog_env.network.vector:FairVectorEnv"
)
register("FogOffloadCompress-v0", "fog_env.compression.env:CompressionEnv", model="compression")
register("FogOffloadMinMax-v0", "fog_env.minmax.env:MinMaxEnv", model="minmax")
register("FogOffloadMultiPeriod-v0", "fog_env.multiperiod.env:MultiPeriodEnv", model="multiperiod")
register(
    "FogOffloadQueue-v0",
    "fog_env.queueing.env:QueueEnv",
    model="queueing",
    vector_env="fog_env.queueing.vector:QueueVectorEnv",
)
register("FogOffloadSplit-v0", "fog_env.split.env:SplitEnv", model="split")
register("FogOffloadGraph-v0", "fog_env.graph.env:GraphEnv", model="graph")
# A built-in `Model` imports this package as a user's does, so it is loaded last.
register(
    "FogOffloadPowered-v0",
    resolve_name("fog_env.powered:Powered"),
    presets={"devices-20": {"devices": 20}, "devices-30": {"devices": 30}},
    picture="fog_env.powered.picture:draw",
)
register(
    "FogOffloadSlotted-v0",
    resolve_name("fog_env.slotted:Slotted"),
    presets={"heavy": {"probability": 0.5}, "dense": {"devices": 100}},
    picture="fog_env.slotted.picture:draw",
)
