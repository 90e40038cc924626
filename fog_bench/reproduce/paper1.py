"""Paper 1: who offloads, at what energy, and what IBBA and FFBD spend on finding out (its figures 5 to 8)."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from baselines import Solution, solve
from fog_bench.reproduce.findings import Claim, Panel, Progress, Reproduction
from fog_env.network.generator import NetworkScenario
from fog_env.network.presets import ENERGY_PRESETS

EXACT = ("rop-ffbd", "ffbd-f", "ffbd-s", "ibba-lfc", "ibba-lcf")
NAIVE = ("rop", "wop", "aop")
COMPLEXITY, DEADLINE = ENERGY_PRESETS["paper1-complexity"], ENERGY_PRESETS["paper1-deadline"]
TASKS = COMPLEXITY.tasks
FIRST_FORWARD = COMPLEXITY.fog_nodes + 2

#: For each solver, its solutions by point of the sweep and then by instance.
Sweep = dict[str, list[list[Solution]]]
Figure = Callable[[Solution], float]


def complexity_scenario(least: float) -> NetworkScenario:
    """A step of the paper's first scenario, which gives the same tasks ever more work."""
    return COMPLEXITY.replace(gcycles_per_mb=(least, least + 0.9))


def reproduce(quick: bool, progress: Progress) -> Reproduction:
    complexities = [step / 10 for step in range(1, 11, 3 if quick else 1)]
    deadlines = [8.0, 9.0, 10.0] if quick else [float(seconds) for seconds in range(2, 11)]
    limit = 1.0 if quick else 5.0
    first = _sweep(
        progress([*map(complexity_scenario, complexities)], "complexity"), 1 if quick else 5, limit
    )
    second = _sweep(progress([DEADLINE.replace(deadline_s=s) for s in deadlines], "deadline"), 1, limit)
    panels = [
        *_panels("least Gcycles per MB", complexities, first),
        *_panels("deadline (s)", deadlines, second),
    ]
    return Reproduction("Paper 1: least energy by IBBA and FFBD", panels, _claims(first, second, limit))


def _sweep(scenarios: Iterable[NetworkScenario], draws: int, time_limit: float) -> Sweep:
    sweep: Sweep = {name: [] for name in ("oracle", *EXACT, *NAIVE)}
    for scenario in scenarios:
        instances = [scenario.generate(seed) for seed in range(draws)]
        for name, points in sweep.items():
            points.append([solve(instance, name, time_limit) for instance in instances])
    return sweep


def _offloaded(solution: Solution, first_action: int = 1) -> float:
    return 100 * sum(action >= first_action for action in solution.placement or ()) / TASKS


def _forwarded(solution: Solution) -> float:
    return _offloaded(solution, FIRST_FORWARD)


def _missed(solution: Solution) -> float:
    return 100 * solution.missed / TASKS


def _energy(solution: Solution) -> float:
    return (solution.objective or 0.0) / TASKS


def _curve(points: list[list[Solution]], figure: Figure) -> list[float]:
    """The mean at each point, or NaN where an instance has no placement."""
    return [float(np.mean([figure(s) if s.placement else math.nan for s in point])) for point in points]


def _panels(label: str, x: Sequence[float], sweep: Sweep) -> list[Panel]:
    shown = {name: sweep[name] for name in ("oracle", *NAIVE)}
    offloaded = {name: _curve(points, _offloaded) for name, points in shown.items()}
    offloaded |= {
        f"forwarded by {name}": _curve(sweep[name], _forwarded) for name in ("ibba-lfc", "ibba-lcf")
    }
    missed = {name: _curve(points, _missed) for name, points in shown.items()}
    energy = {name: _curve(points, _energy) for name, points in shown.items()}
    seconds = {name: [float(np.mean([s.seconds for s in point])) for point in sweep[name]] for name in EXACT}
    return [
        Panel("Offloaded tasks", label, "% of tasks", x, offloaded),
        Panel("Missed deadlines", label, "% of tasks", x, missed),
        Panel("Energy", label, "J per task", x, energy),
        Panel("Time to solve", label, "seconds", x, seconds, log_y=True),
    ]


