"""Wang et al. (Lagreedy), figures 2 to 11: delay and power against tasks, nodes, weights and reliability."""

from collections.abc import Sequence

import numpy as np

from baselines import Solution
from fog_bench.reproduce.findings import Claim, Panel, Progress, Reproduction
from fog_bench.reproduce.sweeps import Method, Metric, Point, Sweep, run_sweep, seconds, solve_all
from fog_env.multiperiod.presets import PRESETS

_TREE = "branch and bound"
# The preset "default" sends at the least reliable power.
_METHODS = {
    "greedy": Method("greedy", PRESETS["default"]),
    "optimum at least power": Method("oracle", PRESETS["default"]),
    "LaPower": Method("lagreedy", PRESETS["lapower"]),
    "LaDelay": Method("lagreedy", PRESETS["ladelay"]),
    "optimum of LaDelay's problem": Method("oracle", PRESETS["ladelay"]),
    "greedy as printed": Method("greedy", PRESETS["default"], {"ratio": "printed"}),
    "LaDelay as printed": Method("lagreedy", PRESETS["ladelay"], {"ratio": "printed"}),
}
_GREEDY, _OPTIMUM, _LAPOWER, _LADELAY, _JOINT, _PRINTED_GREEDY, _PRINTED_LADELAY = _METHODS
_DELAY, _POWER = "mean delay (ms)", "mean power (mW; 0 in the cloud)"
_TASKS = (5, 10, 15, 20, 25, 30)
_TABLE_SIZE = _TASKS.index(20)


def _delay(solution: Solution) -> float:
    return solution.metrics["mean_delay_ms"]


def _power(solution: Solution) -> float:
    return solution.metrics["mean_power_mw"]


def _cloud_share(solution: Solution) -> float:
    return solution.metrics["cloud_share"]


def _cost(solution: Solution) -> float:
    return (solution.objective or 0.0) / len(solution.placement or ())


def _bound(solution: Solution) -> float:
    return (solution.bound or 0.0) / len(solution.placement or ())


def reproduce(quick: bool, progress: Progress) -> Reproduction:
    draws, tree_seconds = (3, 0.2) if quick else (12, 1.0)
    every = {_TREE: Method("branch-and-bound", PRESETS["default"], {"time_limit": tree_seconds}), **_METHODS}
    # The branch and bound cannot finish 20 tasks, so the oracle stands in for it.
    main = {name: _METHODS[name] for name in (_GREEDY, _OPTIMUM, _LAPOWER, _LADELAY)}
    joint = {"Lagreedy": _METHODS[_LADELAY], "optimum": _METHODS[_JOINT]}
    variance = PRESETS["high-reliability"].fading_variance

    def at_weight(share: float) -> Point:
        return solve_all(joint, draws, delay_weight=share, power_weight=1 - share)

    def at_reliability(target: float) -> Point:
        return solve_all(main, draws, reliability=target, fading_variance=variance)

    tasks = run_sweep("tasks", _TASKS, lambda count: solve_all(every, draws, tasks=count), progress)
    shares = (0.001, 0.5, 0.999) if quick else (0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999)
    weights = run_sweep("delay weight", shares, at_weight, progress)
    counts = (4, 6, 8) if quick else (4, 5, 6, 7, 8)
    nodes = run_sweep("fog nodes", counts, lambda count: solve_all(main, draws, fog_nodes=count), progress)
    targets = (0.8, 0.92, 0.95) if quick else (0.8, 0.83, 0.86, 0.89, 0.92, 0.95)
    reliability = run_sweep("reliability", targets, at_reliability, progress)

    bounded = tasks.series(_cost, _LADELAY, _JOINT) | {"subgradient bound": tasks.means(_LADELAY, _bound)}
    bounded |= tasks.series(_cost, _PRINTED_LADELAY)
    timed = f"Figure 5: time (branch and bound stops at {tree_seconds:g} s)"
    panels = [
        Panel("Figure 2: LaDelay and its bound", "tasks", "cost per task (about ms)", _TASKS, bounded),
        tasks.panel("Figure 3: delay", _DELAY, _delay),
        tasks.panel("Figure 4: power", _POWER, _power, log_y=True),
        tasks.panel(timed, "time (s)", seconds, log_y=True),
        tasks.panel("Figure 6: tasks sent to the cloud", "share of tasks in the cloud", _cloud_share),
        weights.panel("Figure 7: delay by weight", _DELAY, _delay),
        weights.panel("Figure 7: power by weight", _POWER, _power, log_y=True),
        nodes.panel("Figure 8: delay", _DELAY, _delay),
        nodes.panel("Figure 9: power", _POWER, _power, log_y=True),
        reliability.panel(f"Figure 10: delay (fading variance {variance:g})", _DELAY, _delay),
        reliability.panel(f"Figure 11: power (fading variance {variance:g})", _POWER, _power, log_y=True),
    ]
    claims = [
        *_method_claims(tasks, tree_seconds),
        _trend("Delay weight", "delay falls, power rises", weights, "Lagreedy"),
        _trend("Fog nodes", "delay and power fall", nodes, _OPTIMUM),
        _trend("Reliability", "delay falls, power rises", reliability, _OPTIMUM),
    ]
    title = f"Wang et al. (Lagreedy): reliable multi-period offloading ({draws} draws a point)"
    return Reproduction(title, panels, claims)


