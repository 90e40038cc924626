"""What one user of the `minmax` model needs of the fog's CPU and the bandwidth to reach a given cost.

The search is over the spectral efficiency z = ln(1 + SNR), which fixes the energy of the upload and the
product of its bandwidth and time. For a given z the best times to send and to wait have a closed form.
"""

import math
from typing import Any

import numpy as np

from fog_env.jit import compiled
from fog_env.worst_cost.allocator import supply_demand
from fog_env.worst_cost.roots import advance, begin

FOG, CLOUD = 1, 2
_NUMBERS = (
    "band_s",  # the upload's time with the whole band at z = 1
    "least_upload_j",  # its energy as z goes to 0
    "fog_s",  # the run's time with the whole of the fog's CPU
    "cloud_s",
    "deadline_s",
    "power_max_w",
    "energy_weight",
    "delay_weight",
    "waiting_weight",  # the cost of a second's wait
)
USER = np.dtype([(name, float) for name in _NUMBERS] + [("mixed_action", np.int64)])


@compiled
def _fog_times(user: Any, budget: float, upload_j: float, link: float, cpu: float) -> tuple[float, ...]:
    """Minimise `link / send + cpu / wait` within the deadline, the power limit and `budget` for time.

    Returns both times, and how fast that minimum rises with the upload's energy.
    """
    deadline, sending, waiting = user.deadline_s, user.delay_weight, user.waiting_weight
    shortest = upload_j / user.power_max_w
    longest_wait = (budget - sending * shortest) / waiting if waiting > 0 else math.inf
    if budget < 0 or min(longest_wait, deadline - shortest) <= 0:
        return math.inf, math.inf, math.inf
    send_root, wait_root = math.sqrt(link), math.sqrt(cpu)
    unit = deadline / (send_root + wait_root)
    send, wait, budget_price = unit * send_root, unit * wait_root, 0.0
    if sending * send + waiting * wait > budget:
        unit = budget / (math.sqrt(link * sending) + math.sqrt(cpu * waiting))
        send, wait = unit * math.sqrt(link / sending), unit * math.sqrt(cpu / waiting)
        budget_price = cpu / wait**2 / waiting
        if send + wait > deadline and waiting > sending:  # both limits bind
            wait = (budget - sending * deadline) / (waiting - sending)
            send = deadline - wait
            budget_price = (cpu / wait**2 - link / send**2) / (waiting - sending)
    if send >= shortest:
        return send, wait, max(budget_price, 0.0) * user.energy_weight
    wait = min(longest_wait, deadline - shortest)
    send_price, budget_price = cpu / wait**2, 0.0
    if wait == longest_wait:
        budget_price = send_price / waiting
        send_price = budget_price * sending
    power_price = max(send_price - link / shortest**2, 0.0)
    return shortest, wait, budget_price * user.energy_weight + power_price / user.power_max_w


@compiled
def _cloud_time(user: Any, level: float, upload_j: float, growth_j: float) -> tuple[float, float]:
    """The longest time to send, and a ratio that passes 1 at the z with the least bandwidth."""
    window, budget = user.deadline_s - user.cloud_s, level - user.waiting_weight * user.cloud_s
    if window <= 0 or budget <= 0:
        return math.inf, math.inf
    shortest, spent = upload_j / user.power_max_w, user.energy_weight * upload_j
    limits = max(shortest / window, (spent + user.delay_weight * shortest) / budget)
    # Past the point where the cost binds, a higher z pays only while it gains more than the time it loses.
    gain = (spent + min(user.delay_weight * window, user.energy_weight * growth_j)) / budget
    send = min(window, (budget - spent) / user.delay_weight) if user.delay_weight > 0 else window
    return max(send, shortest) if limits <= 1 else math.inf, max(limits, gain)


@compiled
def demand(user: Any, action: int, level: float, price: float) -> tuple[float, float, float]:
    """Shares of the CPU and of the bandwidth, and the transmit power in watts."""
    ratio, residual = math.exp(price), 1e-11 if action == FOG else 0.0
    z = upload_j = send = wait = math.inf
    search = begin(1.5, -40.0, 6.0, 4.0, 1e-12, residual)
    while not search.done:
        z = math.exp(search.x)
        snr = math.expm1(z)
        upload_j = user.least_upload_j * snr / z
        growth_j = user.least_upload_j * (snr + 1 - snr / z if z > 1e-5 else z / 2)  # z dE/dz
        if action == FOG:
            budget, link = level - user.energy_weight * upload_j, ratio * user.band_s / z
            send, wait, joule_price = _fog_times(user, budget, upload_j, link, user.fog_s)
            excess = 0.5 + 0.5 * joule_price * growth_j * send / link if send < math.inf else math.inf
        else:
            send, excess = _cloud_time(user, level, upload_j, growth_j)
        search = advance(search, math.log(excess))
    if send == math.inf:
        return math.inf, math.inf, 0.0
    return user.fog_s / wait, user.band_s / (z * send), upload_j / send


supply_demand(USER, demand)
