"""The oracle of the `slotted` model: a Lagrangian bound, annealing, and exact search of small instances."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from baselines.policies import greedy
from baselines.safeguard import no_worse_than
from baselines.search.incumbent import Incumbent
from baselines.search.oracle import checked_starts
from baselines.slotted.annealing import anneal
from baselines.slotted.bound import lagrangian_bound
from baselines.slotted.branch_and_bound import prove
from baselines.slotted.planning import tasks_by_device
from baselines.slotted.rules import TUNED_OPTIONS, value_iteration
from baselines.solution import Answer, Job
from fog_env.custom.instance import ModelInstance
from fog_env.fields import Number

_SHARE_FOR_THE_BOUND = 0.3  # This is the most of the time limit that the prices may take.
#: The sweeps of each run of annealing. The short ones often reach the bound, where the nodes are rarely full.
_SHORT_RUNS, _LONG_RUN = (20, 200), 1500
_MOST_TASKS_FOR_EXACT_SEARCH, _EXACT_STEPS = 50, 100_000_000


def oracle(
    instance: ModelInstance, job: Job, patience: float = 1.0, starts: Iterable[Sequence[int]] = ()
) -> Answer:
    """Find a placement with hindsight, and a bound on the optimum.

    Args:
        instance: the instance to solve.
        job: the solver's run.
        patience: multiplies the length of the last searches, after which the oracle ends without a proof.
        starts: placements that the answer will be no worse than.

    Returns:
        The best placement found, which is proved optimal if it meets the bound.

    Raises:
        InstanceError: if `patience` is negative, or one of `starts` is not a placement of this instance.
    """
    patience = Number().check(patience, "patience")
    return no_worse_than([], partial(_solve, patience=patience, starts=starts), instance, job)


def _solve(instance: ModelInstance, job: Job, patience: float, starts: Iterable[Sequence[int]]) -> Answer:
    best = Incumbent(instance.dynamics, job)
    for placement in (*checked_starts(instance, starts), *_placements_of_rules(instance, job)):
        best.offer(placement)

    tasks, device_starts = tasks_by_device(instance.data)
    stage = job.stage(_SHARE_FOR_THE_BOUND * job.time_limit)
    bound, prices = lagrangian_bound(instance.data, tasks, device_starts, stage)
    best.raise_bound(bound)

    for sweeps in _SHORT_RUNS:
        anneal(best, tasks, device_starts, prices, sweeps, job)
    if instance.task_count <= _MOST_TASKS_FOR_EXACT_SEARCH and not best.proved:
        prove(best, instance.data, patience * _EXACT_STEPS, job)
    anneal(best, tasks, device_starts, prices, math.ceil(patience * _LONG_RUN), job)
    return Answer(best.actions, best.bound, best.proved)


def _placements_of_rules(instance: ModelInstance, job: Job) -> Iterator[Any]:
    for options in ({}, *TUNED_OPTIONS.values()):
        if not job.expired:
            yield value_iteration(instance, job, **options).placement
    if not job.expired:
        yield greedy(instance, job).placement
