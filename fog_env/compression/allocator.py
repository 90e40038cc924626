"""What one user of the `compression` model needs of the fog's CPU and the backhaul to reach a given cost.

These are the convex subproblems (P3), (P4) and (Pd) of Nguyen et al. (JCORA), solved by their optimality
conditions. A device that values a second at `delay_price` joules has one best clock speed and one best power,
whatever its compression ratio. That leaves three searches in one variable each: for the ratio, for that
price, and for the fog's ratio.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fog_env.jit import Array, compiled
from fog_env.jit.records import record
from fog_env.worst_cost.allocator import supply_demand
from fog_env.worst_cost.roots import advance, begin

FOG, CLOUD, RECOMPRESSED = 1, 2, 3
#: Each of the last three rows is a codec's curve: `scale * ratio**exponent + constant` cycles.
USER = record(
    integers="mixed_action",
    reals="""
        bits local_cycles offloadable_cycles deadline_s energy_weight delay_weight
        cpu_max_hz energy_coefficient power_max_w circuit_w_per_hz bandwidth_max_hz snr_per_w_per_hz
        fog_cpu_hz backhaul_bps cloud_delay_s
        log_ratio_min log_ratio_max log_fog_ratio_min log_fog_ratio_max
        compress_scale compress_exponent compress_constant
        decompress_scale decompress_exponent decompress_constant
        recompress_scale recompress_exponent recompress_constant
    """,
)
_LOG_DELAY_PRICE_LIMIT = 200.0
_LN2 = math.log(2)


class Speeds(NamedTuple):
    """How a device runs at some price of delay, and what a cycle and a bit then take."""

    delay_price: float
    cpu_hz: float
    power_w_per_hz: float
    bandwidth_hz: float
    cycle_j: float
    bit_s: float
    bit_j: float


@compiled
def _best_snr(overhead: float) -> float:
    """The y that minimises `(y + overhead) / ln(1 + y)`, by Newton's method from above."""
    root = math.sqrt(2 * overhead)
    if root < 1e-4:
        return root + overhead / 3
    snr = root + overhead
    for _ in range(60):
        previous, snr = snr, (snr + overhead) / math.log1p(snr) - 1
        if previous - snr < 1e-7 * snr:
            break
    return snr


@compiled
def _best_speeds(user: Any, delay_price: float) -> Speeds:
    """The clock speed, power and bandwidth that minimise energy plus `delay_price` times delay."""
    cpu_hz, gain = user.cpu_max_hz, user.snr_per_w_per_hz
    if delay_price < 2 * user.energy_coefficient * cpu_hz**3:
        cpu_hz = (delay_price / (2 * user.energy_coefficient)) ** (1 / 3)
    power = user.power_max_w / user.bandwidth_max_hz  # above this, the power limit narrows the band
    nats = math.log1p(gain * power)
    if delay_price < math.inf:
        turning = (1 / gain + power) * nats - power  # the overhead at which that power is the best
        wide = user.circuit_w_per_hz + delay_price / user.bandwidth_max_hz
        narrow = user.circuit_w_per_hz / (1 + delay_price / user.power_max_w)
        if wide < turning or narrow > turning:
            power = _best_snr(gain * (wide if wide < turning else narrow)) / gain
            nats = math.log1p(gain * power)
    hertz = min(user.bandwidth_max_hz, user.power_max_w / power)
    bit_s, bit_j = _LN2 / (hertz * nats), _LN2 * (power + user.circuit_w_per_hz) / nats
    return Speeds(delay_price, cpu_hz, power, hertz, user.energy_coefficient * cpu_hz**2, bit_s, bit_j)


@compiled
def _speeds_within(
    user: Any, cycles: float, bits: float, budget_j: float, cheapest: Speeds, last: Speeds
) -> Speeds:
    """The highest speeds within an energy budget, but no slower than `cheapest`. `last` is a guess."""
    if cycles * cheapest.cycle_j + bits * cheapest.bit_j >= budget_j:
        return cheapest
    speeds = _best_speeds(user, math.inf)
    if cycles * speeds.cycle_j + bits * speeds.bit_j <= budget_j:
        return speeds
    guess = math.log(last.delay_price if 1e-12 < last.delay_price < math.inf else budget_j / user.deadline_s)
    search = begin(guess, math.log(cheapest.delay_price), _LOG_DELAY_PRICE_LIMIT, 0.4, 1e-12, 1e-13)
    while not search.done:
        speeds = _best_speeds(user, math.exp(search.x))
        search = advance(search, math.log((cycles * speeds.cycle_j + bits * speeds.bit_j) / budget_j))
    return speeds


@compiled
def decompression_cycles(user: Any, log_ratio: float) -> float:
    return user.decompress_scale * math.exp(user.decompress_exponent * log_ratio) + user.decompress_constant


