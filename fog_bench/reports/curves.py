"""The learning curves of the training runs in a comparison, and those that the user adds."""

import contextlib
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
    runs = {str(label): own if isinstance(own, list | tuple) else [own] for label, own in given.items()}
    return {label: [_read_curve(run, label) for run in own] for label, own in runs.items()}


def _read_curve(source: Any, label: str) -> Curve:
    import pandas as pd

    file = io.BytesIO(read_bytes(source)) if isinstance(source, str | os.PathLike) else None
    with contextlib.suppress(ValueError, LookupError, TypeError):
        table = pd.read_csv(file, index_col=False, skipinitialspace=True) if file else pd.DataFrame(source)
        if curve := table[["steps", "validation_gap"]].astype(float).dropna().to_numpy().tolist():
            return curve
    name = source if file else f"curves: {label}"
    raise InstanceError(f"{name}: expected a table with numbers in the columns steps and validation_gap")
