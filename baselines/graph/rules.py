"""List scheduling of a task graph."""

from baselines.policies import follow_rule, play
from baselines.solution import Answer, Job
from fog_env.graph.env import GraphEnv
from fog_env.instance import Instance


def heft(instance: Instance, job: Job) -> Answer:
    """HEFT (Topcuoglu, Hariri and Wu, 2002): each task, in order of rank, goes where it is done soonest.

    It departs from the paper as this model does: a rank sums least times and not mean ones, leaves out the
    edges' data, and no task is inserted into an earlier gap. Energy plays no part.
    """
    return follow_rule(instance, job, lambda env: env.previews()["done_s"].argmin())


def rollout(instance: Instance, job: Job) -> Answer:
    """Take the action with the best rollout, which the observation marks. Nothing in this is learnt."""
    env = GraphEnv(instance)
    planned = env.layout.pair_features.index("planned")
    return play(env, lambda observation, _: env.layout.split(observation).pairs[0, :, planned].argmax(), job)