def _method_claims(tasks: Sweep, tree_seconds: float) -> list[Claim]:
    def at_20(metric: Metric, unit: str, *methods: str) -> str:
        values = (f"{method} {tasks.means(method, metric)[_TABLE_SIZE]:.3g} {unit}" for method in methods)
        return ", ".join(values)

    def per_size(values: Sequence[float]) -> str:
        return ", ".join(f"{value:.0%}" for value in values) + f" at {', '.join(map(str, _TASKS))} tasks"

    def distance(method: str) -> str:
        curves = (method, _cost), (method, _bound), (_JOINT, _cost)
        cost, bound, optimum = (tasks.values(*curve)[np.array(_TASKS) > 10].mean() for curve in curves)
        return f"{cost - bound:.2f} ms, of which {cost - optimum:.2f} ms is above the optimum"

    proved = tasks.means(_TREE, lambda solution: solution.status == "optimal")
    least_power = _OPTIMUM, _GREEDY, _PRINTED_GREEDY
    return [
        Claim(
            "LaDelay's distance from the lower bound, above 10 tasks",
            "about 0.2 ms",
            f"{distance(_LADELAY)}; as printed, {distance(_PRINTED_LADELAY)}",
        ),
        Claim("Shortest delay, at 20 tasks", "LaDelay", at_20(_delay, "ms", _TREE, *_METHODS)),
        Claim(
            "LaPower's delay, at 20 tasks",
            "longer than branch and bound's and greedy's",
            at_20(_delay, "ms", _LAPOWER, _TREE, _GREEDY),
        ),
        Claim("Highest power, at 20 tasks", "LaDelay", at_20(_power, "mW", _LADELAY, _GREEDY, _LAPOWER)),
        Claim(
            "The optimum at least power against greedy, at 20 tasks",
            "less delay and less power",
            f"{at_20(_delay, 'ms', *least_power)}; {at_20(_power, 'mW', *least_power)}",
        ),
        Claim(
            "Branch and bound finishes",
            "below 25 tasks",
            f"within {tree_seconds:g} s: {per_size(proved)}",
        ),
        Claim(
            "Branch and bound, stopped early, against greedy at 30 tasks",
            "less delay",
            f"{tasks.means(_TREE, _delay)[-1]:.3g} against {tasks.means(_GREEDY, _delay)[-1]:.3g} ms, "
            f"and {tasks.means(_PRINTED_GREEDY, _delay)[-1]:.3g} as printed",
        ),
        Claim(
            "Tasks in the cloud",
            "none below 15 tasks, then more and more",
            "; ".join(f"{name}: {per_size(tasks.means(name, _cloud_share))}" for name in least_power),
        ),
    ]


def _trend(what: str, paper: str, sweep: Sweep, method: str) -> Claim:
    delay, power = sweep.means(method, _delay), sweep.means(method, _power)
    measured = f"{method}: {delay[0]:.3g} to {delay[-1]:.3g} ms, {power[0]:.2g} to {power[-1]:.2g} mW"
    return Claim(f"{what} from {sweep.x[0]:g} to {sweep.x[-1]:g}", paper, measured)
