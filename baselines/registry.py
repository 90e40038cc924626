"""Solvers by name."""

import inspect
from functools import partial
from pkgutil import resolve_name
from typing import Any

from baselines.solution import Solution, SolverError, run
from fog_env.fields import suggestion
from fog_env.registry import InstanceSource, env_class, load_instance

#: Each model's table of `name: "module:function"`, so that a solver is imported only when it is used.
_TABLES = {
    "FogOffload-v0": "baselines.network:ENERGY_SOLVERS",
    "FogOffloadFair-v0": "baselines.network:FAIRNESS_SOLVERS",
    "FogOffloadCompress-v0": "baselines.compression:SOLVERS",
    "FogOffloadMinMax-v0": "baselines.minmax:SOLVERS",
    "FogOffloadMultiPeriod-v0": "baselines.multiperiod:SOLVERS",
    "FogOffloadQueue-v0": "baselines.queueing:SOLVERS",
}
_RULES = {name: f"baselines.policies:{name}" for name in ("greedy", "random", "fallback")}
#: The solvers that place one task at a time, and see only what their environment shows.
_POLICIES = frozenset({*_RULES, "wop", "priced-greedy", "local", "nearest", "lookahead"})


def _solvers(env_id: str) -> dict[str, str]:
    own = resolve_name(_TABLES[env_class(env_id).plays])
    return own | {name: rule for name, rule in _RULES.items() if name not in own}


def solver_names(env_id: str) -> list[str]:
    """The solvers for an environment's instances."""
    return list(_solvers(env_id))


def is_online(solver: str, env_id: str) -> bool:
    """Whether a solver decides without knowledge of later tasks in this environment."""
    return env_class(env_id).online and solver in _POLICIES


def solve(
    instance: InstanceSource,
    solver: str = "oracle",
    time_limit: float | None = None,
    *,
    seed: int = 0,
    env_id: str | None = None,
    **options: Any,
) -> Solution:
    """Run a solver on an instance, a path or a dict.

    A solver stopped by `time_limit` (seconds) returns its best placement and bound. `env_id` chooses the
    task order of the rules, as in "FogOffloadOnline-v0". Other keywords are the solver's own options.
    """
    problem = load_instance(instance)
    if env_id is not None and env_class(env_id).plays != problem.env_id:
        raise SolverError(f"{env_id} cannot play an instance of {problem.env_id}")
    solvers = _solvers(problem.env_id)
    if solver not in solvers:
        raise SolverError(f"{problem.env_id} has no solver {solver!r}; {suggestion(solver, solvers)}")
    function = resolve_name(solvers[solver])
    known = list(inspect.signature(function).parameters)[2:]
    for name in options:
        if name not in known:
            hint = suggestion(name, known) if known else "it takes none"
            raise SolverError(f"{solver} has no option {name!r}; {hint}")
    return run(partial(function, **options), problem, time_limit, seed, env_id)
