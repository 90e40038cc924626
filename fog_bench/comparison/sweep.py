"""A comparison at each of several values of one parameter of the generator."""

import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from fog_bench.comparison.results import Results
from fog_bench.parameters import spell_value
from fog_env.scenario import Scenario


@dataclass(frozen=True)
class Point:
    #: As `--sweep` takes it.
    text: str
    #: None for a range, a word or a switch.
    number: float | None
    scenario: Scenario


@dataclass(frozen=True)
class Sweep:
    parameter: str
    points: Sequence[Point]
    #: The rest of the generator, in words.
    source: str = ""
    #: For each point, once it has run.
    results: Sequence[Results] = ()

    def folder_name(self, point: Point) -> str:
        return re.sub(r"[^\w.+-]", "_", f"{self.parameter}-{point.text}")


def make_sweep(parameter: str, scenarios: Sequence[Scenario]) -> Sweep:
    """Numbers go in rising order, and a value that is given twice counts once."""
    given = [_point(scenario, getattr(scenario, parameter)) for scenario in scenarios]
    points = list({point.text: point for point in given}.values())
    if any(point.number is None for point in points):
        return Sweep(parameter, [dataclasses.replace(point, number=None) for point in points])
    return Sweep(parameter, sorted(points, key=lambda point: point.number or 0.0))


def _point(scenario: Scenario, value: Any) -> Point:
    if isinstance(value, tuple) and len(value) == 2 and value[0] == value[1]:  # A range of no width.
        value = value[0]
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else None
    return Point(spell_value(value).replace(",", ":"), number, scenario)
