"""List scheduling of a task graph."""

import numpy as np

from baselines.policies import play
from baselines.solution import Answer, Job
from fog_env.graph.env import GraphEnv
from fog_env.graph.instance import GraphInstance
from fog_env.graph.physics import first_state, place_task, times_at
from fog_env.graph.system import Graph
from fog_env.instance import Instance
from fog_env.jit import Array, compiled_in_place


def heft(instance: GraphInstance, job: Job) -> Answer:
    """HEFT (Topcuoglu, Hariri and Wu, 2002): each task, in order of rank, goes where it is done soonest.

    It departs from the paper as this model does: a rank sums least times and not mean ones, leaves out the
    edges' data, and no task is inserted into an earlier gap. Energy plays no part.
    """
    return Answer(finish_by_heft(instance, np.zeros(instance.task_count, np.int64), placed=0))


def finish_by_heft(instance: GraphInstance, placement: Array, placed: int) -> Array:
    """A placement whose first tasks, in order of rank, keep their places. HEFT places the rest."""
    places = placement[instance.order]
    _place_soonest(instance.graph, first_state(instance.graph), places, placed)
    return places[np.argsort(instance.order)]


@compiled_in_place
def _place_soonest(graph: Graph, state: Array, places: Array, first: int) -> None:
    """This builds no observation, which with many nodes is nearly all the work of an episode."""
    for task in range(first):
        place_task(graph, state, task, places[task])
    for task in range(first, len(places)):
        soonest_s = np.inf
        for place in range(len(graph.s_per_mbit)):
            done_s = times_at(graph, state, task, place).done_s
            if done_s < soonest_s:
                places[task], soonest_s = place, done_s
        place_task(graph, state, task, places[task])


def rollout(instance: Instance, job: Job) -> Answer:
    """Take the action with the best rollout, which the observation marks. Nothing in this is learnt."""
    env = GraphEnv(instance)
    planned = env.layout.pair_features.index("planned")
    return play(env, lambda observation, _: env.layout.split(observation).pairs[0, :, planned].argmax(), job)
