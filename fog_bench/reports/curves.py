"""The learning curves of the training runs in a comparison."""

import csv
import io
from pathlib import Path

from fog_bench.comparison.plan import Plan
from fog_env.files import read_bytes

Curve = list[tuple[float, float]]  # steps, and the gap on validation instances


def learning_curves(plan: Plan) -> dict[str, list[Curve]]:
    """By a method's title, one for each of its runs. One that is missing or damaged is left out."""
    curves: dict[str, list[Curve]] = {}
    seen = set()
    for method in plan.methods:
        if method.kind == "agent" and method.source not in seen:
            seen.add(method.source)
            try:
                lines = io.StringIO(read_bytes(Path(method.source, "curve.csv")).decode("utf-8-sig"))
                curve = [(float(row["steps"]), float(row["validation_gap"])) for row in csv.DictReader(lines)]
            except (ValueError, KeyError, TypeError, csv.Error):
                continue
            if curve:
                curves.setdefault(method.title, []).append(curve)
    return curves
