"""CORA, by Du et al.: a semidefinite relaxation with randomised rounding."""

import math

import numpy as np

from baselines.minmax.relaxation import action_probabilities
from baselines.minmax.resources import Effort, allocate
from baselines.solution import Answer, Job, SolverError
from fog_env.fields import FLAG, POSITIVE, Integer, Nullable
from fog_env.minmax.instance import MinMaxInstance

#: Building the relaxation takes time that grows with the square of the users, and cannot be interrupted.
MOST_USERS = 200
_TRIALS = 6


def cora(
    instance: MinMaxInstance,
    job: Job,
    trials: int = _TRIALS,
    tighten: bool = True,
    tolerance: float | None = None,
) -> Answer:
    """Algorithm 1: the best of `trials` placements drawn from a semidefinite relaxation, each allocated by
    Algorithms 2 to 4.

    `tolerance` is the absolute precision of Algorithm 3's line 5, with sizes in Mbit. The paper gives it no
    value. Without one, the algorithm runs until its cost moves by less than a relative 1e-6. Either way it
    stops after 50 rounds, which `work["capped_allocations"]` counts.

    Departures:

    - The printed relaxation has no minimum, and is never solved as it stands: even `tighten=False` adds
      the constraints that `relaxation` lists.
    - Algorithm 2 leaves out the deadlines. Here it gives each user at least the CPU that its deadline needs,
      and its tolerance is a relative 1e-6.
    - The paper does not say which radio allocation Algorithm 2 starts from. Here it is equal bands at full
      power, and both halves then run once more from the result. Algorithm 3 starts from the cost of the
      costliest upload so far, where the paper starts from 1.
    - Algorithm 4's equations fix only the ratio of a user's power to its bandwidth, and its step sizes suit
      one scenario. Here each user's part is solved with its multipliers at their optimal values, and a
      search on the common ceiling clears the band: the point that the subgradient steps aim for.
    - If no trial meets the deadlines, every user stays on its device.
    """
    if instance.task_count > MOST_USERS:
        raise SolverError(f"cora takes at most {MOST_USERS} users, not {instance.task_count}; use oracle")
    trials, tighten = Integer(1, 1_000_000).check(trials, "trials"), FLAG.check(tighten, "tighten")
    effort = Effort(Nullable(POSITIVE).check(tolerance, "tolerance"))
    return best_trial(instance, job, effort, trials, tighten)


def best_trial(
    instance: MinMaxInstance, job: Job, effort: Effort, trials: int = _TRIALS, tighten: bool = True
) -> Answer:
    odds, work = action_probabilities(instance, job, tighten), effort.work
    work["relaxations"] += 1
    best, least = Answer([0] * instance.task_count if instance.all_may_stay else None, work=work), math.inf
    for _ in range(trials):
        if odds is None or job.expired:
            break
        work["trials"] += 1
        placement = job.rng.multinomial(1, odds).argmax(axis=1).astype(np.int64)
        allocation = allocate(instance, placement, job, effort)
        if allocation is not None:
            score = instance.evaluate(placement, allocation)
            if not score.violations and score.objective < least:
                best, least = Answer(placement, allocation=allocation, work=work), score.objective
    return best