def _break_even() -> float:
    """The least Gcycles per MB at which the optimum offloads a task whose output is a tenth of its input."""
    low, high = 0.1, 2.0
    for _ in range(14):
        middle = (low + high) / 2
        scenario = COMPLEXITY.replace(tasks=1, input_mb=1.0, output_mb=0.1, gcycles_per_mb=middle)
        low, high = (
            (middle, high) if solve(scenario.generate(0), "ffbd-f").placement == [0] else (low, middle)
        )
    return high


def _claims(first: Sweep, second: Sweep, time_limit: float) -> list[Claim]:
    runs = {name: [s for point in points for s in point] for name, points in first.items()}
    both = {name: runs[name] + [s for point in second[name] for s in point] for name in EXACT}
    proved = [[s for s in group if s.status == "optimal"] for group in zip(*both.values(), strict=True)]
    spread = max(np.ptp([_energy(s) for s in group]) for group in proved if group)
    stopped = sum(s.status not in ("optimal", "infeasible") for each in both.values() for s in each)

    def ends(sweep: Sweep, name: str, figure: Figure, unit: str = "%") -> str:
        known = [value for value in _curve(sweep[name], figure) if not math.isnan(value)]
        return f"{known[0]:.3g} to {known[-1]:.3g}{unit}"

    def most(name: str, figure: Figure) -> str:
        return f"{np.nanmax(_curve(first[name], figure)):.0f}%"

    def total(name: str, count: str) -> int:
        return sum(s.work[count] for s in runs[name])

    by_theorems = 1 - total("ffbd-f", "solver_calls") / total("ffbd-f", "subproblems")
    nodes = (f"{total(name, 'tree_nodes') / len(runs[name]):.1f}" for name in ("ibba-lfc", "ibba-lcf"))
    seconds = {
        name: sum(s.seconds for s in runs[name]) for name in ("ffbd-f", "ffbd-s", "ibba-lfc", "ibba-lcf")
    }
    return [
        Claim("Offloading starts to pay at", "0.911 Gcycles per MB", f"{_break_even():.3f} Gcycles per MB"),
        Claim(
            "IBBA and FFBD find the same energy",
            "always",
            f"within {spread:.1g} J per task; {stopped} of {sum(map(len, both.values()))} runs "
            f"stopped at {time_limit:g} s",
        ),
        Claim("Offloaded tasks as complexity grows", "10 to 100%", ends(first, "oracle", _offloaded)),
        Claim("Tasks that LFC forwards to the cloud", "0%", f"up to {most('ibba-lfc', _forwarded)}"),
        Claim(
            "Tasks that LCF forwards to the cloud",
            "40% at U(0.5, 1.4)",
            f"up to {most('ibba-lcf', _forwarded)}",
        ),
        Claim("Deadlines that WOP misses", "up to 80%", f"up to {most('wop', _missed)}"),
        Claim("Deadlines that ROP misses", "50% at U(0.6, 1.5)", f"up to {most('rop', _missed)}"),
        Claim("Energy per task of AOP", "7.37 J throughout", ends(first, "aop", _energy, " J")),
        Claim("Offloaded tasks as deadlines loosen", "90 to 50%", ends(second, "oracle", _offloaded)),
        Claim("Energy per task as deadlines loosen", "6.3 to 3.5 J", ends(second, "oracle", _energy, " J")),
        Claim("Subproblems that FFBD-F settles by theorem", "62.8%", f"{by_theorems:.1%}"),
        Claim("Mean tree nodes of LFC and LCF", "17.9 and 29", " and ".join(nodes)),
        Claim(
            "Fastest to slowest",
            "ffbd-f, ffbd-s, ibba-lfc, ibba-lcf",
            ", ".join(sorted(seconds, key=seconds.__getitem__)),
        ),
    ]
