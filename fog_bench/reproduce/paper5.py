"""Paper 5: delay and power against tasks, nodes, weights and reliability (its figures 2 to 11)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines import solve
from fog_bench.reproduce.findings import Claim, Panel, Progress, Reproduction
from fog_env.jit import Array
from fog_env.multiperiod.presets import PRESETS

# Each curve's solver, preset and options. The preset "default" sends at the least reliable power.
_METHODS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "branch and bound": ("branch-and-bound", "default", {}),
    "greedy": ("greedy", "default", {}),
    "optimum at least power": ("oracle", "default", {}),
    "LaPower": ("lagreedy", "lapower", {}),
    "LaDelay": ("lagreedy", "ladelay", {}),
    "optimum of LaDelay's problem": ("oracle", "ladelay", {}),
    "greedy as printed": ("greedy", "default", {"ratio": "printed"}),
    "LaDelay as printed": ("lagreedy", "ladelay", {"ratio": "printed"}),
}
_TREE, _GREEDY, _OPTIMUM, _LAPOWER, _LADELAY, _JOINT, _PRINTED_GREEDY, _PRINTED_LADELAY = _METHODS
_DELAY, _POWER = "mean_delay_ms", "mean_power_mw"
_LABELS = {
    _DELAY: "mean delay (ms)",
    _POWER: "mean power (mW; 0 in the cloud)",
    "cloud_share": "share of tasks in the cloud",
    "seconds": "time (s)",
}
_TASKS = (5, 10, 15, 20, 25, 30)
_TABLE_SIZE = _TASKS.index(20)


@dataclass(frozen=True)
class _Sweep:
    label: str
    x: Sequence[float]
    #: Per method and point, the figures of each draw.
    runs: Mapping[str, Sequence[Sequence[Mapping[str, float]]]]

    def draws(self, method: str, figure: str) -> Array:
        return np.array([[run[figure] for run in point] for point in self.runs[method]])

    def mean(self, method: str, figure: str) -> list[float]:
        return self.draws(method, figure).mean(axis=1).tolist()

    def panel(self, title: str, figure: str, log_y: bool = False) -> Panel:
        series = {method: self.mean(method, figure) for method in self.runs}
        return Panel(title, self.label, _LABELS[figure], self.x, series, log_y)


def _run(method: str, seed: int, changes: Mapping[str, Any], tree_seconds: float) -> dict[str, float]:
    solver, preset, options = _METHODS[method]
    instance = PRESETS[preset].replace(**changes).generate(seed)
    solution = solve(instance, solver, tree_seconds if method == _TREE else None, **options)
    return {
        **solution.metrics,
        "cost": (solution.objective or 0.0) / instance.task_count,
        "bound": (solution.bound or 0.0) / instance.task_count,
        "proved": solution.status == "optimal",
        "seconds": solution.seconds,
    }


def reproduce(quick: bool, progress: Progress) -> Reproduction:
    draws, tree_seconds = (3, 0.2) if quick else (12, 1.0)

    def sweep(
        label: str, methods: Sequence[str], x: Sequence[float], changes: Sequence[Mapping[str, Any]]
    ) -> _Sweep:
        runs: dict[str, list[list[dict[str, float]]]] = {method: [] for method in methods}
        for change in progress(changes, label):
            for method in methods:
                runs[method].append([_run(method, seed, change, tree_seconds) for seed in range(draws)])
        return _Sweep(label, x, runs)

    tasks = sweep("tasks", list(_METHODS), _TASKS, [{"tasks": count} for count in _TASKS])
    shares = (0.001, 0.5, 0.999) if quick else (0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999)
    changes = [{"delay_weight": share, "power_weight": 1 - share} for share in shares]
    weights = sweep("delay weight", (_LADELAY, _JOINT), shares, changes)
    # The branch and bound cannot finish 20 tasks, so the oracle stands in for it.
    methods = (_GREEDY, _OPTIMUM, _LAPOWER, _LADELAY)
    counts = (4, 6, 8) if quick else (4, 5, 6, 7, 8)
    nodes = sweep("fog nodes", methods, counts, [{"fog_nodes": count} for count in counts])
    targets = (0.8, 0.92, 0.95) if quick else (0.8, 0.83, 0.86, 0.89, 0.92, 0.95)
    variance = PRESETS["high-reliability"].fading_variance
    changes = [{"reliability": target, "fading_variance": variance} for target in targets]
    reliability = sweep("reliability", methods, targets, changes)

    bounded = {
        _LADELAY: tasks.mean(_LADELAY, "cost"),
        _JOINT: tasks.mean(_JOINT, "cost"),
        "subgradient bound": tasks.mean(_LADELAY, "bound"),
        _PRINTED_LADELAY: tasks.mean(_PRINTED_LADELAY, "cost"),
    }
    panels = [
        Panel("Figure 2: LaDelay and its bound", "tasks", "cost per task (about ms)", _TASKS, bounded),
        tasks.panel("Figure 3: delay", _DELAY),
        tasks.panel("Figure 4: power", _POWER, log_y=True),
        tasks.panel(f"Figure 5: time (branch and bound stops at {tree_seconds:g} s)", "seconds", log_y=True),
        tasks.panel("Figure 6: tasks sent to the cloud", "cloud_share"),
        _weight_panel(weights, _DELAY, "Figure 7: delay by weight"),
        _weight_panel(weights, _POWER, "Figure 7: power by weight"),
        nodes.panel("Figure 8: delay", _DELAY),
        nodes.panel("Figure 9: power", _POWER, log_y=True),
        reliability.panel(f"Figure 10: delay (fading variance {variance:g})", _DELAY),
        reliability.panel(f"Figure 11: power (fading variance {variance:g})", _POWER, log_y=True),
    ]
    claims = [*_method_claims(tasks, tree_seconds), *_trend_claims(weights, nodes, reliability)]
    return Reproduction(f"Paper 5: reliable multi-period offloading ({draws} draws a point)", panels, claims)


def _weight_panel(weights: _Sweep, figure: str, title: str) -> Panel:
    series = {"Lagreedy": weights.mean(_LADELAY, figure), "optimum": weights.mean(_JOINT, figure)}
    return Panel(title, weights.label, _LABELS[figure], weights.x, series, log_y=figure == _POWER)


def _method_claims(tasks: _Sweep, tree_seconds: float) -> list[Claim]:
    def at_20(figure: str, unit: str, *methods: str) -> str:
        values = (f"{method} {tasks.mean(method, figure)[_TABLE_SIZE]:.3g} {unit}" for method in methods)
        return ", ".join(values)

    def per_size(values: Sequence[float]) -> str:
        return ", ".join(f"{value:.0%}" for value in values) + f" at {', '.join(map(str, _TASKS))} tasks"

    def distance(method: str) -> str:
        figures = (method, "cost"), (method, "bound"), (_JOINT, "cost")
        cost, bound, optimum = (tasks.draws(*figure)[np.array(_TASKS) > 10].mean() for figure in figures)
        return f"{cost - bound:.2f} ms, of which {cost - optimum:.2f} ms is above the optimum"

    least_power = _OPTIMUM, _GREEDY, _PRINTED_GREEDY
    return [
        Claim(
            "LaDelay's distance from the lower bound, above 10 tasks",
            "about 0.2 ms",
            f"{distance(_LADELAY)}; as printed, {distance(_PRINTED_LADELAY)}",
        ),
        Claim("Shortest delay, at 20 tasks", "LaDelay", at_20(_DELAY, "ms", *_METHODS)),
        Claim(
            "LaPower's delay, at 20 tasks",
            "longer than branch and bound's and greedy's",
            at_20(_DELAY, "ms", _LAPOWER, _TREE, _GREEDY),
        ),
        Claim("Highest power, at 20 tasks", "LaDelay", at_20(_POWER, "mW", _LADELAY, _GREEDY, _LAPOWER)),
        Claim(
            "The optimum at least power against greedy, at 20 tasks",
            "less delay and less power",
            f"{at_20(_DELAY, 'ms', *least_power)}; {at_20(_POWER, 'mW', *least_power)}",
        ),
        Claim(
            "Branch and bound finishes",
            "below 25 tasks",
            f"within {tree_seconds:g} s: {per_size(tasks.mean(_TREE, 'proved'))}",
        ),
        Claim(
            "Branch and bound, stopped early, against greedy at 30 tasks",
            "less delay",
            f"{tasks.mean(_TREE, _DELAY)[-1]:.3g} against {tasks.mean(_GREEDY, _DELAY)[-1]:.3g} ms, "
            f"and {tasks.mean(_PRINTED_GREEDY, _DELAY)[-1]:.3g} as printed",
        ),
        Claim(
            "Tasks in the cloud",
            "none below 15 tasks, then more and more",
            "; ".join(f"{name}: {per_size(tasks.mean(name, 'cloud_share'))}" for name in least_power),
        ),
    ]


def _trend_claims(weights: _Sweep, nodes: _Sweep, reliability: _Sweep) -> list[Claim]:
    def claim(what: str, paper: str, sweep: _Sweep, method: str, name: str) -> Claim:
        delay, power = sweep.mean(method, _DELAY), sweep.mean(method, _POWER)
        measured = f"{name}: {delay[0]:.3g} to {delay[-1]:.3g} ms, {power[0]:.2g} to {power[-1]:.2g} mW"
        return Claim(f"{what} from {sweep.x[0]:g} to {sweep.x[-1]:g}", paper, measured)

    return [
        claim("Delay weight", "delay falls, power rises", weights, _LADELAY, "Lagreedy"),
        claim("Fog nodes", "delay and power fall", nodes, _OPTIMUM, _OPTIMUM),
        claim("Reliability", "delay falls, power rises", reliability, _OPTIMUM, _OPTIMUM),
    ]
