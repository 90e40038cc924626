"""Choosing a rule's options by its results on validation instances."""

import functools
import inspect
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from baselines.gap import gap
from baselines.registry import solve, solver_function, tunable_options
from baselines.solution import Solution, SolverError
from fog_env.jit import Array
from fog_env.registry import InstanceSource, load_instance

_SCAN_FACTOR = 4.0
_STEP_FACTORS = (2.0, 1.4, 1.15)

#: The numbers of all the tuned options, one after another.
_Point = tuple[float, ...]


def tune(
    solver: str,
    instances: Iterable[InstanceSource],
    time_limit: float | None = None,
    *,
    env_id: str | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Find the values of a solver's tunable options that do best on some instances.

    It scales the default values together across their whole ranges, and goes on from the best of those by a
    pattern search on a logarithmic scale. Values are judged by their mean gap from the defaults' objectives.

    Args:
        solver: the name of a solver that was registered with `tunable` options, such as "priced-greedy".
        instances: validation instances, their dicts or their files. Never use those that you will test on.
        time_limit: seconds for each run on each instance.
        env_id: chooses the task order, as in `solve`.
        **options: options that keep the value given here.

    Returns:
        The other tunable options, as keywords for `solve`. It is empty if there are none.

    Raises:
        SolverError: if there are no instances, or the solver or an option is unknown.
    """
    problems = [load_instance(instance) for instance in instances]
    if not problems:
        raise SolverError("instances: tuning needs at least one")
    declared = tunable_options(solver, problems[0].env_id)
    function = solver_function(solver, problems[0].env_id, [*options, *declared])
    ranges = {name: np.array(own, float) for name, own in declared.items() if name not in options}
    if not ranges:
        return {}
    limits = np.vstack(list(ranges.values()))
    start = _within(np.hstack([_default(function, name, own) for name, own in ranges.items()]), limits)

    def solutions(point: _Point) -> Iterator[Solution]:
        for seed, problem in enumerate(problems):
            yield solve(
                problem, solver, time_limit, seed=seed, env_id=env_id, **options, **_named(point, ranges)
            )

    references = [solution.objective or 0.0 for solution in solutions(start)]

    @functools.cache
    def loss(point: _Point) -> tuple[int, float]:
        """The number of invalid answers comes before the gaps."""
        gaps = [
            gap(problem, solution.objective, reference)
            for problem, solution, reference in zip(problems, solutions(point), references, strict=True)
            if solution.objective is not None and not solution.violations
        ]
        return len(problems) - len(gaps), sum(gaps)

    return _named(_descend(min(_scan(start, limits), key=loss), limits, loss), ranges)


def _default(function: Callable[..., Any], name: str, limits: Array) -> Any:
    """The option's default value or, where its signature has none, the middle of its range."""
    default = inspect.signature(function).parameters[name].default
    return np.sqrt(limits.prod(axis=-1)) if default is None or default is inspect.Parameter.empty else default


def _named(point: _Point, ranges: Mapping[str, Array]) -> dict[str, Any]:
    numbers = iter(point)
    return {
        name: next(numbers) if own.ndim == 1 else [next(numbers) for _ in own] for name, own in ranges.items()
    }


def _within(values: Array, limits: Array) -> _Point:
    """Two digits are as many as tuning can tell apart, and are easy to report."""
    return tuple(np.clip([float(f"{value:.2g}") for value in values], *limits.T).tolist())


def _scan(start: _Point, limits: Array) -> list[_Point]:
    """The nearest come first, so that a tie keeps the defaults."""
    reach = math.ceil(math.log(np.max(limits[:, 1] / limits[:, 0]), _SCAN_FACTOR))
    powers = sorted(range(-reach, reach + 1), key=abs)
    return [_within(np.multiply(start, _SCAN_FACTOR**power), limits) for power in powers]


def _descend(best: _Point, limits: Array, loss: Callable[[_Point], tuple[int, float]]) -> _Point:
    """Scale each number, and all together, for as long as that helps. Then do so with a smaller factor."""
    upwards = np.vstack([np.eye(len(best)), np.ones(len(best))])
    for factor in _STEP_FACTORS:
        before = None
        while best != before:
            before = best
            for direction in (*upwards, *-upwards):
                while loss(tried := _within(best * factor**direction, limits)) < loss(best):
                    best = tried
    return best
