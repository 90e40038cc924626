"""Instances with their optima, solved once and cached on disk."""

import contextlib
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

from platformdirs import user_cache_path

import fog_env
from baselines.registry import solve, solver_digest
from baselines.solution import SolverError
from baselines.workers import map_unordered
from fog_env.files import read_json, write_json
from fog_env.instance import Instance

_FORMAT = 1


@dataclass(frozen=True)
class Reference:
    """What gaps are measured from: the optimum if it is `proved`.

    Otherwise `optimum` is a bound on it or, where the instance is `measured_from_best_known`, the cost of
    `placement`. Only in that last case is there a separate `bound`.
    """

    optimum: float
    proved: bool
    placement: list[int] | None
    bound: float | None = None


def reference(instance: Instance, solver: str = "oracle", time_limit: float | None = 60.0) -> Reference:
    solution = solve(instance, solver, time_limit)
    if solution.status == "infeasible":
        raise SolverError("the instance is infeasible, so it has no optimum: give it a miss penalty")
    if solution.status == "optimal" and solution.objective is not None:
        return Reference(solution.objective, True, solution.placement)
    if instance.measured_from_best_known and solution.status == "feasible" and solution.objective is not None:
        return Reference(solution.objective, False, solution.placement, solution.bound)
    if solution.bound is None:
        raise SolverError(f"{solver} gave neither an optimum nor a bound: use an exact solver, or more time")
    return Reference(solution.bound, False, solution.placement)


def _cache_path(instance: Instance, solver: str) -> Path:
    folder = Path(os.environ.get("FOG_OFFLOAD_CACHE") or user_cache_path("fog-offload"))
    name = solver + solver_digest(solver, instance.env_id)
    return folder / fog_env.__version__ / name / f"{instance.fingerprint}.json"


def _recall(path: Path, time_limit: float | None) -> Reference | None:
    """A damaged entry is as good as none, and so is a mere bound from a shorter search."""
    with contextlib.suppress(ValueError, TypeError, KeyError):
        entry = read_json(path)
        known = Reference(float(entry["optimum"]), entry["proved"], entry["placement"], entry["bound"])
        if entry["format"] == _FORMAT and (known.proved or entry["time_limit"] == time_limit):
            return known
    return None


def solved_pool(
    instances: Iterable[Instance],
    solver: str = "oracle",
    time_limit: float | None = 60.0,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[Instance, Reference]:
    """Solve instances, on `workers` local processes or on the Dask cluster at `scheduler`.

    Each result is cached as it arrives, in `$FOG_OFFLOAD_CACHE` or the user's cache folder, so an
    interrupted call resumes.
    """
    recalled = {instance: _recall(_cache_path(instance, solver), time_limit) for instance in instances}
    unsolved = [instance for instance, known in recalled.items() if known is None]
    work = partial(reference, solver=solver, time_limit=time_limit)
    for index, solved in map_unordered(work, unsolved, workers, scheduler, "solving" if progress else None):
        recalled[unsolved[index]] = solved
        with contextlib.suppress(OSError):  # without a writable cache the pool is only slower next time
            entry = {"format": _FORMAT, "time_limit": time_limit, **asdict(solved)}
            write_json(_cache_path(unsolved[index], solver), entry)
    return {instance: known for instance, known in recalled.items() if known is not None}
