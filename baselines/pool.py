"""Instances with their optima, solved once and cached on disk."""

import contextlib
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Self

from platformdirs import user_cache_path

import fog_env
from baselines.registry import solve, solver_digest
from baselines.solution import SolverError
from baselines.workers import map_unordered
from fog_env.custom.changes import behaviour_hash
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
    #: For a user's model, the `behaviour_hash` that it had when it was solved.
    behaviour: str = ""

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

    def holds_for(self, instance: Instance) -> bool:
        """Whether the instance's model still scores placements as it did when it was solved."""
        return not self.behaviour or self.behaviour == behaviour_hash(instance, self.placement)


def reference(instance: Instance, solver: str = "oracle", time_limit: float | None = 60.0) -> Reference:
    solution = solve(instance, solver, time_limit)
    if solution.status == "infeasible":
        raise SolverError("the instance is infeasible, so it has no optimum: give it a miss penalty")
    best = solution.objective if solution.status in ("optimal", "feasible") else None
    known = Reference(best, False, solution.placement, solution.bound)
    if best is not None and solution.status == "optimal":
        known = Reference.optimal(best, solution.placement)
    elif best is not None and instance.measured_from_best_known:
        known = replace(known, from_best_known=True)
    elif solution.bound is None:
        raise SolverError(f"{solver} gave neither an optimum nor a bound: use an exact solver, or more time")
    return replace(known, behaviour=behaviour_hash(instance, known.placement))


def _cache_path(instance: Instance, solver: str, digest: str, run_folder: Path | None) -> Path | None:
    """Nothing can prove that a user's model or solver is unchanged, so only a run keeps their optima."""
    folder: Path | None = Path(os.environ.get("FOG_OFFLOAD_CACHE") or user_cache_path("fog-offload"))
    if digest or instance.runs_user_code:
        folder = run_folder and run_folder / "optima"
    return folder and folder / fog_env.__version__ / (solver + digest) / f"{instance.fingerprint}.json"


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
    interrupted call resumes. The results of your own `Model` or solver are not cached.

    Args:
        instances: the instances to solve.
        solver: the name of an exact solver.
        time_limit: seconds for each instance, or None for no limit.
        workers: how many local processes solve at once.
        scheduler: the address of a Dask cluster to solve on instead.
        progress: whether to show a progress bar on standard error.

    Returns:
        For each instance, its `best` objective with that `placement`, a `bound`, and whether the best is
        `proved` optimal. `optimum` is what gaps are measured from: the best, or without a proof the bound,
        unless the model is measured from the best known cost.

    Raises:
        SolverError: if an instance is infeasible, or the solver gives nothing to measure a gap from.
    """
    return pool_for_run(None, instances, solver, time_limit, workers, scheduler, progress)


def pool_for_run(
    folder: Path | None,
    instances: Iterable[Instance],
    solver: str,
    time_limit: float | None,
    workers: int,
    scheduler: str | None,
    progress: bool,
) -> dict[Instance, Reference]:
    """As `solved_pool`, but the results of a user's model or solver are kept in a training run's `folder`."""
    digest = cache(partial(solver_digest, solver))
    paths = {each: _cache_path(each, solver, digest(each.env_id), folder) for each in instances}
    recalled = {instance: path and _recall(path, time_limit) for instance, path in paths.items()}
    pool = {instance: known for instance, known in recalled.items() if known and known.holds_for(instance)}
    unsolved = [instance for instance in paths if instance not in pool]
    work = partial(reference, solver=solver, time_limit=time_limit)
    for index, solved in map_unordered(work, unsolved, workers, scheduler, "solving" if progress else None):
        instance = unsolved[index]
        pool[instance] = solved
        if path := paths[instance]:
            with contextlib.suppress(OSError):  # Without a writable cache the pool is only slower next time.
                write_json(path, {"format": _FORMAT, "time_limit": time_limit, "reference": asdict(solved)})
    return {instance: pool[instance] for instance in paths}
