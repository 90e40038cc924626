"""A rollout policy: each action is scored by simulating futures that are sampled from the past alone."""

import math
from collections.abc import Sequence

import numpy as np

from baselines.policies import Rule, rule_solver
from baselines.queueing.rules import cheapest_priced, checked_prices, drift
from baselines.solution import Job
from fog_env.fields import NON_NEGATIVE, Integer
from fog_env.jit import Array, compiled, compiled_in_place
from fog_env.jit.random import substream, unit
from fog_env.queueing.env import QueueEnv
from fog_env.queueing.instance import QueueInstance
from fog_env.queueing.observation.history import PAUSE_GAPS, usual_gap_s
from fog_env.queueing.physics import occupy, serve, slack_s, waits_s
from fog_env.queueing.sub_envs import Past

#: From `python -m benchmarks.tune_queue_rules`, on validation instances.
TUNED_PRICES = (0.014, 0.42, 0.26, 0.01)
TUNED_CAUTION, TUNED_FADING = 0.25, 0.6
_JITTER = 0.25
_MOST_PER_DEVICE = 16  # tasks in a future, so that a burst's tiny gaps cannot make it endless


@compiled_in_place
def _sample_future(past: Past, horizon_s: float, stream: int, times_s: Array, devices: Array) -> int:
    """Each device that has not paused repeats its latest task. Return how many tasks come, in their order."""
    clock, count = past.clock[0], 0
    for device in range(len(past.history)):
        own = past.history[device]
        gap_s, time_s = usual_gap_s(clock, own), own.last_s
        if own.tasks == 0 or clock.now_s - time_s > PAUSE_GAPS * gap_s:
            continue
        for number in range(_MOST_PER_DEVICE):
            # A task that has not come yet cannot have been due earlier.
            soonest_s = max(time_s + (1 - _JITTER) * gap_s, clock.now_s)
            latest_s = max(time_s + (1 + _JITTER) * gap_s, soonest_s)
            time_s = soonest_s + (latest_s - soonest_s) * unit(stream, device * _MOST_PER_DEVICE + number)
            if time_s > clock.now_s + horizon_s:
                break
            row = count
            while row > 0 and times_s[row - 1] > time_s:
                times_s[row], devices[row] = times_s[row - 1], devices[row - 1]
                row -= 1
            times_s[row], devices[row], count = time_s, device, count + 1
    return min(count, clock.pending - 1)


@compiled_in_place
def _take(route: Array, free_s: Array, now_s: float, prices: Array, caution: float) -> float:
    first_s, second_s = waits_s(route, free_s, now_s)
    service = serve(route, first_s, second_s)
    occupy(route, service, free_s, now_s)
    return service.cost + caution * drift(route, service, first_s, second_s, prices)


@compiled
def _choose(
    past: Past, futures: int, horizon_s: float, prices: Array, caution: float, fading: float, seed: int
) -> int:
    clock, routes = past.clock[0], past.routes[past.clock[0].device]
    times_s = np.empty(_MOST_PER_DEVICE * len(past.history))
    devices = np.empty(len(times_s), np.int64)
    totals, free_s = np.zeros(len(routes)), np.empty(len(past.free_s))
    for device in range(len(past.history)):
        caution += (past.history[device].tasks == 0) / len(past.history)
    caution *= min((clock.pending - 1) / len(past.history), 1.0)
    for action in range(len(routes)):
        first_s, second_s = waits_s(routes[action], past.free_s, clock.now_s)
        totals[action] = 0.0 if slack_s(routes[action], first_s, second_s) >= 0 else math.inf
    for future in range(futures):  # common random numbers: every action meets the same futures
        count = _sample_future(past, horizon_s, substream(seed, future), times_s, devices)
        for action in range(len(routes)):
            if totals[action] == math.inf:
                continue
            for server in range(len(free_s)):
                free_s[server] = past.free_s[server]
            totals[action] += _take(routes[action], free_s, clock.now_s, prices, caution)
            for row in range(count):
                own, time_s = past.routes[devices[row]], times_s[row]
                cost = _take(
                    own[cheapest_priced(own, free_s, time_s, prices)], free_s, time_s, prices, caution
                )
                totals[action] += cost * math.exp(fading * (clock.now_s - time_s))
    return int(totals.argmin())


@rule_solver
def lookahead(
    instance: QueueInstance,
    job: Job,
    futures: int = 32,
    horizon_s: float = 4.0,
    prices: Sequence[float] = TUNED_PRICES,
    caution: float = TUNED_CAUTION,
    fading: float = TUNED_FADING,
) -> Rule:
    """The action that costs least over `futures` sampled futures of `horizon_s`, played by `priced-greedy`.

    In a future each device repeats its latest task at its usual gap, give or take a quarter; one that has
    been silent for 1.6 gaps is left out. A task that is t seconds ahead counts `exp(-fading * t)` times. To
    allow for tasks that no future contains, each task also pays a share of its drift at `prices`. That share
    is `caution`, plus the share of devices that have sent nothing yet. It falls to 0 over the last tasks.
    """
    settings = (
        Integer(1, 100_000).check(futures, "futures"),
        NON_NEGATIVE.check(horizon_s, "horizon_s"),
        checked_prices(prices),
        NON_NEGATIVE.check(caution, "caution"),
        NON_NEGATIVE.check(fading, "fading"),
    )

    def rule(env: QueueEnv) -> int:
        return _choose(env.past, *settings, int(job.rng.integers(2**62)))

    return rule
