"""CORA's allocation for a fixed placement: the CPU by bisection, then the radio by Dinkelbach's method.

Shares stand for the paper's f and a, and a rate is in uploads per second.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from baselines.solution import Job
from fog_env.jit import Array, compiled
from fog_env.minmax.allocator import FOG
from fog_env.minmax.instance import MinMaxInstance
from fog_env.worst_cost.allocator import LINK
from fog_env.worst_cost.instance import MEGA, Entry
from fog_env.worst_cost.roots import advance, begin

MOST_ROUNDS = 50
_PRECISION = 1e-6
_TURNS = 2
_LEAST_LOG_SHARE = -200.0


@dataclass
class Effort:
    """When Algorithm 3 stops, and what the allocations of one run have taken."""

    #: The absolute precision of its line 5, in Mbit times cost a second. None: until the cost stands still.
    tolerance: float | None = None
    work: Counter[str] = field(default_factory=Counter)
    #: The rounds of each run of Algorithm 3 that met the deadlines.
    rounds: list[int] = field(default_factory=list)


def full_power_rates(users: Array, shares: Array | float) -> Array:
    """Equation (4) at each user's top power."""
    snr = users["power_max_w"] * users["band_s"] / (users["least_upload_j"] * shares)
    return shares * np.log1p(snr) / users["band_s"]


def upload_costs(users: Array, powers_w: Array, rates: Array) -> Array:
    return (users["energy_weight"] * powers_w + users["delay_weight"]) / rates


def as_allocation(instance: MinMaxInstance, placement: Array, *columns: Array) -> list[Entry]:
    """An allocation from the offloaded users' CPU shares, bandwidth shares and powers."""
    table = np.zeros((instance.task_count, 3))
    table[placement > 0] = np.column_stack(columns) * [*instance.capacities, 1.0]
    keys = (*instance.RESOURCES, *instance.SETTINGS)
    return [dict(zip(keys, row, strict=True)) for row in table.tolist()]


def allocate(instance: MinMaxInstance, placement: Array, job: Job, effort: Effort) -> list[Entry] | None:
    """Step 8 of Algorithm 1. None if it cannot meet the deadlines.

    Each half needs the other's result. So they take turns, from equal bands at full power, and the best
    turn is kept.
    """
    users, at_fog = instance.users[placement > 0], placement[placement > 0] == FOG
    if len(users) == 0:
        return [{} for _ in placement]
    mbit = users["band_s"] * instance.capacities[LINK] / (MEGA * math.log(2))
    first_rates = full_power_rates(users, 1 / len(users))
    uploads = upload_costs(users, users["power_max_w"], first_rates)
    cpu, waits_s = np.zeros(len(users)), users["cloud_s"].copy()
    best, least = None, math.inf
    for _ in range(_TURNS if at_fog.any() else 1):
        if at_fog.any():
            shares = _share_cpu(users[at_fog], uploads[at_fog], first_rates[at_fog], effort.work)
            if shares is None:
                break
            cpu[at_fog], waits_s[at_fog] = shares, users["fog_s"][at_fog] / shares
        radio = _share_radio(users, mbit, users["deadline_s"] - waits_s, uploads.max(), job, effort)
        if radio is None:
            break
        band, powers_w, rates = radio
        uploads = upload_costs(users, powers_w, rates)
        worst = (uploads + users["waiting_weight"] * waits_s).max()
        if worst < least:
            best, least = as_allocation(instance, placement, cpu, band, powers_w), worst
        if job.expired:
            break
    return best


def _share_cpu(users: Array, uploads: Array, rates: Array, work: Counter[str]) -> Array | None:
    """Algorithm 2 (BCRA), with each share no less than its user's deadline needs after a send at `rates`."""
    windows_s = users["deadline_s"] - (1 + _PRECISION) / rates
    least = users["fog_s"] / np.maximum(windows_s, users["fog_s"] / 2)
    if least.sum() > 1:
        return None
    waiting = users["waiting_weight"] * users["fog_s"]
    # The level is counted from the costliest upload, to keep its precision where waiting costs little.
    headroom, low, high = uploads.max() - uploads, 0.0, waiting.sum() / max(1 - least.sum(), _PRECISION)
    shares = least
    while high - low > _PRECISION * high and high > _PRECISION**3 * waiting.sum():
        work["bisection_steps"] += 1
        middle = (low + high) / 2
        trial = np.maximum(waiting / (middle + headroom), least)
        low, high, shares = (middle, high, shares) if trial.sum() > 1 else (low, middle, trial)
    return shares / shares.sum()


