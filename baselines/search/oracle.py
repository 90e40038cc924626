"""The oracle of a dynamic program: it proves what it can, and otherwise returns its best placement.

Two searches take turns. One tries for a proof, by exact beams of growing width. The other looks for better
placements, in ever longer rounds of simulated annealing and guided beams. Their work is counted in steps of
the model and not by the clock, so from the same starts more time never gives a worse answer.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from baselines.safeguard import starting_from_rules
from baselines.search import claims
from baselines.search.annealing import Annealer
from baselines.search.beam import DominanceCheck, beam_work, exact_beam, guided_beam, root_bound, widest_beam
from baselines.search.incumbent import Incumbent, overflow_error
from baselines.solution import Answer, Job, SolverError
from fog_env.custom.instance import ModelInstance
from fog_env.dynamics import Dynamics
from fog_env.fields import InstanceError, Integer, ListOf, Number
from fog_env.instance import Instance
from fog_env.jit import Array

_MOST_STARTS = 10_000
#: The search whose steps, times its weight, are fewer goes next.
_WEIGHTS = {"improving": 3, "proving": 1}
_FIRST_EXACT_WIDTH, _WIDENING = 16, 4
#: An exact beam is on its way to a proof if it has closed this share of the gap.
_PROMISING_SHARE = 0.05
#: Up to this many tasks, a model's `bound` may give a proof at any width, however little the last one gained.
_SHORT_EPISODE = 500
#: These are steps for each pair of a task and an action. The first are made before a user's bound is used,
#: and the second without finding a better placement before the search gives up.
_STEPS_BEFORE_PRUNING, _STEPS_OF_PATIENCE = 300, 60_000
_SLOWDOWN_AS_PYTHON = 100
#: A round is twice as long as the last. It is one run of annealing, until it has room for several this long.
_FIRST_SWEEPS, _SWEEPS_PER_RUN, _MOST_RUNS = 4, 256, 12
#: The first temperatures of a round's runs. A hot run can undo a costly choice, such as which task to drop.
_HOTTEST = 0.12, 2.0, 0.7, 4.0, 1.0
#: A round's beams get these shares of the work that its annealing took.
_GUIDED_SHARE, _RECOMBINING_SHARE = 0.15, 1.0
_NARROWEST_GUIDED_BEAM = 2


# A sum of costs that overflows is worse than any other, and needs no warning.
@np.errstate(over="ignore", invalid="ignore")
def oracle(
    instance: Instance, job: Job, patience: float = 1.0, starts: Iterable[Sequence[int]] = ()
) -> Answer:
    """The oracle of a user's `Model`, with spot checks of what the user claims.

    It stops before its time limit once a proof is out of reach, and the placement has long stopped
    improving. `patience` multiplies that wait. The answer is no worse than any of the placements in `starts`.
    """
    if not isinstance(instance, ModelInstance):
        raise SolverError(f"{instance.env_id} has no oracle: add one with baselines.register_solver")
    patience, placements = Number().check(patience, "patience"), checked_starts(instance, starts)
    instance.spot_check()
    return starting_from_rules(partial(_checked_search, instance, job, patience), placements, instance, job)


def _checked_search(instance: ModelInstance, job: Job, patience: float, starts: list[Array]) -> Answer:
    dynamics, claims_bound = instance.dynamics, "bound" in instance.claims
    if claims_bound:
        claims.check_bound_at_random(instance, job.rng)
    # A false bound would prune the placements that refute it, so the search first looks for one of those.
    head_start = _STEPS_BEFORE_PRUNING * dynamics.tasks * dynamics.actions if claims_bound else 0
    check = partial(claims.check_monotone, instance) if dynamics.monotone else None
    answer = search(dynamics, job, starts, patience=patience, head_start=head_start, check=check)
    instance.spot_check(np.asarray(answer.placement))
    if claims_bound:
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
    head_start: int = 0,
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
        head_start: the steps that are spent on finding placements before any proof is tried or accepted.
        guided_by_dominance: let the guided beams drop dominated states, although the model is not monotone.
            No proof or bound rests on that.
        check: is shown a sample of the dominated states.
    """
    has_bound = "bound" in dynamics.functions.given
    best = Incumbent(dynamics, job, max(bound, root_bound(dynamics)) if has_bound else bound)
    for start in starts:
        best.offer(start)
    annealer = Annealer(best, job.rng)
    plain_placements = annealer.try_plain_placements()
    next(plain_placements)  # The cheapest actions are tried even if there is no time.
    steps, delays = Counter[str](), Counter(proving=_WEIGHTS["improving"] * head_start)
    rounds = _rounds(best, annealer, dynamics.monotone or guided_by_dominance)
    searches = {
        "improving": _until_stalled(best, patience, itertools.chain(plain_placements, rounds)),
        "proving": _proving(best, proof_steps, check, lambda work: delays.update(proving=work)),
    }
    while searches and not job.expired:
        if best.proved and (steps["improving"] >= head_start or "improving" not in searches):
            break
        behind = min(searches, key=lambda name: _WEIGHTS[name] * steps[name] + delays[name])
        if (made := next(searches[behind], None)) is None:
            del searches[behind]
        else:
            steps[behind] += made
    if best.cost == math.inf:
        raise overflow_error(dynamics)
    best.offer(best.actions, expected_cost=best.cost)
    # Without a `bound` function, all that the search knows is the cost of the first few tasks.
    bounded = best.proved or has_bound or bound > (-math.inf if dynamics.signed else 0.0)
    known_bound = min(best.bound, best.cost) if bounded else None
    return Answer(best.actions, known_bound, best.proved, work={"steps": steps.total()})


