"""Gymnasium environments for fog and cloud offloading. Importing the package registers their ids."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from fog_env import formulas
from fog_env.custom.model import Model
from fog_env.env import OffloadEnv
from fog_env.fields import InstanceError
from fog_env.instance import Evaluation, Instance
from fog_env.layout import Layout
from fog_env.registry import generate, load_instance, make_scenario, register
from fog_env.scenario import Scenario
from fog_env.wrappers import ContinuousActions

if TYPE_CHECKING:
    from fog_env.queueing.multiagent.parallel import ParallelQueueEnv

__version__ = "0.3.0"
__all__ = [
    "ContinuousActions",
    "Evaluation",
    "Instance",
    "InstanceError",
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


def parallel_env(*args: Any, report_interval_s: float | None = None, **kwargs: Any) -> "ParallelQueueEnv":
    """`FogOffloadQueue-v0`, with the same arguments, as a PettingZoo `ParallelEnv`: each device is an agent.

    One step places the next tasks that arrive together and belong to different devices. An agent sees its own
    task, queue and links, and the nodes' backlogs from before the step or, with `report_interval_s`, from the
    last report. An action that no longer meets its deadline drops the task. A reward is minus the agent's own
    cost, and a device without a task has only action 0.
    """
    if find_spec("pettingzoo") is None:
        hint = "parallel_env needs PettingZoo: in a clone of fog-offload, pip install '.[multiagent]'"
        raise ModuleNotFoundError(hint, name="pettingzoo")
    from fog_env.queueing.multiagent.parallel import ParallelQueueEnv

    return ParallelQueueEnv(*args, report_interval_s=report_interval_s, **kwargs)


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
