"""OSTS and IUTS, the two-stage algorithms of Nguyen et al. (JCORA).

Both are Lagrangian relaxations of the backhaul's capacity. OSTS searches a grid of multipliers, and IUTS is a
primal-dual subgradient method. A user that recompresses keeps the device settings that (P3) gave it. The
fog's part then has a closed form at each multiplier (Propositions 3 to 5).
"""

import math
from functools import partial

import numpy as np

from baselines.compression.jcora import FeasibilityProblem, Plan, bisect
from baselines.highs import OutOfTime
from baselines.solution import Answer, Job
from baselines.worst_cost.knapsack import PRICES
from fog_env.compression.allocator import FOG, RECOMPRESSED, decompression_cycles, demand, recompression
from fog_env.compression.instance import CompressionInstance
from fog_env.fields import POSITIVE, Integer
from fog_env.jit import Array, compiled
from fog_env.worst_cost.allocator import CPU, FULL, LINK, PRICE_LIMIT, priced
from fog_env.worst_cost.instance import Entry

_MOST_MULTIPLIERS = 20_000
_PAIRS_PER_CLOCK_CHECK = 20_000
_GRADIENT_STEP = 0.1


def osts(instance: CompressionInstance, job: Job, step: float = 5e-3, tolerance: float = 1e-4) -> Answer:
    """Algorithms 1 and 4: a knapsack at each multiple of `step`, in GHz per Mbps.

    Departures, besides those of `jcora`: the search ends once running at the fog takes less CPU than
    recompressing for every user, and the step grows if that is more than 20,000 steps away. Without a fog
    codec this is `jcora`.
    """
    check = partial(_search_multipliers, step=POSITIVE.check(step, "step"))
    return bisect(instance, job, tolerance, check)


def iuts(instance: CompressionInstance, job: Job, iterations: int = 500, tolerance: float = 1e-4) -> Answer:
    """Algorithm 1 around subgradient steps on the multiplier and projected gradient steps on the modes.

    Without a fog codec this is `jcora`. Departures, besides those of `jcora`:

    - Each resource is measured in even shares, so that the paper's step sizes suit any instance.
    - A mode's need is capped at 10 times the resource, so that an impossible mode has a finite gradient.
    - A step at most halves the multiplier, where the paper's may take it to 0. Recompression is priced at
      a multiplier of no less than exp(-40).
    - The gradient of the fog mode is its CPU, without the printed multiplier, and a user's modes sum to 1,
      not to at most 1.
    - The modes are rounded after every step, and the first rounding that fits is taken.
    - The misses allowed go to the users that need the most CPU.
    """
    check = partial(_update_multiplier, iterations=Integer(1, 100_000).check(iterations, "iterations"))
    return bisect(instance, job, tolerance, check)


@compiled
def _first_stage(users: Array, level: float) -> Array:
    """[member]: the cycles to decompress, and the seconds left for the fog and the backhaul."""
    stage = np.zeros((len(users), 2))
    for member in range(len(users)):
        user = users[member]
        cpu, _, _, ratio = demand(user, FOG, level, 0.0)[:4]
        stage[member, 0] = decompression_cycles(user, math.log(ratio))
        at_fog_s = (user.offloadable_cycles + stage[member, 0]) / (cpu * user.fog_cpu_hz)
        stage[member, 1] = max(at_fog_s - user.cloud_delay_s, 0.0)
    return stage


@compiled
def _second_stage(users: Array, stage: Array, price: float) -> Array:
    """[CPU share, backhaul share or fog ratio, member] for recompression at a price."""
    result = np.empty((3, len(users)))
    log_ratio = 0.0
    for member in range(len(users)):
        log_ratio, cpu_s, link_s = recompression(users[member], stage[member, 0], price, log_ratio)
        result[CPU, member], result[LINK, member] = cpu_s / stage[member, 1], link_s / stage[member, 1]
        result[2, member] = math.exp(log_ratio)
    return result


def _plan(problem: FeasibilityProblem, stage: Array, actions: Array, price: float) -> Plan:
    instance, chosen = problem.instance, _second_stage(problem.users, stage, price)

    def recompressing(member: int) -> Entry:
        device = instance.settings_at(problem.members[member], FOG, problem.level)
        resources = zip(instance.RESOURCES, instance.capacities * chosen[:2, member], strict=True)
        return device | dict(resources, fog_ratio=chosen[2, member])

    return actions, recompressing


