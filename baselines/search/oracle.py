"""The oracle of a dynamic program: it proves what it can, and otherwise returns its best placement.

Two searches share the work equally. One tries for a proof, by exact beams of growing width. The other looks
for better placements, in ever longer rounds of beam search, simulated annealing and recombination. Work is
counted in steps of the model and not by the clock, so more time never gives a worse answer.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from baselines.search import claims
from baselines.search.annealing import anneal
from baselines.search.beam import DominanceCheck, exact_beam, follow, guided_beam, widest_beam
from baselines.search.incumbent import Incumbent, overflow_error
from baselines.search.kernels import CHEAPEST
from baselines.solution import Answer, Job, SolverError
from fog_env.custom.instance import ModelInstance
from fog_env.dynamics import Dynamics
from fog_env.fields import InstanceError, Integer, ListOf, Number
from fog_env.instance import Instance
from fog_env.jit import Array

_MOST_STARTS = 10_000
_FIRST_EXACT_WIDTH, _FIRST_GUIDED_WIDTH = 16, 2
_STEPS_OF_PATIENCE = 100_000  # This is for each pair of a task and an action.
_SLOWDOWN_AS_PYTHON = 100
_ANNEALING_RUNS = 12
_ANNEALING_STEPS = 10  # This is for each pair too, and for each state of the round's width.
_RECOMBINING_WIDTH = 16  # This is a multiple of the round's width.


@np.errstate(over="ignore", invalid="ignore")  # A sum of costs that overflows is worse than any other.
def oracle(
    instance: Instance, job: Job, patience: float = 1.0, starts: Iterable[Sequence[int]] = ()
) -> Answer:
    """The oracle of a user's `Model`, with spot checks of what the user claims.

    It stops before its time limit once a proof is out of reach, and the placement has long stopped
    improving. `patience` multiplies that wait. The answer is no worse than any of the placements in `starts`.
    """
    if not isinstance(instance, ModelInstance):
        raise SolverError(f"{instance.env_id} has no oracle: add one with baselines.register_solver")
    dynamics, patience = instance.dynamics, Number().check(patience, "patience")
    placements = checked_starts(instance, starts)
    instance.spot_check()
    if "bound" in instance.claims:
        claims.check_bound_at_random(instance, job.rng)
        # A false bound would prune the placements that refute it, so first look for one without pruning.
        unpruned = Incumbent(dynamics, job)
        for _ in itertools.takewhile(lambda _: not job.expired, _round(unpruned, 4, job, dominance=False)):
            pass
        claims.check_bound(instance, unpruned.actions)
        placements.append(unpruned.actions)
    check = partial(claims.check_monotone, instance) if dynamics.monotone else None
    answer = search(dynamics, job, placements, patience=patience, check=check)
    instance.spot_check(np.asarray(answer.placement))
    if "bound" in instance.claims:
        claims.check_bound(instance, np.asarray(answer.placement))
    if instance.maximise and answer.bound is not None:
        return replace(answer, bound=0.0 - answer.bound)
    return answer


def checked_starts(instance: Instance, starts: Any) -> list[Array]:
    """The placements of an oracle's option `starts`, each of which must be whole and legal."""
    placement_rule = ListOf(Integer(0, instance.action_count - 1), instance.task_count, instance.task_count)
    placements = ListOf(placement_rule, 0, _MOST_STARTS).check(starts, "starts")
    for index, placement in enumerate(placements):
        if violations := instance.evaluate(placement).violations:
            raise InstanceError(f"starts[{index}]: {violations[0]}")
    return [np.array(placement) for placement in placements]


def search(
    dynamics: Dynamics,
    job: Job,
    starts: Iterable[Sequence[int] | np.ndarray] = (),
    *,
    bound: float = -math.inf,
    patience: float = 1.0,
    proof_steps: float = math.inf,
    guided_by_dominance: bool = False,
    check: DominanceCheck | None = None,
) -> Answer:
    """Solve a dynamic program. The answer's placement, like each of `starts`, is in the order of its tasks.

    The answer's bound is on the cost, which is the negated reward of a model that maximises.

    Args:
        starts: placements that the answer will be no worse than.
        bound: a lower bound on the optimum that is known already.
        patience: multiplies how long the search goes on without finding a better placement.
        proof_steps: the exact beam is no longer widened once it has made this many steps of the model.
        guided_by_dominance: let the guided beams drop dominated states, although the model is not monotone.
            No proof or bound rests on that.
        check: is shown a sample of the dominated states.
    """
    best = Incumbent(dynamics, job, bound)
    for start in (follow(dynamics, np.full(dynamics.tasks, CHEAPEST)), *starts):
        best.offer(start)
    steps = {
        _proving(best, proof_steps, check): 0,
        _improving(best, job, patience, dynamics.monotone or guided_by_dominance): 0,
    }
    total = 0
    while steps and not (best.proved or job.expired):
        behind = min(steps, key=steps.__getitem__)
        if (made := next(behind, None)) is None:
            del steps[behind]
        else:
            steps[behind], total = steps[behind] + made, total + made
    if best.cost == math.inf:
        raise overflow_error(dynamics)
    best.offer(best.actions, expected_cost=best.cost)
    # Without a `bound` function, all that the search knows is the cost of the first few tasks.
    bounded = (
        best.proved or bound > (-math.inf if dynamics.signed else 0.0) or "bound" in dynamics.functions.given
    )
    return Answer(
        best.actions, min(best.bound, best.cost) if bounded else None, best.proved, work={"steps": total}
    )


def _proving(best: Incumbent, proof_steps: float, check: DominanceCheck | None) -> Iterator[int]:
    width, widest = _FIRST_EXACT_WIDTH, widest_beam(best.dynamics)
    while proof_steps > 0:
        last = 2 * width >= widest
        for steps in exact_beam(best, widest if last else width, check):
            proof_steps -= steps
            yield steps
        if last:
            return
        width *= 4


def _improving(best: Incumbent, job: Job, patience: float, dominance: bool) -> Iterator[int]:
    dynamics, width, made, made_when_improved = best.dynamics, _FIRST_GUIDED_WIDTH, 0, 0
    wait = patience * _STEPS_OF_PATIENCE * dynamics.tasks * dynamics.actions
    wait /= 1 if dynamics.functions.compiled else _SLOWDOWN_AS_PYTHON
    while True:
        cutoff = best.cutoff
        for steps in _round(best, width, job, dominance):
            yield steps
            made += steps
            if best.cost < cutoff:
                cutoff, made_when_improved = best.cutoff, made
            if made - made_when_improved > wait:
                return
        width = min(2 * width, widest_beam(dynamics))


def _round(best: Incumbent, width: int, job: Job, dominance: bool) -> Iterator[int]:
    """A guided beam, several runs of annealing, and a beam that recombines their placements.

    Each run gets different parts of the episode right. A beam that tries only the actions that they took has
    few to choose from at each task, and so is far more thorough for its width.
    """
    dynamics = best.dynamics
    tasks = np.arange(dynamics.tasks)
    allowed = np.ones((dynamics.tasks, dynamics.actions), bool)
    found = yield from guided_beam(dynamics, width, dominance, allowed)
    best.offer(found)
    allowed[:, 1:] = False
    allowed[tasks, found] = allowed[tasks, best.actions] = True
    for _ in range(_ANNEALING_RUNS):
        annealed = yield from anneal(best, found, _ANNEALING_STEPS * width * allowed.size, job.rng)
        allowed[tasks, annealed] = True
    wider = min(_RECOMBINING_WIDTH * width, widest_beam(dynamics))
    best.offer((yield from guided_beam(dynamics, wider, dominance, allowed)))
