"""What the reproductions share: methods solve the same draws at each value of a parameter."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from baselines import Solution, solve
from fog_bench.reproduce.findings import Panel, Progress
from fog_env.jit import Array
from fog_env.scenario import Scenario

#: Each method's solution of each draw.
Point = Mapping[str, Sequence[Solution]]
Metric = Callable[[Solution], float]


@dataclass(frozen=True)
class Method:
    """A solver, the generator of its instances, and further keywords for `solve`."""

    solver: str
    scenario: Scenario
    options: Mapping[str, Any] = field(default_factory=dict)

    def solve(self, draws: int, **changes: Any) -> list[Solution]:
        """Its solutions of the first test instances, with some of the generator's parameters changed."""
        generate = self.scenario.replace(**changes).generate
        return [solve(generate(seed), self.solver, seed=seed, **self.options) for seed in range(draws)]


@dataclass(frozen=True)
class Sweep:
    label: str
    x: Sequence[Any]
    points: Sequence[Point]

    def values(self, method: str, metric: Metric) -> Array:
        """The metric of each of a method's solutions, as [points, draws]."""
        return np.array([[metric(solution) for solution in point[method]] for point in self.points])

    def means(self, method: str, metric: Metric) -> list[float]:
        return self.values(method, metric).mean(axis=1).tolist()

    def gaps(self, method: str, reference: str) -> Array:
        """How far a method's objective lies above another's, relative to that one, as [points, draws]."""
        return self.values(method, objective) / self.values(reference, objective) - 1

    def series(self, metric: Metric, *methods: str) -> dict[str, list[float]]:
        """The means of the methods that are named, or else of all."""
        return {method: self.means(method, metric) for method in methods or self.points[0]}

    def panel(self, title: str, y_label: str, metric: Metric, *methods: str, log_y: bool = False) -> Panel:
        return Panel(title, self.label, y_label, self.x, self.series(metric, *methods), log_y)


def run_sweep(label: str, x: Sequence[Any], solve_at: Callable[[Any], Point], progress: Progress) -> Sweep:
    return Sweep(label, x, [solve_at(value) for value in progress(x, label)])


def solve_all(methods: Mapping[str, Method], draws: int, **changes: Any) -> Point:
    return {name: method.solve(draws, **changes) for name, method in methods.items()}


def objective(solution: Solution) -> float:
    return solution.objective or 0.0


def seconds(solution: Solution) -> float:
    return solution.seconds