def _share_radio(
    users: Array, mbit: Array, windows_s: Array, ratio: float, job: Job, effort: Effort
) -> Array | None:
    """Algorithm 3: Dinkelbach's iteration on the costliest upload. Returns the shares, powers and rates."""
    if (windows_s <= 0).any():
        return None
    effort.work["radio_allocations"] += 1
    shares, powers_w, rates = radio = np.empty((3, len(users)))
    rounds, settled = 0, False
    while not settled and rounds < MOST_ROUNDS:
        rounds += 1
        effort.work["fractional_rounds"] += 1
        if not _solve_parametric(users, 1 / windows_s, ratio, shares, powers_w, rates):
            return None
        costs = upload_costs(users, powers_w, rates)
        if effort.tolerance is None:
            settled = abs(costs.max() - ratio) <= _PRECISION * costs.max()
        else:
            settled = abs((mbit * rates * (costs - ratio)).max()) < effort.tolerance
        ratio = costs.max()
        if job.expired:
            break
    effort.rounds.append(rounds)
    effort.work["capped_allocations"] += not settled and rounds == MOST_ROUNDS
    return radio


@compiled
def _respond(user: Any, least_rate: float, ratio: float, share: float) -> tuple[float, float, float]:
    """A user's term of (P11) on a share of the band, with its power and rate. Infinite if it is late.

    The power is the water level of equation (34). Where that breaks the deadline or the power limit, the
    limit's multiplier moves it just onto the limit.
    """
    noise_w = share * user.least_upload_j / user.band_s
    least, most = least_rate * user.band_s / share, math.log1p(user.power_max_w / noise_w)
    if least > most:
        return math.inf, 0.0, 0.0
    water = math.log(ratio / (user.energy_weight * user.least_upload_j)) if user.energy_weight > 0 else most
    efficiency = min(max(water, least), most)
    power_w, rate = noise_w * math.expm1(efficiency), share * efficiency / user.band_s
    return user.energy_weight * power_w + user.delay_weight - ratio * rate, power_w, rate


@compiled
def _least_shares(users: Array, least_rates: Array, ratio: float, ceiling: float, shares: Array) -> float:
    """Each user's least share that keeps its term within `ceiling`. Returns their sum."""
    total = 0.0
    for n in range(len(users)):
        search = begin(-math.log(shares[n]), -1.0, -_LEAST_LOG_SHARE, 1.0, 1e-10, 0.0)
        while not search.done:
            term = _respond(users[n], least_rates[n], ratio, math.exp(-search.x))[0]
            search = advance(search, term - ceiling if term < math.inf else math.inf)
        shares[n] = math.exp(-search.x)
        total += shares[n]
    return total


@compiled
def _solve_parametric(
    users: Array, least_rates: Array, ratio: float, shares: Array, powers_w: Array, rates: Array
) -> bool:
    """(P12), which Algorithm 4 decomposes by user. Returns whether the deadlines can be met."""
    scale = 1e-300
    for n in range(len(users)):
        shares[n] = 1 / len(users)
        scale = max(scale, users[n].energy_weight * users[n].power_max_w + users[n].delay_weight)
    if _least_shares(users, least_rates, ratio, math.inf, shares) > 1:
        return False
    search = begin(0.0, -2.0, 1e12, 1.0, 1e-3 * _PRECISION**2, _PRECISION**2)
    total = 1.0
    while not search.done:
        total = _least_shares(users, least_rates, ratio, -scale * math.sinh(min(search.x, 600.0)), shares)
        search = advance(search, math.log(total))
    for n in range(len(users)):
        shares[n] /= min(total, 1.0)
        _, powers_w[n], rates[n] = _respond(users[n], least_rates[n], ratio, shares[n])
    return True
