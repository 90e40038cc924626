"""Du et al. (CORA), figures 4, 6 to 9 and 12: CORA against its simpler schemes and the true optimum."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from baselines import Solution
from baselines.minmax.cora import best_trial
from baselines.minmax.resources import MOST_ROUNDS, Effort
from baselines.solution import run
from fog_bench.reproduce.findings import Claim, Panel, Progress, Reproduction
from fog_bench.reproduce.sweeps import Method, Point, run_sweep, solve_all
from fog_env.instance import Instance
from fog_env.jit import Array
from fog_env.minmax.presets import PRESETS

_DEFAULT = PRESETS["default"]
_METHODS = {
    "CORA": Method("cora", _DEFAULT),
    "optimum": Method("oracle", _DEFAULT),
    "offloading only": Method("offloading-only", _DEFAULT),
    "resource only": Method("resource-only", _DEFAULT),
    "local only": Method("fallback", _DEFAULT),
}
_RIVALS = ("offloading only", "resource only", "local only")
_USERS = (2, 4, 6, 8, 10, 12)
_TRIALS = (1, 2, 6, 12)
_TOLERANCES = {"absolute 0.01": 0.01, "relative 1e-6": None}
_QUEENS = {"4": 87.8, "5": 263.0, "6": 1760.0, "7": 8250.0}  # cycles per bit
# Nothing runs seven queens within the table's 4 s, so this figure has no deadline to speak of.
_PUZZLE = {"input_mbit": 1.6, "deadline_s": 60.0}
_ENERGY = "worst energy (J)"


def _user_costs(solutions: Sequence[Solution]) -> Array:
    """[draws, users]."""
    return np.array([[entry["cost"] for entry in solution.allocation or ()] for solution in solutions])


def _worst(solution: Solution) -> float:
    return solution.metrics["worst_cost"]


def _mean_worst(solutions: Sequence[Solution]) -> float:
    return float(_user_costs(solutions).max(axis=1).mean())


def _users_who_gain(point: Point, name: str) -> float:
    return float((_user_costs(point[name]) < _user_costs(point["local only"])).sum(axis=1).mean())


def reproduce(quick: bool, progress: Progress) -> Reproduction:
    draws, gap_draws = (2, 5) if quick else (20, 100)

    def puzzle(queens: str, delay_weight: float) -> Point:
        return solve_all(
            _METHODS, draws, cycles_per_bit=_QUEENS[queens], delay_weight=delay_weight, **_PUZZLE
        )

    by_users = run_sweep("users", _USERS, lambda users: solve_all(_METHODS, draws, tasks=users), progress)
    energy = run_sweep("queens", list(_QUEENS), partial(puzzle, delay_weight=0.0), progress)
    delay = run_sweep("queens", list(_QUEENS), partial(puzzle, delay_weight=1.0), progress)
    with_trials = [Method("cora", _DEFAULT, {"trials": trials}) for trials in _TRIALS]
    by_trials = [_mean_worst(method.solve(draws)) for method in progress(with_trials, "trials")]
    default = by_users.points[_USERS.index(6)]
    offloading = [name for name in _METHODS if name != "local only"]
    served = {name: [_users_who_gain(point, name) for point in by_users.points] for name in offloading}
    spread = {}
    for name, solutions in default.items():
        costs = _user_costs(solutions)
        spread[name] = [_mean_worst(solutions), float(costs.mean()), float(costs.min(axis=1).mean())]
    floor = {"CORA": by_trials, "optimum": [_mean_worst(default["optimum"])] * len(_TRIALS)}
    rounds, gap_claims = _gaps_and_rounds(gap_draws, progress)
    panels = [
        rounds,
        Panel("Figure 6: randomisation", "trials", _ENERGY, _TRIALS, floor),
        by_users.panel("Figure 7: more users", _ENERGY, _worst, log_y=True),
        Panel("Figure 8: who saves energy", "users", "users who gain", _USERS, served),
        energy.panel("Figure 9: energy", _ENERGY, _worst, log_y=True),
        delay.panel("Figure 9: delay", "worst delay (s)", _worst, log_y=True),
        Panel("Figure 12: fairness", "user", "energy (J)", ["worst", "mean", "best"], spread, log_y=True),
    ]
    points = [*by_users.points, *energy.points, *delay.points]
    wins = sum(_mean_worst(at["CORA"]) < min(_mean_worst(at[name]) for name in _RIVALS) for at in points)
    claims = [
        *gap_claims,
        Claim(
            "Worst energy at 6 users",
            "CORA's is the least",
            _listed({n: s[0] for n, s in spread.items()}, "J"),
        ),
        Claim(
            "CORA beats the three schemes",
            "Everywhere",
            f"At {wins} of {len(points)} points of figures 7 and 9",
        ),
        Claim("Users who gain, of 12", "Most with CORA", _listed({n: s[-1] for n, s in served.items()})),
        Claim(
            "The worst user's energy over the best's",
            "Least with CORA",
            _listed({name: worst / best for name, (worst, _, best) in spread.items()}),
        ),
        Claim(
            "More trials",
            "Help sharply at first, and little after 6",
            _listed({f"{trials}:": cost for trials, cost in zip(_TRIALS, by_trials, strict=True)}, "J"),
        ),
    ]
    return Reproduction("Du et al. (CORA): min-max fair offloading", panels, claims)


def _cora(instances: Sequence[Instance], tolerance: float | None) -> tuple[list[Solution], Array, float]:
    """The solutions, the rounds of each run of Algorithm 3, and the share of those that hit the cap."""
    efforts = [Effort(tolerance) for _ in instances]
    solutions = [
        run(partial(best_trial, effort=effort), instance, seed=seed)
        for seed, (instance, effort) in enumerate(zip(instances, efforts, strict=True))
    ]
    rounds = np.concatenate([effort.rounds for effort in efforts])
    return solutions, rounds, sum(effort.work["capped_allocations"] for effort in efforts) / len(rounds)


def _gaps_and_rounds(draws: int, progress: Progress) -> tuple[Panel, list[Claim]]:
    instances = [_DEFAULT.generate(seed) for seed in range(draws)]
    optima = _user_costs(_METHODS["optimum"].solve(draws)).max(axis=1)

    def gaps_of(solutions: Sequence[Solution]) -> Array:
        return _user_costs(solutions).max(axis=1) / optima - 1

    runs = {name: _cora(instances, _TOLERANCES[name]) for name in progress(list(_TOLERANCES), "tolerances")}
    absolute, default = (solutions for solutions, *_ in runs.values())
    gaps, loose_gaps = gaps_of(default), gaps_of(Method("cora", _DEFAULT, {"tighten": False}).solve(draws))
    placed = [each.evaluate(s.placement or ()).objective for each, s in zip(instances, default, strict=True)]
    counts = list(range(1, MOST_ROUNDS + 1, 2))
    ended = {
        name: [100 * float(np.mean(rounds <= n)) for n in counts] for name, (_, rounds, _) in runs.items()
    }
    panel = Panel("Figure 4: fractional programming", "rounds", "allocations finished (%)", counts, ended)
    return panel, [
        Claim(
            "CORA's gap to the optimum",
            "Not known",
            f"{gaps.mean():.1%} in the mean, {np.median(gaps):.1%} in the median, {gaps.max():.0%} at most; "
            f"{np.mean(placed / optima - 1):.1%} with the best allocation for its placement",
        ),
        Claim(
            "The same without tightening the relaxation", "Not known", f"{loose_gaps.mean():.1%} in the mean"
        ),
        Claim(
            "The same at an absolute tolerance of 0.01",
            "Not known",
            f"{gaps_of(absolute).mean():.1%} in the mean",
        ),
        Claim(
            "Rounds of fractional programming",
            "Typically 2",
            "; ".join(
                f"{name}: {np.median(rounds):g} in the median, {rounds.mean():.1f} in the mean, "
                f"{capped:.0%} stopped at {MOST_ROUNDS}"
                for name, (_, rounds, capped) in runs.items()
            ),
        ),
    ]


def _listed(values: Mapping[str, float], unit: str = "") -> str:
    return ", ".join(f"{name} {value:.3g} {unit}".rstrip() for name, value in values.items())
