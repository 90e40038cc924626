"""Reference cases and brute force, shared by the tests."""

import itertools
import json
import os
from pathlib import Path

import pytest

# A folder with the full `cases/` and the public `data/`. Without it, the selection in `tests/cases` is used.
REFERENCE_FOLDER = os.environ.get("FOG_OFFLOAD_REFERENCE")


def read_cases(path):
    cases = [json.loads(line) for line in Path(path).read_text(encoding="utf-8").splitlines()]
    return [pytest.param(case, id=case["name"]) for case in cases]


def cases(family):
    """Instances with independently computed optima, as parameters of a test."""
    folder = Path(REFERENCE_FOLDER) if REFERENCE_FOLDER else Path(__file__).parents[1]
    return read_cases(folder / "cases" / f"{family}.jsonl")


def public_data(name):
    if not REFERENCE_FOLDER:
        pytest.skip("set FOG_OFFLOAD_REFERENCE to a folder with the public data sets")
    return Path(REFERENCE_FOLDER) / "data" / name


def brute_force(instance):
    """The best objective over every placement, or None if none is valid."""
    placements = itertools.product(range(instance.action_count), repeat=instance.task_count)
    scores = [score.objective for score in map(instance.evaluate, placements) if not score.violations]
    return (max if instance.maximise else min)(scores, default=None)


def assert_matches(solution, optimum, tolerance=1e-6):
    if optimum is None:
        assert solution.status == "infeasible"
    else:
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(optimum, rel=tolerance)
