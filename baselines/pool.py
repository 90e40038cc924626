"""Instances with their optima, solved once and cached on disk."""

import contextlib
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Self

from platformdirs import user_cache_path

import fog_env
from baselines.registry import solve, solver_digest
from baselines.solution import SolverError
from baselines.workers import map_unordered
from fog_env.files import read_json, write_json
from fog_env.instance import Instance

_FORMAT = 2
OPTIMUM, BOUND, BEST_KNOWN = "optimum", "bound", "best known"


@dataclass(frozen=True)
class Reference:
    """What is known of an instance's optimum, which lies between `bound` and `best`."""

    #: The best objective that was found, if any.
    best: float | None
    #: Whether `best` is the optimum.
    proved: bool
    #: The placement whose objective is `best`.
    placement: list[int] | None
    bound: float | None = None
    #: Whether, without a proof, gaps are measured from `best` and not from `bound`.
    from_best_known: bool = False

    @classmethod
    def optimal(cls, objective: float, placement: list[int] | None) -> Self:
        return cls(objective, True, placement, objective)

    @property
    def value(self) -> float | None:
        """What gaps are measured from. `kind` says what it is."""
        return self.best if self.proved or self.from_best_known else self.bound

    @property
    def kind(self) -> str | None:
        if self.value is None:
            return None
        return OPTIMUM if self.proved else BEST_KNOWN if self.from_best_known else BOUND

    @property
    def optimum(self) -> float:
        """The `value` of a solved instance, which always has one. It is the optimum only if `proved`."""
        assert self.value is not None
        return self.value


def reference(instance: Instance, solver: str = "oracle", time_limit: float | None = 60.0) -> Reference:
    solution = solve(instance, solver, time_limit)
    if solution.status == "infeasible":
        raise SolverError("the instance is infeasible, so it has no optimum: give it a miss penalty")
    if solution.status == "optimal" and solution.objective is not None:
        return Reference.optimal(solution.objective, solution.placement)
    best = solution.objective if solution.status == "feasible" else None
    from_best_known = instance.measured_from_best_known and best is not None
    if not from_best_known and solution.bound is None:
        raise SolverError(f"{solver} gave neither an optimum nor a bound: use an exact solver, or more time")
    return Reference(best, False, solution.placement, solution.bound, from_best_known)


def _cache_path(instance: Instance, solver: str) -> Path:
    folder = Path(os.environ.get("FOG_OFFLOAD_CACHE") or user_cache_path("fog-offload"))
    name = solver + solver_digest(solver, instance.env_id)
    return folder / fog_env.__version__ / name / f"{instance.fingerprint}.json"


def _recall(path: Path, time_limit: float | None) -> Reference | None:
    """A damaged entry is as good as none, and so is an unproved one from a search of another length."""
    with contextlib.suppress(ValueError, TypeError, KeyError):
        entry = read_json(path)
        if entry["format"] == 1 and entry["proved"]:
            return Reference.optimal(float(entry["optimum"]), entry["placement"])
        known = Reference(**entry["reference"])
        usable = isinstance(known.value, float) and (known.proved or entry["time_limit"] == time_limit)
        if entry["format"] == _FORMAT and usable:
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
            entry = {"format": _FORMAT, "time_limit": time_limit, "reference": asdict(solved)}
            write_json(_cache_path(unsolved[index], solver), entry)
    return {instance: known for instance, known in recalled.items() if known is not None}
