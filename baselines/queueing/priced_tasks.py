"""The subproblem of `time_prices` for whole tasks: each takes its cheapest route, or is dropped."""

import numpy as np

from baselines.queueing.blocks import ROUTES, Blocks
from baselines.queueing.priced_service import ServiceTerms, add_service, cheapest_service, empty_service
from baselines.queueing.time_prices import TimePrices
from fog_env.jit import Array, compiled_in_place
from fog_env.queueing.system import DROP


@compiled_in_place
def _choose_routes(
    blocks: Blocks, by_task: Array, pieces: int, prices: TimePrices, usage: Array, costs: Array
) -> None:
    position = 0
    while position < len(by_task):
        task = blocks.tasks[by_task[position]]
        best, best_route = empty_service(costs[task]), blocks.routes[0, 0]
        while position < len(by_task) and blocks.tasks[by_task[position]] == task:
            pair, position = by_task[position], position + 1
            for decision in range(ROUTES):
                if blocks.actions[pair, decision] != DROP:
                    route = blocks.routes[pair, decision]
                    terms = ServiceTerms(blocks.arrivals_s[pair], route.per_second, max_delay_s=np.inf)
                    service = cheapest_service(prices, route, terms, pieces, best)
                    if service.cost < best.cost:
                        best, best_route = service, route
        costs[task] = best.cost
        add_service(prices, usage, best_route, best)


def least_priced_costs(
    blocks: Blocks, drop_costs: Array, prices: TimePrices, usage: Array, *, pieces: int
) -> Array:
    """A `time_prices.Subproblem`, given its first two arguments and `pieces`."""
    costs = drop_costs.copy()
    _choose_routes(blocks, np.argsort(blocks.tasks, kind="stable"), pieces, prices, usage, costs)
    return costs
