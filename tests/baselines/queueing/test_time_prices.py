import math
from functools import partial

import numpy as np
import pytest

import fog_env
from baselines.queueing.blocks import blocks_of
from baselines.queueing.priced_service import ServiceTerms, cheapest_service, empty_service
from baselines.queueing.priced_tasks import least_priced_costs
from baselines.queueing.time_prices import TimePrices, lagrangian_bound
from fog_env.queueing.physics import ROUTE, fill_routes, serve, slack_s
from fog_env.queueing.system import NO_SERVER, server_count
from tests.support.queueing.equations import exhaustive_optimum
from tests.support.queueing.samples import awkward_data
from tests.support.samples import with_extras


def random_prices(rng, system):
    slot_s = rng.choice([0.02, 0.3, 1.0])
    prices = rng.exponential(slot_s, (server_count(system), int(8 / slot_s)))
    prices *= rng.random(prices.shape) < rng.choice([0.3, 0.9])
    prices[NO_SERVER] = 0
    return TimePrices(slot_s, np.pad(prices.cumsum(axis=1), ((0, 0), (1, 0))))


def sampled_services(rng, prices, route, arrival_s):
    """The delay, the cost and the payment of real services, after all kinds of wait."""
    edges_s = prices.slot_s * np.arange(prices.cumulative.shape[1])

    def payment(server, end_s, length_s):
        times_s = arrival_s + end_s - np.array([length_s, 0])
        return np.diff(np.interp(times_s, edges_s, prices.cumulative[server]))[0]

    for first_s in np.linspace(0, route["latest_s"] - route["fastest_s"] - 1e-12, 60):
        second_s = rng.choice([0, rng.uniform(0, route["latest_s"])]) * (route["second"] != NO_SERVER)
        service = serve(route, first_s, second_s)
        paid = payment(route["first"], service.first_done_s, service.active_s)
        paid += payment(route["second"], service.second_done_s, route["second_s"])
        yield service.delay_s, service.cost, paid


@pytest.mark.parametrize("seed", range(15))
def test_no_service_of_a_route_is_cheaper_than_its_bound(seed):
    rng, instance = np.random.default_rng(seed), fog_env.load_instance(awkward_data(seed, tasks=3))
    instance = with_extras(instance, seed) if seed % 2 else instance
    prices, routes = random_prices(rng, instance.system), np.zeros(instance.action_count, ROUTE)
    for step, arrival_s in enumerate(instance.system.tasks["arrival_s"]):
        fill_routes(instance.system, step, routes)
        for route in (route for route in routes[1:] if slack_s(route, 0.0, 0.0) >= 0):
            delays_s, costs, payments = np.array(list(sampled_services(rng, prices, route, arrival_s))).T
            for pieces, max_delay_s in ((1, math.inf), (3, np.median(delays_s) + 1e-9), (16, math.inf)):
                terms = ServiceTerms(arrival_s, route["per_second"], max_delay_s)
                bound = cheapest_service(prices, route, terms, pieces, empty_service(math.inf)).cost
                assert bound <= (costs + payments)[delays_s <= max_delay_s].min() + 1e-9
            assert bound >= 0.9 * serve(route, 0.0, 0.0).cost


@pytest.mark.parametrize("seed", range(12))
def test_any_prices_bound_the_exhaustive_optimum(seed):
    instance = with_extras(fog_env.load_instance(awkward_data(seed, tasks=5) | {"miss_penalty": 5.0}), seed)
    system, rng = instance.system, np.random.default_rng(seed)
    drop_costs = 5.0 * system.tasks["priority"] + system.extra_cost[:, 0]
    subproblem = partial(least_priced_costs, blocks_of(instance, drop_costs), drop_costs, pieces=4)
    optimum, prices = (
        exhaustive_optimum(instance.to_dict(), instance.action_count),
        random_prices(rng, system),
    )
    for scale in (0.0, 0.001, 0.03, 1.0):
        bound, _ = lagrangian_bound(prices._replace(cumulative=scale * prices.cumulative), subproblem)
        assert bound <= optimum + 1e-9
