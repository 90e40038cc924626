"""The oracle of the `split` model: the search of `baselines.search`, with prices on the servers' time."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from baselines.queueing import time_prices
from baselines.queueing.time_prices import Subproblem, TimePrices
from baselines.safeguard import no_worse_than
from baselines.search.oracle import search
from baselines.solution import Answer, Job
from baselines.split.dynamics import dynamics_of, pieces_of
from baselines.split.pricing import Pricer
from baselines.split.rules import priced_greedy
from fog_env.fields import NON_NEGATIVE
from fog_env.jit import Array
from fog_env.queueing.system import DROP, System, server_count
from fog_env.split.instance import SplitInstance
from fog_env.split.physics import MAIN

_PRICING_SHARE = 0.4  # The prices get at most this share of the time.
_SLOWDOWN = 15  # The fine stage takes about this many times as long as the rough one.
#: Many actions are nearly alike, so the search waits far less for each than it does in a user's model.
_PATIENCE, _PROOF_STEPS = 0.03, 10_000_000


def oracle(instance: SplitInstance, job: Job, patience: float = 1.0) -> Answer:
    """Beam search and annealing, with a Lagrangian bound. Optimal means within a relative 1e-9.

    It stops before its time limit once a proof is out of reach, and the placement has long stopped
    improving. `patience` multiplies that wait, and the work that is spent on a proof.
    """
    patience = NON_NEGATIVE.check(patience, "patience")
    return no_worse_than([], partial(_solve, patience=patience), instance, job)


def _solve(instance: SplitInstance, job: Job, patience: float) -> Answer:
    pieces, hard = pieces_of(instance), instance.miss_penalty is None
    if hard:  # The search needs a drop to be legal. It may then find invalid placements, so it reports none.
        pieces["fixed_cost"][:, DROP, MAIN], job = 2 * _cost_limit(instance), job.stage(job.remaining)
    start = np.array(priced_greedy(instance, job.stage(math.inf)).placement)[instance.order]
    prices, subproblem = _good_prices(instance.system, pieces, start, job)
    bound, priced_costs = time_prices.lagrangian_bound(prices, subproblem)
    dynamics = dynamics_of(instance, pieces, prices, priced_costs)
    answer = search(
        dynamics,
        job,
        [start],
        bound=max(bound, 0.0),
        patience=_PATIENCE * patience,
        proof_steps=_PROOF_STEPS * patience,
        guided_by_dominance=True,
    )
    if hard and DROP in np.array(answer.placement):
        infeasible = (answer.bound or 0.0) > _cost_limit(instance)
        return Answer(None, None if infeasible else answer.bound, infeasible, work=answer.work)
    return replace(answer, placement=np.array(answer.placement)[np.argsort(instance.order)])


def _good_prices(system: System, pieces: Array, start: Array, job: Job) -> tuple[TimePrices, Subproblem]:
    """Prices, and the subproblem to bound with. The placement `start` gives the units of time and cost.

    A rough stage comes first. If time allows, a second refines its prices on shorter slots. The prices guide
    the search, so its course depends on the time limit and on the machine's speed.
    """
    arrivals_s, deadlines_s = system.tasks["arrival_s"].copy(), system.tasks["deadline_s"]
    pricer, budget = Pricer(pieces, arrivals_s, job), job.stage(_PRICING_SHARE * job.remaining)
    routes = pieces[np.arange(len(start)), start, MAIN]
    service_s, delays_s = (
        routes["delay_optimal_s"].mean() or 1.0,
        routes["delay_optimal_s"] + routes["second_s"],
    )
    cost = np.mean(routes["per_joule"] * routes["delay_optimal_j"] + routes["per_second"] * delays_s)
    zero_prices = partial(time_prices.zero_prices, server_count(system), arrivals_s, deadlines_s)

    def optimised(start: TimePrices, cost: float, iterations: int, **precision: Any) -> TimePrices:
        steps = time_prices.optimise_prices(start, partial(pricer, **precision), cost, iterations)
        try:
            while not budget.expired:
                next(steps)
        except StopIteration as finished:
            return finished.value
        return start

    rough = optimised(zero_prices(service_s), cost, iterations=60, intervals=2, tolerance=0.03)
    if budget.remaining <= _SLOWDOWN * budget.seconds:
        return rough, partial(pricer, intervals=8, tolerance=2e-3)
    # A subproblem looks only so many slots ahead, and shorter ones must still span a deadline.
    least_factor = deadlines_s.max() / (time_prices.MAX_WAIT_SLOTS * rough.slot_s)
    fine = zero_prices(np.clip(least_factor, 0.35, 1.0) * service_s)
    edges = np.arange(fine.cumulative.shape[1]) * fine.slot_s / rough.slot_s
    fine.cumulative[:] = [np.interp(edges, np.arange(len(own)), own) for own in rough.cumulative]
    fine = optimised(fine, 0.2 * cost, iterations=100, intervals=8, tolerance=5e-3)
    return fine, partial(pricer, intervals=24, tolerance=3e-4)


def _cost_limit(instance: SplitInstance) -> float:
    """More than any placement without a drop costs: twice that of full speed until each deadline, plus 1."""
    tasks, settings = instance.system.tasks, instance.system.settings[0]
    devices, deadlines_s = instance.system.devices[tasks["device"]], tasks["deadline_s"]
    computing_j = devices["energy_coefficient"] * 1e27 * tasks["gcycles"] * devices["cpu_max_ghz"] ** 2
    energy_j = computing_j + (devices["power_max_w"] + devices["circuit_power_w"]) * deadlines_s
    costs = settings["energy_weight"] * energy_j + settings["delay_weight"] * tasks["priority"] * deadlines_s
    return 2 * float(costs.sum()) + 1
