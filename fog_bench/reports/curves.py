"""The learning curves of the training runs in a comparison, and those that the user adds."""

import contextlib
import csv
import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fog_bench.comparison.plan import Curve, Plan
from fog_env import InstanceError
from fog_env.files import read_bytes


def learning_curves(plan: Plan) -> dict[str, list[Curve]]:
    """By a method's title, one for each of its runs. A run's that is missing or damaged is left out."""
    curves: dict[str, list[Curve]] = {}
    seen = {""}
    for method in plan.methods:
        if method.kind == "agent" and method.source not in seen:
            seen.add(method.source)
            with contextlib.suppress(InstanceError):
                curve = _read_curve(Path(method.source, "curve.csv"), method.title)
                curves.setdefault(method.title, []).append(curve)
    return curves | {label: list(runs) for label, runs in plan.curves.items()}


def own_curves(given: Mapping[str, Any]) -> dict[str, list[Curve]]:
    """For each label, a file or a table, or a list of those."""
    return {
        str(label): [_read_curve(run, label) for run in (runs if isinstance(runs, list | tuple) else [runs])]
        for label, runs in given.items()
    }


def _read_curve(source: Any, label: str) -> Curve:
    content = read_bytes(source) if isinstance(source, str | os.PathLike) else None
    with contextlib.suppress(ValueError, LookupError, TypeError, csv.Error):
        if content is None:
            pairs = list(zip(source["steps"], source["validation_gap"], strict=True))
        else:
            rows = csv.DictReader(io.StringIO(content.decode("utf-8-sig")))
            pairs = [(row["steps"], row["validation_gap"]) for row in rows]
        if pairs:
            return [(float(steps), float(gap)) for steps, gap in pairs]
    name = f"curves: {label}" if content is None else source
    raise InstanceError(f"{name}: expected a table with numbers in the columns steps and validation_gap")
