"""The points of a sweep, which is a comparison at each of several values of one parameter."""

import re
from collections.abc import Sequence
from numbers import Real
from typing import NamedTuple

from fog_bench.arguments.parameters import spell_value
from fog_bench.comparison.results import Results, Summary
from fog_env.scenario import Scenario


class Point(NamedTuple):
    #: As `--sweep` takes it.
    text: str
    #: None for a range, a word or a switch.
    number: float | None
    scenario: Scenario
    #: The name of its folder within the sweep's.
    folder: str


class Sweep(NamedTuple):
    parameter: str
    points: Sequence[Point]
    #: The rest of the generator, in words.
    source: str
    #: For each point, once it has run.
    results: Sequence[Results] = ()

    def summaries(self) -> dict[str, list[Summary]]:
        """Each method's summary at each point, with the methods in their order at the last."""
        points = [{summary.method: summary for summary in results.summaries} for results in self.results]
        return {method: [point[method] for point in points] for method in points[-1]}


def make_sweep(parameter: str, scenarios: Sequence[Scenario], source: str = "") -> Sweep:
    """Numbers go in rising order, and a value that is given twice counts once."""
    points = {point.text: point for point in (_point(scenario, parameter) for scenario in scenarios)}.values()
    if any(point.number is None for point in points):
        return Sweep(parameter, [point._replace(number=None) for point in points], source)
    return Sweep(parameter, sorted(points, key=lambda point: point.number or 0.0), source)


def _point(scenario: Scenario, parameter: str) -> Point:
    value = getattr(scenario, parameter)
    if isinstance(value, tuple) and len(value) == 2 and value[0] == value[1]:  # A range of no width.
        value = value[0]
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else None
    text = spell_value(value).replace(",", ":")
    return Point(text, number, scenario, re.sub(r"[^\w.+-]", "_", f"{parameter}-{text}"))