@compiled
def _promising(users: Array, stage: Array, shares: Array, prices: Array) -> Array:
    """Which prices have a knapsack that its own bound does not settle. Most do not, and this is quicker."""
    promising = np.ones(len(prices), np.bool_)
    for k in range(len(prices)):
        recompressed = _second_stage(users, stage, prices[k])
        for mixture in PRICES:
            total, part = 0.0, priced(0.0, 1.0, mixture)
            for member in range(len(users)):
                least = recompressed[CPU, member] * (1 - part) + recompressed[LINK, member] * part
                least = least if least < math.inf else math.inf
                for action in range(RECOMPRESSED):
                    cpu, link = shares[CPU, member, action], shares[LINK, member, action]
                    if cpu < math.inf:
                        least = min(least, cpu * (1 - part) + link * part)
                total += least
            if total > FULL:
                promising[k] = False
                break
    return promising


def _search_multipliers(problem: FeasibilityProblem, step: float) -> Plan | None:
    users, shares = problem.users, problem.shares
    stage = _first_stage(users, problem.level)
    cpu_ghz, backhaul_mbps = problem.instance.capacities
    first = last = step * backhaul_mbps / cpu_ghz  # as a ratio of shares
    while (_second_stage(users, stage, math.log(last))[CPU] < np.minimum(shares[CPU, :, FOG], 1.0)).any():
        last *= 2
    count = min(round(last / first), _MOST_MULTIPLIERS)
    prices = np.log(np.linspace(last / count, last, count))
    for batch in np.array_split(prices, min(count, 1 + count * len(users) // _PAIRS_PER_CLOCK_CHECK)):
        if problem.job.expired:
            raise OutOfTime
        problem.work["multipliers"] += len(batch)
        for price in batch[_promising(users, stage, shares, batch)]:
            actions = problem.knapsack(np.dstack([shares, _second_stage(users, stage, price)[:2]]))
            if actions is not None:
                return _plan(problem, stage, actions, price)
    return None


def _update_multiplier(problem: FeasibilityProblem, iterations: int) -> Plan | None:
    users, shares = problem.users, problem.shares
    stage = _first_stage(users, problem.level)
    candidates = np.flatnonzero(problem.may_miss)
    stays = np.zeros(len(users), bool)
    stays[candidates[np.argsort(-shares[CPU, candidates, FOG])[: problem.misses]]] = True
    actions = np.zeros(len(users), np.int64)
    fitted, price, steps = _descend(users, stage, shares, stays, iterations, actions)
    problem.work["multipliers"] += steps
    return _plan(problem, stage, actions, price) if fitted else None


@compiled
def _descend(
    users: Array, stage: Array, shares: Array, stays: Array, iterations: int, actions: Array
) -> tuple[bool, float, int]:
    """Returns whether the `actions` that it leaves fit, the last price, and the steps taken."""
    modes, needs, multiplier = np.full((len(users), 3), 1 / 3), np.empty((2, 3)), 1.0
    for step in range(1, iterations + 1):
        price = max(math.log(multiplier), -PRICE_LIMIT)
        recompressed = _second_stage(users, stage, price)
        cpu = link = relaxed_link = 0.0
        for member in range(len(users)):
            if stays[member]:
                continue
            mode = modes[member]
            for m in range(3):
                for resource in (CPU, LINK):
                    need = recompressed[resource, member] if m == 2 else shares[resource, member, m + 1]
                    needs[resource, m] = min(need, 10.0)  # finite, and still far too much
                mode[m] -= _GRADIENT_STEP * len(users) * (needs[CPU, m] + multiplier * needs[LINK, m])
            best = _project(mode)
            actions[member] = best + 1
            cpu, link = cpu + needs[CPU, best], link + needs[LINK, best]
            for m in range(3):
                relaxed_link += mode[m] * needs[LINK, m]
        if max(cpu, link) <= FULL:
            return True, price, step
        # Halving at most, as the rate that recompression takes has no bound at a multiplier of 0.
        multiplier = max(multiplier + (relaxed_link - 1) / math.sqrt(step), multiplier / 2)
    return False, 0.0, iterations


@compiled
def _project(point: Array) -> int:
    """Move three numbers to the nearest that are not negative and sum to 1. Returns the largest's place."""
    total, best = point[0] + point[1] + point[2], int(point.argmax())
    shift = max(point[best] - 1, (total - min(point[0], point[1], point[2]) - 1) / 2, (total - 1) / 3)
    for m in range(3):
        point[m] = max(point[m] - shift, 0.0)
    return best
