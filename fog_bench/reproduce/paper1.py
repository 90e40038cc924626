"""Paper 1: who offloads, at what energy, and what IBBA and FFBD spend on finding out (its figures 5 to 8)."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from baselines import Solution, solve
from fog_bench.reproduce.findings import Claim, Panel, Progress, Reproduction
from fog_bench.reproduce.paper1_runs import (
    AFTER_ROP,
    COMPLEXITY,
    EXACT,
    TASKS,
    WITHOUT_ROP,
    Draw,
    as_described,
    as_printed,
    complexity_scenario,
    feasible_seeds,
    solve_in_turns,
    warm_up,
)
from fog_env import Instance

FAST = ("oracle", "rop", "wop", "aop")
FIRST_FORWARD = COMPLEXITY.fog_nodes + 2
_FOG_AOP = "aop, no direct cloud link"

#: For each solver, its solutions by point of the sweep and then by instance.
Sweep = dict[str, list[list[Solution]]]
Figure = Callable[[Solution], float]


def reproduce(quick: bool, progress: Progress) -> Reproduction:
    complexities = [step / 10 for step in range(1, 11, 3 if quick else 1)]
    light_deadlines, heavy_deadlines = ([3, 6, 10], [8, 10]) if quick else ([*range(3, 11)], [*range(5, 11)])
    first_draws, second_draws, searched, limit = (1, 4, 1, 0.2) if quick else (5, 20, 2, 5.0)

    def by_deadline(draw: Draw, deadlines: Sequence[int], label: str) -> Sweep:
        seeds = feasible_seeds(draw, deadlines[0], second_draws)
        points = ([draw(seed, deadline) for seed in seeds] for deadline in progress(deadlines, label))
        return _sweep(points, searched, limit)

    warm_up()
    scenarios, seeds = [*map(complexity_scenario, complexities)], range(first_draws)
    first = _sweep(([*map(s.generate, seeds)] for s in progress(scenarios, "complexity")), first_draws, limit)
    first[_FOG_AOP] = [
        [solve(scenario.replace(cloud_link=False).generate(seed), "aop") for seed in seeds]
        for scenario in scenarios
    ]
    described = by_deadline(as_described, light_deadlines, "deadline, tasks as described")
    printed = by_deadline(as_printed, heavy_deadlines, "deadline, tasks as printed")
    panels = [
        *_panels("by complexity", "least Gcycles per MB", complexities, first),
        *_panels("as described", "deadline (s)", light_deadlines, described),
        *_panels("as printed", "deadline (s)", heavy_deadlines, printed),
    ]
    claims = [
        *_placement_claims(first, described, printed),
        *_search_claims(_runs(first), _runs(described, printed), limit),
    ]
    return Reproduction("Paper 1: least energy by IBBA and FFBD", panels, claims)


def _sweep(points: Iterable[Sequence[Instance]], searched: int, time_limit: float) -> Sweep:
    """The paper's exact solvers get only the first `searched` instances of each point."""
    sweep: Sweep = defaultdict(list)
    for instances in points:
        for name in FAST:
            sweep[name].append([solve(instance, name) for instance in instances])
        turns = [solve_in_turns(instance, time_limit) for instance in instances[:searched]]
        for name in turns[0]:
            sweep[name].append([turn[name] for turn in turns])
    return dict(sweep)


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


