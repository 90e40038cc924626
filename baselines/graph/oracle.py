"""The oracle of the `graph` model: the beam search of `baselines.search`, on the states of the physics.

A step costs its energy. The makespan is an entry of the state, and is paid for at the end: if it were paid
for on the way, a larger one would look better. The model is then monotone, since less is better in every
entry. Entries that no later task reads are zeroed, and times are raised as far as changes no outcome, so that
more states dominate each other.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from baselines.graph.bound import Problem, look_ahead, lower_bound, problem_of
from baselines.graph.rules import finish_by_heft, rollout
from baselines.policies import CUT_OFF
from baselines.safeguard import no_worse_than
from baselines.search.beam import root_bound
from baselines.search.oracle import search
from baselines.solution import Answer, Job
from fog_env.dynamics import Dynamics, Functions
from fog_env.fields import Number
from fog_env.graph.instance import GraphInstance
from fog_env.graph.physics import FREE, MAKESPAN, PARENTS_SENT, RADIO, READY, first_state, place_task, row_of
from fog_env.jit import Array, compiled_inline

_LOOK_AHEAD_TASKS = 64
_MOST_STORED_ENTRIES = 20_000_000  # Scoring a placement stores a state for each task.


@compiled_inline
def _step(problem: Problem, state: Array, task: int, action: int) -> float:
    graph = problem.graph
    energy_j = place_task(graph, state, task, action).energy_j
    for entry in range(row_of(graph, task), row_of(graph, task + 1)):
        state[entry] = 0.0
    return graph.settings[0].energy_weight * energy_j


@compiled_inline
def _arrive(problem: Problem, state: Array, task: int) -> float:
    graph = problem.graph
    end = min(task + _LOOK_AHEAD_TASKS, len(graph.tasks))
    state[MAKESPAN] = look_ahead(graph, state, task, end, problem.scratch)
    if end == len(graph.tasks):  # A server may as well be busy until some task could use it.
        state[RADIO] = _least_of_rows(problem, state, task, PARENTS_SENT)
        for place in range(len(problem.scratch)):
            state[FREE + place] = _least_of_rows(problem, state, task, READY + place)
    return 0.0


@compiled_inline
def _least_of_rows(problem: Problem, state: Array, first: int, entry: int) -> float:
    least = math.inf
    for task in range(first, len(problem.graph.tasks)):
        least = min(least, state[row_of(problem.graph, task) + entry])
    return least


@compiled_inline
def _final(problem: Problem, state: Array) -> float:
    return problem.graph.settings[0].delay_weight * state[MAKESPAN]


_FUNCTIONS = Functions(
    "graph", {"step": _step, "arrive": _arrive, "final": _final, "bound": lower_bound}, [__name__]
)


def dynamics_of(instance: GraphInstance) -> Dynamics:
    problem, state = problem_of(instance.graph), first_state(instance.graph)
    return Dynamics(_FUNCTIONS, problem, state, instance.task_count, instance.action_count, monotone=True)


def oracle(instance: GraphInstance, job: Job, patience: float = 1.0) -> Answer:
    """The best placement in HEFT's order. A graph too large to search gets the best rule's, with a bound.

    It stops before its time limit once a proof is out of reach, and the placement has long stopped
    improving. `patience` multiplies that wait.
    """
    patience = Number().check(patience, "patience")
    return no_worse_than([], partial(_solve, patience=patience), instance, job)


def _solve(instance: GraphInstance, job: Job, patience: float) -> Answer:
    planned = rollout(instance, job)  # The time limit may stop it before its last tasks.
    placed = instance.task_count - planned.work.get(CUT_OFF, 0)
    starts = [finish_by_heft(instance, np.array(planned.placement, np.int64), kept) for kept in (0, placed)]
    placement = min(starts, key=lambda start: instance.evaluate(start).objective)
    dynamics = dynamics_of(instance)
    if dynamics.tasks * len(dynamics.state) > _MOST_STORED_ENTRIES:
        return Answer(placement, root_bound(dynamics))
    answer = search(dynamics, job, [placement[instance.order]], patience=patience)
    placement[instance.order] = answer.placement
    return replace(answer, placement=placement)
