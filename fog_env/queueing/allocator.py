"""A task's allocation as the convex program that it is: the check on the closed form in `physics`."""

import math
import warnings
from collections.abc import Callable
from typing import Any

from fog_env.queueing.system import NO_SERVER

ALLOCATORS = ("closed-form", "cvxpy")
_SOLVER_ERROR = 1e-2  # relative; the cost is flat near its minimum, so the minimiser is found only roughly


def convex_program(route: Any, first_wait_s: float, second_wait_s: float) -> float:
    """The duration of a legal route's first stage, by cvxpy, without the closed form's optimal durations."""
    import cvxpy as cp

    fastest_s, longest_s = float(route["fastest_s"]), float(route["budget_s"]) - first_wait_s
    work, energy_factor, circuit_w = (float(route[key]) for key in ("work", "energy_factor", "circuit_w"))
    per_joule, per_second = float(route["per_joule"]), float(route["per_second"])
    if per_joule * energy_factor * fastest_s == 0 or longest_s <= fastest_s:  # slowing down saves nothing
        return fastest_s
    idle_s, top_speed, on_device = (
        second_wait_s - first_wait_s,
        work / fastest_s,
        route["second"] == NO_SERVER,
    )

    stretch = cp.Variable()  # the time, in units of the full-speed one
    limits = [stretch >= 1, stretch <= longest_s / fastest_s]
    if on_device:
        full_speed_j = energy_factor * top_speed**2
        energy = full_speed_j * cp.power(stretch, -2)
    else:
        # `radiated` is at least stretch * exp(top_pace / stretch), in units of its value at full speed.
        radiated, peak_w = cp.Variable(), energy_factor * math.exp(top_speed)
        limits.append(cp.ExpCone(top_speed * (1 - stretch), stretch, radiated))
        full_speed_j = (peak_w + circuit_w) * fastest_s
        energy = (peak_w * radiated + (circuit_w - energy_factor) * stretch) * fastest_s
    cost = per_joule * energy + per_second * fastest_s * cp.maximum(stretch, idle_s / fastest_s)
    problem = cp.Problem(cp.Minimize(cost / (per_joule * full_speed_j + per_second * fastest_s)), limits)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)

    def derivative(active_s: float) -> float:
        speed = work / active_s
        if on_device:
            watts = -2 * energy_factor * speed**2 / active_s
        else:
            watts = energy_factor * (math.expm1(speed) - speed * math.exp(speed)) + circuit_w
        return per_joule * watts + per_second * (active_s >= idle_s)

    found_s = float(stretch.value) * fastest_s  # type: ignore[arg-type]
    return _refine_by_bisection(
        derivative,
        max(found_s * (1 - _SOLVER_ERROR), fastest_s),
        min(found_s * (1 + _SOLVER_ERROR), longest_s),
    )


def _refine_by_bisection(derivative: Callable[[float], float], low: float, high: float) -> float:
    """Bisect for the last digits, since an error here would move every later task's wait."""
    for _ in range(60):
        middle = 0.5 * (low + high)
        low, high = (low, middle) if derivative(middle) >= 0 else (middle, high)
    return high