def _proving(
    best: Incumbent, proof_steps: float, check: DominanceCheck | None, wait: Callable[[int], None]
) -> Iterator[int]:
    """Ever wider exact beams.

    A beam that is unlikely to give a proof first waits while the other search does as much work as the beam
    would take to reach the end. On a long episode that leaves nearly all the time to annealing.
    """
    width, widest, promising = _FIRST_EXACT_WIDTH, widest_beam(best.dynamics), False
    hopeful = "bound" in best.dynamics.functions.given and best.dynamics.tasks <= _SHORT_EPISODE
    while proof_steps > 0:
        last, bound = 2 * width >= widest, best.bound
        if not (hopeful or promising):
            wait(_WEIGHTS["improving"] * beam_work(best.dynamics, min(width, widest)))
            yield 0
        for steps in exact_beam(best, widest if last else width, check):
            proof_steps -= steps
            yield steps
        if last:
            return
        width, promising = _WIDENING * width, best.bound - bound > _PROMISING_SHARE * (best.cost - bound)


def _until_stalled(best: Incumbent, patience: float, improving: Iterator[int]) -> Iterator[int]:
    """The steps of a search, until the incumbent has long stopped improving."""
    dynamics, cutoff, idle_steps = best.dynamics, best.cutoff, 0
    most_idle_steps = patience * _STEPS_OF_PATIENCE * dynamics.tasks * dynamics.actions
    if not dynamics.functions.compiled:
        most_idle_steps /= _SLOWDOWN_AS_PYTHON
    for steps in improving:
        yield steps
        idle_steps += steps
        if best.cost < cutoff:
            cutoff, idle_steps = best.cutoff, 0
        if idle_steps > most_idle_steps:
            return


def _rounds(best: Incumbent, annealer: Annealer, dominance: bool) -> Iterator[int]:
    """Runs of annealing, a guided beam, and a beam that recombines their placements, in ever longer rounds.

    The runs differ in which tasks they place well. A beam that tries only the actions that they took has few
    to choose from at each task, and so is far more thorough for its width. A long episode never gets as far
    as several runs, and has a guided beam only if the model has a `bound` to guide it.
    """
    dynamics, sweeps = best.dynamics, _FIRST_SWEEPS
    tasks, everything = np.arange(dynamics.tasks), np.ones((dynamics.tasks, dynamics.actions), bool)
    while True:
        runs, steps_before = min(max(sweeps // _SWEEPS_PER_RUN, 1), _MOST_RUNS), annealer.steps
        start, taken = best.actions, np.zeros_like(everything)
        taken[:, 0] = taken[tasks, start] = True
        for hottest in itertools.islice(itertools.cycle(_HOTTEST), runs):
            annealed = yield from annealer.anneal(start, sweeps // runs, hottest)
            taken[tasks, annealed] = True
        work, costs = annealer.steps - steps_before, {}
        if runs > 1 or "bound" in dynamics.functions.given:
            # Dropping dominated states helps in many models that are not monotone, and harms in others.
            for dropping in (True,) if dominance else (True, False):
                guided, costs[dropping] = yield from _beam_within(
                    _GUIDED_SHARE * work, best, dropping, everything
                )
                taken[tasks, guided] = True
        if runs > 1:
            yield from _beam_within(_RECOMBINING_SHARE * work, best, min(costs, key=costs.__getitem__), taken)
        sweeps *= 2


def _beam_within(
    work: float, best: Incumbent, dominance: bool, allowed: Array
) -> Generator[int, None, tuple[Array, float]]:
    """Offer and return the placement of the widest guided beam that can finish, with its cost."""
    dynamics = best.dynamics
    work_per_state = beam_work(dynamics, 1, rollouts="estimate" not in dynamics.functions.given)
    width = min(int(work / work_per_state), widest_beam(dynamics))
    if width < _NARROWEST_GUIDED_BEAM:
        return best.actions, best.cost
    found = yield from guided_beam(dynamics, width, dominance, allowed)
    return found, best.offer(found)
