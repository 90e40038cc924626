"""Paper 4's CORA."""

import math
from collections import Counter

import numpy as np

from baselines.minmax.relaxation import action_odds
from baselines.minmax.resources import allocate
from baselines.solution import Answer, Job, SolverError
from fog_env.fields import FLAG, Integer
from fog_env.minmax.instance import MinMaxInstance

#: Building the relaxation takes time that grows with the square of the users, and cannot be interrupted.
MOST_USERS = 200


def cora(instance: MinMaxInstance, job: Job, trials: int = 6, tighten: bool = True) -> Answer:
    """Algorithm 1: the best of `trials` placements drawn from a semidefinite relaxation, each allocated by
    Algorithms 2 to 4.

    Departures:

    - The printed relaxation says nothing (see `relaxation`). `tighten=False` only gives it a minimum.
    - It leaves out the deadlines, so an action that is late even with the whole network is barred here.
      Algorithm 2 leaves them out too, and here gives each user at least the CPU that its deadline needs.
    - The paper does not say which radio allocation Algorithm 2 starts from. Here it is equal bands at full
      power, and both halves then run once more from the result.
    - Algorithm 4's equations fix only the ratio of a user's power to its bandwidth, and its step sizes suit
      one scenario. Here each user's part is solved with its multipliers at their optimal values, and a
      search on the common ceiling clears the band: the point that the subgradient steps aim for.
    - If no trial meets the deadlines, every user stays on its device.
    """
    if instance.task_count > MOST_USERS:
        raise SolverError(f"cora takes at most {MOST_USERS} users, not {instance.task_count}; use oracle")
    trials = Integer(1, 1_000_000).check(trials, "trials")
    odds = action_odds(instance, job, FLAG.check(tighten, "tighten"))
    work: Counter[str] = Counter(relaxations=1)
    best, least = Answer([0] * instance.task_count if instance.all_may_stay else None, work=work), math.inf
    for _ in range(trials):
        if odds is None or job.expired:
            break
        work["trials"] += 1
        placement = job.rng.multinomial(1, odds).argmax(axis=1).astype(np.int64)
        allocation = allocate(instance, placement, job, work)
        if allocation is not None:
            score = instance.evaluate(placement, allocation)
            if not score.violations and score.objective < least:
                best, least = Answer(placement, allocation=allocation, work=work), score.objective
    return best
