import itertools
import math

import numpy as np
import pytest

import baselines
import fog_env
from baselines.queueing.time_prices import price_between, zero_prices
from baselines.search.kernels import bounds_along
from baselines.solution import Job
from baselines.split.dynamics import dynamics_of, pieces_of
from baselines.split.pricing import Pricer
from fog_env.queueing.system import server_count
from fog_env.split.physics import place_pieces, serve_pieces
from tests.support import assert_matches, cases
from tests.support.queueing import samples
from tests.support.split.equations import ID, awkward, place, tasks_in_order


def least_cost(instance, first_actions=()):
    """The least cost of the tasks after the first ones, by exhaustive search on the file's own numbers."""
    data, free = instance.to_dict(), {}
    tasks = tasks_in_order(data)
    for task, action in zip(tasks, first_actions, strict=False):
        free = place(data, task, action, free)[1]

    def least(index, free, limit):
        """Costs are at least 0, so a branch ends once it reaches `limit`."""
        if index == len(tasks):
            return 0.0
        outcomes = [place(data, tasks[index], action, free) for action in range(instance.action_count)]
        best = math.inf
        for cost, after in sorted(outcomes, key=lambda outcome: outcome[0]):
            if cost < min(best, limit):
                best = min(best, cost + least(index + 1, after, min(best, limit) - cost))
        return best

    return least(len(first_actions), free, math.inf)


def random_prices(instance, rng):
    tasks = instance.system.tasks
    prices = zero_prices(server_count(instance.system), tasks["arrival_s"], tasks["deadline_s"], 0.6)
    rates = rng.exponential(0.05, prices.cumulative[1:, 1:].shape)
    prices.cumulative[1:, 1:] = np.cumsum(rates * (rng.random(rates.shape) < 0.5), axis=1)
    return prices


def priced_costs(instance, pieces, prices):
    pricer = Pricer(pieces, instance.system.tasks["arrival_s"].copy(), Job(None, 0, ID))
    return pricer(prices, np.zeros_like(prices.cumulative[:, 1:]), intervals=8, tolerance=1e-3)


@pytest.mark.parametrize("case", cases("split-small"))
def test_reference_cases(case):
    assert_matches(baselines.solve(case["instance"]), case["optimum"])


def test_the_oracle_equals_exhaustive_search():
    outcomes = set()
    for seed in range(40):
        instance = fog_env.load_instance(awkward(seed, tasks=4))
        optimum, solution = least_cost(instance), baselines.solve(instance)
        assert_matches(solution, optimum if optimum < math.inf else None)
        outcomes.add((instance.miss_penalty is None, solution.status))
    assert outcomes == {(False, "optimal"), (True, "optimal"), (True, "infeasible")}


@pytest.mark.parametrize("seed", range(4))
def test_with_one_part_the_solvers_agree_with_the_queues(seed):
    queue = fog_env.generate(samples.ID, seed, "train", tasks=8, devices=4, fog_nodes=2)
    split = queue.to_dict() | {"model": "split", "parts": 1}
    assert_matches(baselines.solve(split), baselines.solve(queue).objective)
    for solver, options in (("local", {}), ("priced-greedy", {"prices": (0.1, 0.5, 0.2, 0.05)})):
        ours, theirs = (baselines.solve(each, solver, **options).placement for each in (split, queue))
        assert ours == theirs


@pytest.mark.parametrize("seed", range(10))
def test_no_service_costs_less_than_its_priced_bound_and_some_come_near(seed):
    instance, rng = (
        fog_env.load_instance(awkward(seed, 3) | {"miss_penalty": 5.0}),
        np.random.default_rng(seed),
    )
    pieces, prices = pieces_of(instance), random_prices(instance, rng)
    bounds = priced_costs(instance, pieces, prices)
    for task, now_s in enumerate(instance.system.tasks["arrival_s"]):
        least = math.inf
        for own, _ in itertools.product(pieces[task], range(150)):
            waits_s = rng.exponential(1.0, len(prices.cumulative)) * (
                rng.random(len(prices.cumulative)) < 0.5
            )
            free_s = np.r_[0.0, now_s + waits_s[1:]]
            if place_pieces(own, free_s.copy(), now_s) == math.inf:
                continue
            cost, *services = serve_pieces(own, free_s, now_s)
            for route, service in zip(own, services, strict=True):
                sent_s, done_s = now_s + service.first_done_s, now_s + service.second_done_s
                cost += price_between(prices, route["first"], sent_s - service.active_s, sent_s)
                cost += price_between(prices, route["second"], done_s - route["second_s"], done_s)
            least = min(least, cost)
        assert 0.8 * least - 0.05 <= bounds[task] <= least + 1e-9


@pytest.mark.parametrize("seed", range(10))
def test_the_bound_of_a_state_holds_at_any_prices(seed):
    instance, rng = (
        fog_env.load_instance(awkward(seed, 5) | {"miss_penalty": 5.0}),
        np.random.default_rng(seed),
    )
    pieces, prices = pieces_of(instance), random_prices(instance, rng)
    prices.cumulative[:] *= 0.03  # Higher random prices would only give a negative bound.
    dynamics = dynamics_of(instance, pieces, prices, priced_costs(instance, pieces, prices))
    actions = np.array(baselines.solve(instance, "random").placement)[instance.order]
    states, bounds = dynamics.trajectory(actions)[0], np.empty(5)
    dynamics.run(bounds_along, states, bounds)
    for task in range(2, 5):
        assert bounds[task] <= least_cost(instance, actions[:task].tolist()) + 1e-9


def test_a_default_instance_is_certified_and_beats_whole_tasks():
    instance = fog_env.generate(ID, 0, "train", tasks=30)
    whole = baselines.solve(fog_env.generate(samples.ID, 0, "train", tasks=30))
    solution = baselines.solve(instance, patience=0.1)
    assert 0.9 * solution.objective < solution.bound <= solution.objective < whole.objective
    assert solution.objective < baselines.solve(instance, "priced-greedy").objective


def test_with_no_time_it_is_no_worse_than_its_heuristic():
    instance = fog_env.generate(ID, 0, "train")
    solution = baselines.solve(instance, time_limit=1e-6)
    assert solution.objective <= baselines.solve(instance, "priced-greedy").objective
    assert solution.status == "feasible" and 0 <= solution.bound < solution.objective
