"""The oracle of the `split` model: the search of `baselines.search`, with prices on the servers' time."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from baselines.queueing.time_prices import lagrangian_bound, optimise_prices, zero_prices
from baselines.search.oracle import search
from baselines.solution import Answer, Job
from baselines.split.dynamics import dynamics_of, pieces_of
from baselines.split.pricing import Pricer
from baselines.split.rules import priced_greedy
from fog_env.fields import NON_NEGATIVE
from fog_env.queueing.system import DROP, server_count
from fog_env.split.instance import SplitInstance
from fog_env.split.physics import MAIN

_ITERATIONS, _PRICING_SHARE = 200, 0.5  # The prices get at most this share of the time.
_SLOT, _STEP = 1.0, 1.0
_ROUGH, _FINE = {"intervals": 3, "tolerance": 0.02}, {"intervals": 8, "tolerance": 1e-3}
_PATIENCE = 0.02


def oracle(instance: SplitInstance, job: Job, patience: float = 1.0) -> Answer:
    """Beam search and annealing, with a Lagrangian bound. Optimal means within a relative 1e-9.

    It stops before its time limit once a proof is out of reach, and the placement has long stopped
    improving. `patience` multiplies that wait.
    """
    patience = _PATIENCE * NON_NEGATIVE.check(patience, "patience")
    pieces, tasks, hard = pieces_of(instance), instance.system.tasks, instance.miss_penalty is None
    if hard:  # The search needs a drop to be legal. It may then find invalid placements, so it reports none.
        pieces["fixed_cost"][:, DROP, MAIN], job = 2 * _cost_limit(instance), job.stage(job.remaining)
    start = np.array(priced_greedy(instance, job.stage(math.inf)).placement)[instance.order]

    # The heuristic's routes give the scales of time and cost.
    routes = pieces[np.arange(len(start)), start, MAIN]
    service_s = _SLOT * float(routes["delay_optimal_s"].mean()) or 1.0
    delays_s = routes["delay_optimal_s"] + routes["second_s"]
    cost = _STEP * float(
        np.mean(routes["per_joule"] * routes["delay_optimal_j"] + routes["per_second"] * delays_s)
    )
    prices = zero_prices(server_count(instance.system), tasks["arrival_s"], tasks["deadline_s"], service_s)
    pricer, stage = Pricer(pieces, tasks["arrival_s"].copy(), job), job.stage(_PRICING_SHARE * job.remaining)
    for _ in optimise_prices(prices, partial(pricer, **_ROUGH), cost, _ITERATIONS):
        if stage.expired:
            break
    bound, priced_costs = lagrangian_bound(pricer.latest_prices, partial(pricer, **_FINE))

    dynamics = dynamics_of(instance, pieces, pricer.latest_prices, priced_costs)
    answer = search(
        dynamics, job, [start], bound=max(bound, 0.0), patience=patience, guided_by_dominance=True
    )
    if hard and DROP in np.array(answer.placement):
        infeasible = (answer.bound or 0.0) > _cost_limit(instance)
        return Answer(None, None if infeasible else answer.bound, infeasible, work=answer.work)
    return replace(answer, placement=np.array(answer.placement)[np.argsort(instance.order)])


def _cost_limit(instance: SplitInstance) -> float:
    """More than any placement without a drop costs: twice that of full speed until each deadline, plus 1."""
    tasks, settings = instance.system.tasks, instance.system.settings[0]
    devices, deadlines_s = instance.system.devices[tasks["device"]], tasks["deadline_s"]
    computing_j = devices["energy_coefficient"] * 1e27 * tasks["gcycles"] * devices["cpu_max_ghz"] ** 2
    energy_j = computing_j + (devices["power_max_w"] + devices["circuit_power_w"]) * deadlines_s
    costs = settings["energy_weight"] * energy_j + settings["delay_weight"] * tasks["priority"] * deadlines_s
    return 2 * float(costs.sum()) + 1