def _panels(scenario: str, label: str, x: Sequence[float], sweep: Sweep) -> list[Panel]:
    def curves(figure: Figure, *names: str) -> dict[str, list[float]]:
        return {name: _curve(sweep[name], figure) for name in names if name in sweep}

    draws, searched = (len(sweep[name][0]) for name in ("oracle", "ibba-lfc"))
    some = f" ({searched} of {draws} draws)" * (searched < draws)
    offloaded = curves(_offloaded, *FAST)
    offloaded |= {f"{name} forwards": c for name, c in curves(_forwarded, "ibba-lfc", "ibba-lcf").items()}
    seconds = {name: [float(np.mean([s.seconds for s in point])) for point in sweep[name]] for name in EXACT}
    share = "% of tasks" + f" (forwards: {searched} of {draws} draws)" * (searched < draws)
    return [
        Panel(f"Offloaded tasks, {scenario}", label, share, x, offloaded),
        Panel(f"Missed deadlines, {scenario}", label, "% of tasks", x, curves(_missed, *FAST)),
        Panel(f"Energy, {scenario}", label, "J per task", x, curves(_energy, *FAST, _FOG_AOP)),
        Panel(f"Time to solve, {scenario}", label, f"CPU seconds{some}", x, seconds, log_y=True),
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


def _placement_claims(first: Sweep, described: Sweep, printed: Sweep) -> list[Claim]:
    def ends(sweep: Sweep, name: str, figure: Figure, unit: str = "%") -> str:
        start, *_, end = (f"{value:.3g}" for value in _curve(sweep[name], figure))
        return f"{start}{unit} throughout" if start == end else f"{start} to {end}{unit}"

    def most(name: str, figure: Figure) -> str:
        return f"up to {np.nanmax(_curve(first[name], figure)):.0f}%"

    def both(figure: Figure, unit: str) -> str:
        light, heavy = (ends(sweep, "oracle", figure, unit) for sweep in (described, printed))
        return f"{light} with tasks as described; {heavy} as printed"

    return [
        Claim("Offloading starts to pay at", "0.911 Gcycles per MB", f"{_break_even():.3f} Gcycles per MB"),
        Claim("Offloaded tasks as complexity grows", "10 to 100%", ends(first, "oracle", _offloaded)),
        Claim("Tasks that LFC forwards to the cloud", "0%", most("ibba-lfc", _forwarded)),
        Claim("Tasks that LCF forwards to the cloud", "40% at U(0.5, 1.4)", most("ibba-lcf", _forwarded)),
        Claim("Deadlines that WOP misses", "up to 80%", most("wop", _missed)),
        Claim("Deadlines that ROP misses", "50% at U(0.6, 1.5)", most("rop", _missed)),
        Claim(
            "Energy per task of AOP",
            "7.37 J throughout",
            f"{ends(first, _FOG_AOP, _energy, ' J')} without the direct cloud link; "
            f"{ends(first, 'aop', _energy, ' J')} with it",
        ),
        Claim("Offloaded tasks as deadlines loosen", "90 to 50%", both(_offloaded, "%")),
        Claim("Energy per task as deadlines loosen", "6.3 to 3.5 J", both(_energy, " J")),
    ]


def _runs(*sweeps: Sweep) -> list[dict[str, Solution]]:
    """For each instance that the exact solvers had, their solutions by name."""
    names = (*EXACT, AFTER_ROP, WITHOUT_ROP)
    columns = ([s for sweep in sweeps for point in sweep[name] for s in point] for name in names)
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _search_claims(
    first: Sequence[dict[str, Solution]], second: Sequence[dict[str, Solution]], time_limit: float
) -> list[Claim]:
    runs = [*first, *second]
    proved = [[_energy(run[name]) for name in EXACT if run[name].status == "optimal"] for run in runs]
    spread = max((np.ptp(energies) for energies in proved if energies), default=math.nan)
    stopped = sum(len(EXACT) - len(energies) for energies in proved)

    def mean(name: str, count: str) -> float:
        return float(np.mean([run[name].work[count] for run in first]))

    def order(some: Sequence[dict[str, Solution]]) -> str:
        return ", ".join(sorted(EXACT[1:], key=lambda name: sum(run[name].seconds for run in some)))

    return [
        Claim(
            "IBBA and FFBD find the same energy",
            "always",
            f"within {spread:.1g} J per task; {stopped} of {len(runs) * len(EXACT)} runs "
            f"stopped at {time_limit:g} s",
        ),
        Claim(
            "Subproblems that FFBD-F settles by theorem",
            "62.8%",
            f"{1 - mean('ffbd-f', 'solver_calls') / mean('ffbd-f', 'subproblems'):.1%}",
        ),
        Claim(
            "Mean tree nodes of LFC and LCF",
            "17.9 and 29",
            f"{mean('ibba-lfc', 'tree_nodes'):.1f} and {mean('ibba-lcf', 'tree_nodes'):.1f}",
        ),
        Claim(
            "Fastest to slowest",
            ", ".join(EXACT[1:]),
            f"{order(first)} by complexity; {order(second)} by deadline",
        ),
        Claim("Starting FFBD from ROP saves time, by complexity", "17%, in as many rounds", _starts(first)),
        Claim("The same by deadline", "39%, in as many rounds", _starts(second)),
    ]


def _starts(runs: Sequence[dict[str, Solution]]) -> str:
    """What each way to start FFBD-F takes, on the instances that all of them finish."""
    names = ("ffbd-f", "rop-ffbd", AFTER_ROP, WITHOUT_ROP)
    done = [run for run in runs if all(run[name].status == "optimal" for name in names)]
    if not done:
        return "no run finished"

    def effort(name: str) -> str:
        figures = [
            (1000 * s.seconds, s.work["rounds"], s.work["tree_nodes"]) for s in (r[name] for r in done)
        ]
        return "{}: {:.1f} ms of CPU, {:.1f} rounds, {:.1f} nodes".format(name, *np.mean(figures, axis=0))

    kept = sum(run["rop-ffbd"].work["starts"] for run in runs)
    return "; ".join(
        [*map(effort, names), f"{len(done)} of {len(runs)} finished, and {kept} kept ROP's start"]
    )
