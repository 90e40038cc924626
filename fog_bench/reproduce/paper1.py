"""Vu et al. (FFBD), figures 5 to 8: who offloads, at what energy, and what IBBA and FFBD spend on that."""

import math
from collections.abc import Sequence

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
from fog_bench.reproduce.sweeps import Method, Metric, Point, Sweep, run_sweep, seconds
from fog_env import Instance

FAST = ("oracle", "rop", "wop", "aop")
FIRST_FORWARD = COMPLEXITY.fog_nodes + 2
_FOG_AOP = "aop, no direct cloud link"


def reproduce(quick: bool, progress: Progress) -> Reproduction:
    complexities = [step / 10 for step in range(1, 11, 3 if quick else 1)]
    light_deadlines, heavy_deadlines = ([3, 6, 10], [8, 10]) if quick else ([*range(3, 11)], [*range(5, 11)])
    first_draws, second_draws, searched, limit = (1, 4, 1, 0.2) if quick else (5, 20, 2, 5.0)

    def at_complexity(least: float) -> Point:
        scenario = complexity_scenario(least)
        point = _solve([scenario.generate(seed) for seed in range(first_draws)], first_draws, limit)
        return {**point, _FOG_AOP: Method("aop", scenario).solve(first_draws, cloud_link=False)}

    def by_deadline(draw: Draw, deadlines: Sequence[int]) -> Sweep:
        seeds = feasible_seeds(draw, deadlines[0], second_draws)

        def at_deadline(deadline_s: float) -> Point:
            return _solve([draw(seed, deadline_s) for seed in seeds], searched, limit)

        return run_sweep("deadline (s)", deadlines, at_deadline, progress)

    warm_up()
    first = run_sweep("least Gcycles per MB", complexities, at_complexity, progress)
    described, printed = by_deadline(as_described, light_deadlines), by_deadline(as_printed, heavy_deadlines)
    panels = [
        *_panels("by complexity", first, _FOG_AOP),
        *_panels("as described", described),
        *_panels("as printed", printed),
    ]
    claims = [
        *_placement_claims(first, described, printed),
        *_search_claims(_runs(first), _runs(described) + _runs(printed), limit),
    ]
    return Reproduction("Vu et al. (FFBD): least energy by IBBA and FFBD", panels, claims)


def _solve(instances: Sequence[Instance], searched: int, time_limit: float) -> Point:
    """The paper's exact solvers get only the first `searched` instances."""
    fast = {name: [solve(instance, name) for instance in instances] for name in FAST}
    turns = [solve_in_turns(instance, time_limit) for instance in instances[:searched]]
    return fast | {name: [turn[name] for turn in turns] for name in turns[0]}


def _per_task(solution: Solution, total: float) -> float:
    """NaN for a solution without a placement, which leaves its point out of a plot."""
    return total / TASKS if solution.placement else math.nan


def _offloaded(solution: Solution, first_action: int = 1) -> float:
    return _per_task(solution, 100 * sum(action >= first_action for action in solution.placement or ()))


def _forwarded(solution: Solution) -> float:
    return _offloaded(solution, FIRST_FORWARD)


def _missed(solution: Solution) -> float:
    return _per_task(solution, 100 * solution.missed)


def _energy(solution: Solution) -> float:
    return _per_task(solution, solution.objective or 0.0)


def _panels(scenario: str, sweep: Sweep, *energy_only: str) -> list[Panel]:
    draws, searched = (len(sweep.points[0][name]) for name in ("oracle", "ibba-lfc"))
    some = f" ({searched} of {draws} draws)" if searched < draws else ""
    offloaded = sweep.series(_offloaded, *FAST)
    offloaded |= {f"{name} forwards": sweep.means(name, _forwarded) for name in ("ibba-lfc", "ibba-lcf")}
    share = f"% of tasks (forwards: {searched} of {draws} draws)" if searched < draws else "% of tasks"
    return [
        Panel(f"Offloaded tasks, {scenario}", sweep.label, share, sweep.x, offloaded),
        sweep.panel(f"Missed deadlines, {scenario}", "% of tasks", _missed, *FAST),
        sweep.panel(f"Energy, {scenario}", "J per task", _energy, *FAST, *energy_only),
        sweep.panel(f"Time to solve, {scenario}", f"CPU seconds{some}", seconds, *EXACT, log_y=True),
    ]


def _break_even() -> float:
    """The least Gcycles per MB at which the optimum offloads a task whose output is a tenth of its input."""
    low, high = 0.1, 2.0
    for _ in range(14):
        middle = (low + high) / 2
        scenario = COMPLEXITY.replace(tasks=1, input_mb=1.0, output_mb=0.1, gcycles_per_mb=middle)
        stays = solve(scenario.generate(0), "ffbd-f").placement == [0]
        low, high = (middle, high) if stays else (low, middle)
    return high


def _placement_claims(first: Sweep, described: Sweep, printed: Sweep) -> list[Claim]:
    def ends(sweep: Sweep, name: str, metric: Metric, unit: str = "%") -> str:
        start, *_, end = (f"{value:.3g}" for value in sweep.means(name, metric))
        return f"{start}{unit} throughout" if start == end else f"{start} to {end}{unit}"

    def most(name: str, metric: Metric) -> str:
        return f"up to {np.nanmax(first.means(name, metric)):.0f}%"

    def both(metric: Metric, unit: str) -> str:
        light, heavy = (ends(sweep, "oracle", metric, unit) for sweep in (described, printed))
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


def _runs(sweep: Sweep) -> list[dict[str, Solution]]:
    """For each instance that the exact solvers had, their solutions by name."""
    names, draws = (*EXACT, AFTER_ROP, WITHOUT_ROP), range(len(sweep.points[0][AFTER_ROP]))
    return [{name: point[name][draw] for name in names} for point in sweep.points for draw in draws]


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
        measurements = [
            (1000 * s.seconds, s.work["rounds"], s.work["tree_nodes"]) for s in (r[name] for r in done)
        ]
        return "{}: {:.1f} ms of CPU, {:.1f} rounds, {:.1f} nodes".format(
            name, *np.mean(measurements, axis=0)
        )

    kept = sum(run["rop-ffbd"].work["starts"] for run in runs)
    return "; ".join(
        [*map(effort, names), f"{len(done)} of {len(runs)} finished, and {kept} kept ROP's start"]
    )
