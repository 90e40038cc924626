"""Placements and bounds for large fairness instances, by outer approximation of each utility.

A logarithm lies below its tangents, and with tangents in its place the objective adds up over tasks.
So a bound on that far easier problem is a bound on the true one, whichever tangents are taken.
"""

import math
from collections import Counter

import numpy as np

from baselines.network.oracle.sharing import Sharing
from baselines.network.oracle.task_packing import task_packing
from baselines.packing import RELATIVE_GAP, Search, SearchState, branch_and_price
from baselines.solution import Job

_ROUNDS = 8
_PRICINGS_PER_TASK = 4  # in the first round; each later one has as many more
_NEAR_ENOUGH = 0.1  # a round ends when its own gap is this share of the true one
_SETTLED = 0.1  # the relative distance of every tangent from its device's benefit


def tangent_search(sharing: Sharing, penalty: float, job: Job, share: float = 1.0) -> Search:
    """True losses and bounds. Each round moves the tangents toward the benefits of its last placement."""
    weights, most, dual_scale = sharing.weights, sharing.most + sharing.floor, sharing.dual_scale
    tangent_points, penalties = np.maximum(0.5 * most, sharing.floor), np.where(sharing.late, penalty, 0.0)
    best, least, bound, work = None, math.inf, 0.0, Counter[str]()
    own_loss, settled = 0.0, False
    for index in range(_ROUNDS):
        slopes, beyond = (weights / tangent_points)[sharing.owners], most / tangent_points - 1.0
        forgone, local = slopes * (sharing.best - sharing.benefits), slopes * sharing.best + penalties
        shift, scored = float(weights @ (np.log1p(beyond) - beyond)), math.inf
        for state in branch_and_price(
            task_packing(sharing.options, forgone, local, sharing.late, dual_scale), job, share
        ):
            if state.choices is None and state.proved:
                yield state
                return
            if state.choices is not None and state.cost < scored:
                scored, (loss, misses) = state.cost, sharing.score(state.choices)
                if (cost := loss + (penalty * misses if misses else 0.0)) < least:
                    best, least, own_loss = state.choices.copy(), cost, loss
            bound = max(bound, shift * (1 + RELATIVE_GAP) + state.bound)  # for the round's tolerance
            proved = bound >= least - RELATIVE_GAP * max(own_loss, dual_scale or 0.0)
            yield SearchState(best, least, least if proved else bound, proved, work + Counter(state.work))
            if proved:
                return
            spent = state.work.get("pricing_rounds", 0) > _PRICINGS_PER_TASK * (index + 1) * len(local)
            if spent or state.cost - state.bound < _NEAR_ENOUGH * (least - bound):
                break
        work.update(state.work)
        if settled:
            return
        if state.choices is not None:
            reached = sharing.gains(state.choices) + sharing.floor
            # Full steps would starve the devices in turn. A last one may close the gap, though.
            settled = not spent and np.allclose(tangent_points, reached, rtol=_SETTLED, atol=0.0)
            if settled and not state.proved:
                return
            tangent_points += (reached - tangent_points) * (1.0 if settled else 1.5 / (index + 2))
