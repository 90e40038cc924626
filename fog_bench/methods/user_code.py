"""Users' own solvers and policies. Only their placements are taken, and the evaluator scores those."""

import contextlib
import inspect
import random
import sys
from collections.abc import Callable, Iterator
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from baselines import Solution, SolverError, solve_with_policy
from baselines.per_device import PerDevice
from baselines.solution import Answer, Job, run
from fog_bench.methods.sb3_models import SavedModel
from fog_env.custom.code import describe_error
from fog_env.instance import Instance

_EXTRAS = {"time_limit", "seed"}


def locate(source: str, folder: str) -> Path | None:
    """The file of `file.py` or of a module, found without running it. None if the module has no file."""
    if source.endswith(".py"):
        if not Path(source).is_file():
            raise SolverError(f"{source}: no such file")
        return Path(source).resolve()
    top, *rest = source.split(".")
    spec = (PathFinder.find_spec(top, [folder]) or find_spec(top)) if top.isidentifier() else None
    for part in rest:
        spec = spec and PathFinder.find_spec(part, list(spec.submodule_search_locations or ()))
    if spec is None:
        raise SolverError(f"no module {source!r} is installed or in the working folder")
    return Path(spec.origin) if spec.origin and spec.has_location else None


@contextlib.contextmanager
def naming_errors(name: str) -> Iterator[None]:
    """Turn whatever users' code raises into one message, and keep its printing off standard output."""
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        raise SolverError(f"{name}: {describe_error(error)}") from error


def is_policy(function: Any) -> bool:
    """Whether a function takes `(observation, info)`, as opposed to `(instance)`."""
    if isinstance(function, PerDevice | SavedModel):
        return True
    parameters = inspect.signature(function).parameters
    required = [
        p
        for p in parameters.values()
        if p.default is p.empty and p.name not in _EXTRAS and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]
    if len(required) == 2 or list(parameters)[1:2] == ["info"]:
        return True
    if len(required) != 1:
        raise SolverError("expected a function of (instance), or of (observation, info)")
    return False


def as_solver(function: Any, name: str, env_id: str) -> Callable[[Instance, float | None, int], Solution]:
    """Wrap a policy, a `PerDevice`, a model, or `solver(instance)` with any `time_limit` and `seed`."""
    plays = is_policy(function)
    if isinstance(function, PerDevice):
        function.require_env(env_id)

    def solve(instance: Instance, time_limit: float | None, seed: int) -> Solution:
        def answer(problem: Instance, _: Job) -> Answer:
            offered = {"time_limit": time_limit, "seed": seed}
            extras = inspect.signature(function).parameters.keys() & _EXTRAS
            found = function(problem, **{extra: offered[extra] for extra in extras})
            if isinstance(found, Solution):
                return Answer(found.placement, allocation=found.allocation, work=found.work)
            return Answer(found)

        _seed_global_generators(seed)
        with naming_errors(name):
            if isinstance(function, PerDevice):
                return function.solve(instance, time_limit)
            if isinstance(function, SavedModel):
                return run(function.play, instance, time_limit, seed, env_id)
            if plays:
                return solve_with_policy(instance, function, time_limit, env_id=env_id)
            return run(answer, instance, time_limit, seed, env_id)

    return solve


def _seed_global_generators(seed: int) -> None:
    """Code that draws from them then gives the same answer whatever ran before it."""
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
    if "torch" in sys.modules:
        sys.modules["torch"].manual_seed(seed)
