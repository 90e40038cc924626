"""The cloud as a penalty: a huge `cloud_delay_ms` is how a file says that it is a last resort."""

from baselines.penalty import Penalty
from fog_env.jit import Array
from fog_env.multiperiod.instance import MultiPeriodInstance


def fog_costs(instance: MultiPeriodInstance) -> tuple[Array, Array]:
    """[tasks, nodes, periods]: the costs, and whether the task fits there alone and beats the cloud."""
    costs = instance.options.costs[:, 1:].reshape(instance.task_count, -1, instance.periods)
    return costs, (instance.needs[:, :, None] <= instance.limits).all(axis=-1) & (costs < instance.cloud_cost)


def cloud_penalty(instance: MultiPeriodInstance) -> Penalty:
    costs, useful = fog_costs(instance)
    return Penalty(instance.cloud_cost, 0.0, float(costs.max(axis=(1, 2), where=useful, initial=0.0).sum()))