@compiled
def recompression(user: Any, decompression: float, price: float, guess: float) -> tuple[float, float, float]:
    """The fog's best log ratio, and the cheapest shares of CPU and backhaul that finish in one second."""
    search = begin(guess, user.log_fog_ratio_min, user.log_fog_ratio_max, 1.0, 1e-11, 1e-11)
    cpu_s = link_s = 0.0
    while not search.done:
        growing = user.recompress_scale * math.exp(user.recompress_exponent * search.x) / user.fog_cpu_hz
        cpu_s = growing + (user.recompress_constant + decompression) / user.fog_cpu_hz
        link_s = user.bits * math.exp(-search.x) / user.backhaul_bps
        rise = max(user.recompress_exponent, 0.0) * growing
        search = advance(search, 0.5 * (math.log(rise**2 / (cpu_s * link_s)) - price))
    cross = math.sqrt(cpu_s * link_s * math.exp(price))
    return search.x, cpu_s + cross, link_s + cross * math.exp(-price)


@compiled
def _balance(first: float, second: float, third: float) -> float:
    """A nearly linear stand-in for the sum of three exponential terms, with the same sign."""
    rising = max(first, 0.0) + max(second, 0.0) + max(third, 0.0)
    falling = max(-first, 0.0) + max(-second, 0.0) + max(-third, 0.0)
    return math.log(rising / falling)


@compiled
def demand(user: Any, action: int, level: float, price: float) -> tuple[float, ...]:
    """Shares of the CPU and the backhaul, then the clock in GHz, ratio, power, bandwidth and fog's ratio."""
    delay_price = budget_j = math.inf
    if user.energy_weight > 0:
        delay_price = max(user.delay_weight / user.energy_weight, math.exp(-_LOG_DELAY_PRICE_LIMIT))
        # With less energy than this the deadline binds, and with more the cost does.
        budget_j = (level - user.delay_weight * user.deadline_s) / user.energy_weight
    speeds = cheapest = _best_speeds(user, delay_price)
    low, high, log_fog_ratio = user.log_ratio_min, user.log_ratio_max, 0.0
    search = begin(0.5 * (low + high), low, high, 1 + abs(user.compress_exponent), 1e-11, 1e-9)
    slack_s = cpu = link = 0.0
    while not search.done:
        compression = user.compress_scale * math.exp(user.compress_exponent * search.x)
        cycles = user.local_cycles + compression + user.compress_constant
        bits = user.bits * math.exp(-search.x)
        speeds = _speeds_within(user, cycles, bits, budget_j, cheapest, speeds)
        allowed_s, energy_j = user.deadline_s, cycles * speeds.cycle_j + bits * speeds.bit_j
        if speeds.delay_price == cheapest.delay_price:  # The cost may bind before the deadline does.
            if user.delay_weight > 0:
                allowed_s = min(allowed_s, (level - user.energy_weight * energy_j) / user.delay_weight)
            elif energy_j > budget_j:
                allowed_s = 0.0
        cloud_s = 0.0 if action == FOG else user.cloud_delay_s
        slack_s = allowed_s - cycles / speeds.cpu_hz - bits * speeds.bit_s - cloud_s

        # `cpu` and `link` over the slack are the shares, and `elasticity` is their price's in the ratio.
        decompression = decompression_cycles(user, search.x)
        if action == CLOUD:
            cpu, link, elasticity = 0.0, bits / user.backhaul_bps, -1.0
        else:
            if action == FOG:
                cpu, link = (user.offloadable_cycles + decompression) / user.fog_cpu_hz, 0.0
            else:
                log_fog_ratio, cpu, link = recompression(user, decompression, price, log_fog_ratio)
            varying = decompression - user.decompress_constant
            elasticity = user.decompress_exponent * varying / (user.fog_cpu_hz * cpu)
        cycle_s = 1 / speeds.cpu_hz + speeds.cycle_j / speeds.delay_price  # Its energy counts as time.
        compression_s = user.compress_exponent * compression * cycle_s
        sending_s = bits * (speeds.bit_s + speeds.bit_j / speeds.delay_price)
        search = advance(search, _balance(compression_s, -sending_s, elasticity * max(slack_s, 0.0)))
    cpu, link = (cpu / slack_s, link / slack_s) if slack_s > 0 else (math.inf, math.inf)
    ratio, fog_ratio = math.exp(search.x), math.exp(log_fog_ratio) if action == RECOMPRESSED else 0.0
    return cpu, link, speeds.cpu_hz / 1e9, ratio, speeds.power_w_per_hz, speeds.bandwidth_hz, fog_ratio


def local_speeds_hz(users: Array) -> Array:
    """Equation (8): the cheapest clock that meets the deadline, or the fastest if none does."""
    energy = 2 * users["energy_weight"] * users["energy_coefficient"]
    cubed = np.divide(users["delay_weight"], energy, out=np.full(len(users), math.inf), where=energy > 0)
    needed = (users["local_cycles"] + users["offloadable_cycles"]) / users["deadline_s"]
    return np.minimum(np.maximum(np.cbrt(cubed), needed), users["cpu_max_hz"])


supply_demand(USER, demand)
