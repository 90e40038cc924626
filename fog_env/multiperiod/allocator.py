"""Transmit power: the least that holds the reliability, and the best that is not below it.

Powers are stated as the SNR that they give at the mean fading. The *headroom* is the factor by which
that must exceed a node's threshold. It depends on the channel alone, and is infinite if no power is enough.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fog_env.jit import Array, compiled


class Channel(NamedTuple):
    noise_mw: float
    path_loss_exponent: float
    gain_constant: float
    fading_mean: float
    fading_variance: float
    reliability: float

    @property
    def highest_reliability(self) -> float:
        """What the worst fading's reliability tends to as the power grows."""
        return self.fading_mean**2 / (self.fading_mean**2 + self.fading_variance)

    def mw_per_snr(self, distance_m: Array) -> Array:
        """Equation (2), solved for the power."""
        return self.noise_mw * distance_m**self.path_loss_exponent / (self.gain_constant * self.fading_mean)

    def why_unreachable(self) -> str:
        return (
            f"no power reaches a reliability of {self.reliability:g}: fading of mean {self.fading_mean:g} "
            f"and variance {self.fading_variance:g} allows only less than {self.highest_reliability:.6g}"
        )


Allocator = Callable[[Channel], float]


def closed_form(channel: Channel) -> float:
    """The headroom by Cantelli's inequality, which a two-point distribution attains."""
    if channel.fading_variance == 0:
        return 1.0
    if channel.reliability >= channel.highest_reliability:
        return math.inf
    dip = math.sqrt(channel.fading_variance * channel.reliability / (1 - channel.reliability))
    return channel.fading_mean / (channel.fading_mean - dip) if dip < channel.fading_mean else math.inf


def convex_program(channel: Channel) -> float:
    """The headroom by the worst-case CVaR program (13), solved by cvxpy.

    The loss (10) is divided by the mean SNR and the fading is standardised, which keeps the program
    well scaled and feasible. It then seeks the highest threshold that a mean SNR of 1 holds.
    """
    import cvxpy as cp

    spread = math.sqrt(channel.fading_variance) / channel.fading_mean
    if spread == 0 or channel.reliability in (0, 1):  # the program has no solution in these limits
        return closed_form(channel)
    # The loss is `margin - fading`, and the fading's moment matrix (12) is the identity.
    margin, beta, majorant = cp.Variable(), cp.Variable(), cp.Variable((2, 2), PSD=True)
    loss = np.array([[0, -0.5], [-0.5, 0]]) + (margin - beta) * np.array([[0, 0], [0, 1]])
    limits = [beta + cp.trace(majorant) / (1 - channel.reliability) <= 0, majorant - loss >> 0]
    precision = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-10)
    threshold = 1 + spread * cp.Problem(cp.Maximize(margin), limits).solve(cp.CLARABEL, **precision)
    return float(1 / threshold) if threshold > 0 else math.inf


ALLOCATORS: dict[str, Allocator] = {"closed-form": closed_form, "cvxpy": convex_program}


@compiled
def _best_snr(delay_price: float, snr_price: float, least: float) -> float:
    """The SNR, not below `least`, that minimises `delay_price / ln(1 + snr) + snr_price * snr`.

    Free power would have no best value, so it stays at the least, as in problem (7).
    """
    if delay_price == 0 or snr_price == 0:
        return least
    # With x = ln(1 + snr) the slope is zero where x + 2 ln x = target. That is convex in ln x,
    # so Newton's method descends to the root from above.
    target = math.log(delay_price) - math.log(snr_price)
    log_x = math.log(max(target, 1.0))
    for _ in range(100):
        step = (math.exp(log_x) + 2 * log_x - target) / (math.exp(log_x) + 2)
        log_x -= step
        if step < 1e-13:
            break
    return max(math.expm1(math.exp(log_x)), least)


@compiled
def best_snrs(delay_prices: Array, snr_prices: Array, least: Array) -> Array:
    """`_best_snr` of each task at each node."""
    snr = np.empty(delay_prices.shape)
    for task in range(len(snr)):
        for node in range(len(least)):
            snr[task, node] = _best_snr(delay_prices[task, node], snr_prices[node], least[node])
    return snr
