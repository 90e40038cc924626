"""Paper 4: CORA against its simpler schemes and the true optimum (its figures 4, 6 to 9 and 12)."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from baselines import Solution, solve
from baselines.minmax.cora import best_trial
from baselines.minmax.resources import MOST_ROUNDS, Effort
from baselines.solution import run
from fog_bench.reproduce.findings import Claim, Panel, Progress, Reproduction
from fog_env.instance import Instance
from fog_env.jit import Array
from fog_env.minmax.presets import PRESETS

_METHODS = {
    "CORA": "cora",
    "optimum": "oracle",
    "offloading only": "offloading-only",
    "resource only": "resource-only",
    "local only": "fallback",
}
_RIVALS = ("offloading only", "resource only", "local only")
_USERS = (2, 4, 6, 8, 10, 12)
_TRIALS = (1, 2, 6, 12)
_TOLERANCES = {"absolute 0.01": 0.01, "relative 1e-6": None}
_QUEENS = {"4": 87.8, "5": 263.0, "6": 1760.0, "7": 8250.0}  # cycles per bit
# Nothing runs seven queens within the table's 4 s, so this figure has no deadline to speak of.
_PUZZLE = {"input_mbit": 1.6, "deadline_s": 60.0}
_ENERGY = "worst energy (J)"

#: Per method, the cost of each user in each draw.
Costs = dict[str, Array]


def _instances(draws: int, **changes: Any) -> list[Instance]:
    return [PRESETS["default"].replace(**changes).generate(seed) for seed in range(draws)]


def _solve_all(instances: Sequence[Instance], solver: str, **options: Any) -> list[Solution]:
    return [solve(instance, solver, seed=seed, **options) for seed, instance in enumerate(instances)]


def _user_costs(solutions: Sequence[Solution]) -> Array:
    return np.array([[entry["cost"] for entry in solution.allocation or ()] for solution in solutions])


def _compare(draws: int, **changes: Any) -> Costs:
    instances = _instances(draws, **changes)
    return {name: _user_costs(_solve_all(instances, solver)) for name, solver in _METHODS.items()}


def _worst(costs: Array) -> float:
    return float(costs.max(axis=1).mean())


def _series(points: Sequence[Costs], figure: Callable[[Array], float] = _worst) -> dict[str, list[float]]:
    return {name: [figure(point[name]) for point in points] for name in _METHODS}


def reproduce(quick: bool, progress: Progress) -> Reproduction:
    draws, gap_draws = (2, 5) if quick else (20, 100)
    by_users = [_compare(draws, tasks=users) for users in progress(_USERS, "users")]
    puzzles = [
        [_compare(draws, cycles_per_bit=work, delay_weight=weight, **_PUZZLE) for work in _QUEENS.values()]
        for weight in progress((0.0, 1.0), "puzzles")
    ]
    instances = _instances(gap_draws)
    by_trials = [
        _worst(_user_costs(_solve_all(instances[:draws], "cora", trials=trials)))
        for trials in progress(_TRIALS, "trials")
    ]
    default = by_users[_USERS.index(6)]
    served = {
        name: [float((point[name] < point["local only"]).sum(axis=1).mean()) for point in by_users]
        for name in _METHODS
        if name != "local only"
    }
    spread = {
        name: [_worst(costs), float(costs.mean()), float(costs.min(axis=1).mean())]
        for name, costs in default.items()
    }
    floor = {"CORA": by_trials, "optimum": [_worst(default["optimum"])] * len(_TRIALS)}
    queens = list(_QUEENS)
    rounds, gap_claims = _gaps_and_rounds(instances, progress)
    panels = [
        rounds,
        Panel("Figure 6: randomisation", "trials", _ENERGY, _TRIALS, floor),
        Panel("Figure 7: more users", "users", _ENERGY, _USERS, _series(by_users), log_y=True),
        Panel("Figure 8: who saves energy", "users", "users who gain", _USERS, served),
        Panel("Figure 9: energy", "queens", _ENERGY, queens, _series(puzzles[0]), log_y=True),
        Panel("Figure 9: delay", "queens", "worst delay (s)", queens, _series(puzzles[1]), log_y=True),
        Panel("Figure 12: fairness", "user", "energy (J)", ["worst", "mean", "best"], spread, log_y=True),
    ]
    points = [*by_users, *puzzles[0], *puzzles[1]]
    wins = sum(_worst(point["CORA"]) < min(_worst(point[name]) for name in _RIVALS) for point in points)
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
    return Reproduction("Paper 4: min-max fair offloading", panels, claims)


def _cora(instances: Sequence[Instance], tolerance: float | None) -> tuple[list[Solution], Array, float]:
    """The solutions, the rounds of each run of Algorithm 3, and the share of those that hit the cap."""
    efforts = [Effort(tolerance) for _ in instances]
    solutions = [
        run(partial(best_trial, effort=effort), instance, seed=seed)
        for seed, (instance, effort) in enumerate(zip(instances, efforts, strict=True))
    ]
    rounds = np.concatenate([effort.rounds for effort in efforts])
    return solutions, rounds, sum(effort.work["capped_allocations"] for effort in efforts) / len(rounds)


def _gaps_and_rounds(instances: Sequence[Instance], progress: Progress) -> tuple[Panel, list[Claim]]:
    optima = _user_costs(_solve_all(instances, "oracle")).max(axis=1)

    def gaps_of(solutions: Sequence[Solution]) -> Array:
        return _user_costs(solutions).max(axis=1) / optima - 1

    runs = {name: _cora(instances, _TOLERANCES[name]) for name in progress(list(_TOLERANCES), "tolerances")}
    absolute, default = (solutions for solutions, *_ in runs.values())
    gaps, loose_gaps = gaps_of(default), gaps_of(_solve_all(instances, "cora", tighten=False))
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
