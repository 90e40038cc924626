"""The online heuristics of the `split` model. They read the queues and the current task, and nothing else."""

import math
from collections.abc import Sequence

from baselines.policies import Rule, rule_solver
from baselines.queueing.rules import checked_prices, drift, lyapunov_prices
from baselines.solution import Job
from fog_env.jit import Array, compiled_in_place
from fog_env.queueing.physics import waits_s
from fog_env.queueing.sub_envs import Past
from fog_env.queueing.system import DROP
from fog_env.split.instance import SplitInstance
from fog_env.split.physics import MAIN, REST, least_slack_s, serve_pieces

#: Of a device, an uplink, a node's CPU and a backhaul, per square second. The best on validation instances of
#: the default scenario, from `python -m benchmarks.tune_queue_rules --env FogOffloadSplit-v0`.
TUNED_PRICES = (0.0062, 0.65, 0.09, 0.003)
TUNED_V = 3200.0  # One price for all servers gains almost nothing here, so this is close to `greedy`.


@compiled_in_place
def _cheapest_priced(past: Past, pieces: Array, prices: Array) -> int:
    best, least, free_s, now_s = DROP, math.inf, past.free_s, past.clock[0].now_s
    for action, own in enumerate(pieces):
        if least_slack_s(own, free_s, now_s) >= 0:
            score, main, rest = serve_pieces(own, free_s, now_s)
            for route, service in ((own[MAIN], main), (own[REST], rest)):
                first_s, second_s = waits_s(route, free_s, now_s)
                score += drift(route, service, first_s, second_s, prices)
            if score < least:
                best, least = action, score
    return best


def _at_prices(prices: Sequence[float]) -> Rule:
    rates = checked_prices(prices)
    return lambda env: _cheapest_priced(env.past, env.choices.pieces, rates)


@rule_solver
def priced_greedy(instance: SplitInstance, job: Job, prices: Sequence[float] = TUNED_PRICES) -> Rule:
    """Drift plus penalty: the least cost plus a price on the rise in each server's squared backlog.

    `prices` are those of a device, an uplink, a node's CPU and a backhaul.
    """
    return _at_prices(prices)


@rule_solver
def lyapunov(instance: SplitInstance, job: Job, v: float = TUNED_V) -> Rule:
    """Drift plus penalty (Neely, 2010): the least `v * cost` plus the drift of half the squared backlogs.

    It is the rule of the `queueing` model, with the drift of both pieces of a task.
    """
    return _at_prices(lyapunov_prices(v))
