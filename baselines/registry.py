"""Solvers by name."""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from baselines.solution import Answer, Solution, SolverError, run
from fog_env.custom import registrations
from fog_env.custom.changes import source_hash
from fog_env.custom.env import ModelEnv
from fog_env.fields import POSITIVE, Interval, ListOf, suggestion
from fog_env.registry import InstanceSource, env_class, load_instance

#: For each option, its `(low, high)` or, if it is a list of numbers, a list of those.
Ranges = Mapping[str, Sequence[Any]]
_RANGE = Interval(POSITIVE)


class _Entry(NamedTuple):
    solver: Callable[..., Answer] | str
    online: bool
    offered: Callable[[str], bool] | None
    note: str
    tunable: Ranges


#: The solvers of each id's instances. Those under None serve every id that has none of the same name.
_SOLVERS: dict[str | None, dict[str, _Entry]] = {None: {}}

#: The built-in names of release 0.3.0. Any later one may already be a user's, whose solver takes its place.
_RESERVED_NAMES = frozenset(
    """
    oracle greedy random fallback priced-greedy local nearest lookahead cheapest heft rollout
    ibba-lfc ibba-lcf ffbd-s ffbd-f rop rop-ffbd wop aop dbbd ffbd-i ffbd-b branch-and-bound lagreedy
    jcora pla osts iuts no-compression cora offloading-only resource-only
    """.split()  # noqa: SIM905
)


def register_solver(
    name: str,
    solver: Callable[..., Answer] | str,
    *,
    env_id: str | None = None,
    online: bool = False,
    offered: Callable[[str], bool] | None = None,
    note: str = "",
    tunable: Ranges | None = None,
) -> None:
    """Add a solver, which `solve`, the normaliser and comparisons then know by its name.

    Args:
        name: letters, digits, "_" and "-". Registering one of your own again replaces it. Your solver also
            takes the place of a built-in one that came after release 0.3.0, such as "ga".
        solver: `solver(instance, job, **options) -> Answer`, or "module:function" to import on first use.
            The model's evaluator scores its placement. Its `bound` and `proved` are taken on trust.
        env_id: the id whose instances it solves. Without one, it serves every id.
        online: whether it places one task at a time, and reads only what its environment shows. An
            oracle that proves nothing runs such a solver too, so as to be no worse.
        offered: `offered(env_id)` says whether `solver_names`, and so "all", list it for an id. It can
            still be asked for by name, and should then raise a `SolverError` that says what it lacks.
        note: what a comparison's reports say of it, as the rest of a sentence that begins with its label.
        tunable: the options that `tune` and a comparison's `tune_rules` may choose, each with its range of
            positive numbers, as in `{"price": (0.001, 100)}`. An option that is a list has a list of ranges.

    Raises:
        SolverError: if the name is malformed or cannot be replaced, or the solver is no function.
        InstanceError: if a range is malformed.
    """
    if not re.fullmatch(r"[\w-]+", name):
        raise SolverError(f"a solver's name has only letters, digits, _ and -, got {name!r}")
    if not (callable(solver) or isinstance(solver, str)):
        raise SolverError(f"{name}: expected a function of (instance, job), got {solver!r}")
    # A built-in solver names its id exactly, which spares importing every model.
    plays = env_id if env_id is None or registrations.is_built_in(solver) else env_class(env_id).plays
    table = _SOLVERS.setdefault(plays, {})
    if name in _RESERVED_NAMES and name in table and registrations.is_built_in(table[name].solver):
        raise SolverError(f"{name} is built in, and cannot be replaced: choose another name")
    traits: dict[str, Any] = {"online": online, "offered": offered, "note": note}
    traits["tunable"] = {option: _checked_range(own, option) for option, own in (tunable or {}).items()}
    table[name] = _Entry(solver, **traits)
    registrations.record((name, plays), register_solver, name, solver, env_id=env_id, **traits)


def _checked_range(given: Any, option: str) -> Sequence[Any]:
    several = isinstance(given, list | tuple) and any(isinstance(each, list | tuple) for each in given)
    return (ListOf(_RANGE, 1, 100) if several else _RANGE).check(given, f"tunable.{option}")


def _solvers(env_id: str) -> dict[str, _Entry]:
    env = env_class(env_id)
    solvers = _inherited_solvers(env) | _SOLVERS.get(env.plays, {})
    for name, general in _SOLVERS[None].items():
        if name not in solvers or _gives_way(name, solvers[name], general):
            solvers[name] = general
    return solvers


def _gives_way(name: str, own: _Entry, general: _Entry) -> bool:
    """Whether an id's built-in solver yields its name to one that a user registered for every id."""
    built_in = registrations.is_built_in
    return name not in _RESERVED_NAMES and built_in(own.solver) and not built_in(general.solver)


def _inherited_solvers(env: type) -> dict[str, _Entry]:
    """A subclass of a built-in `Model` keeps its rules, but its oracle only if the problem is the same."""
    if not (issubclass(env, ModelEnv) and env.extends):
        return {}
    solvers = _SOLVERS.get(env.extends, {}).items()
    return {
        name: entry
        for name, entry in solvers
        if name != "oracle" or env.instance_class.definition.same_problem
    }


def solver_names(env_id: str) -> list[str]:
    """List the solvers that can run on an environment's instances.

    Args:
        env_id: the environment's id.

    Returns:
        Their names. A rule is left out where the model lacks its kind of place, and so are "ga" and "pso"
        if pymoo is not installed.

    Raises:
        InstanceError: if the id is unknown.
    """
    return [name for name, entry in _solvers(env_id).items() if not entry.offered or entry.offered(env_id)]


def registered_names(env_id: str) -> list[str]:
    """`solver_names`, and those that it leaves out, which explain why when they are run."""
    return list(_solvers(env_id))


def tunable_options(solver: str, env_id: str) -> Ranges:
    entry = _solvers(env_id).get(solver)
    return entry.tunable if entry else {}


def solver_note(solver: str, env_id: str) -> str:
    entry = _solvers(env_id).get(solver)
    return entry.note if entry else ""


def is_online(solver: str, env_id: str) -> bool:
    """Whether a solver decides without knowledge of later tasks in this environment."""
    return env_class(env_id).online and _solvers(env_id)[solver].online


def online_rules(env_id: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """An id's solvers that place one task at a time: its own or a user's, and those that every id has."""
    own: dict[str, Any] = {}
    common: dict[str, Any] = {}
    solvers = _solvers(env_id)
    for name in solver_names(env_id):
        if (entry := solvers[name]).online and name != "oracle":
            is_common = entry is _SOLVERS[None].get(name) and registrations.is_built_in(entry.solver)
            (common if is_common else own)[name] = registrations.resolve(entry.solver)
    return own, common


def solver_digest(solver: str, env_id: str) -> str:
    """A hash of the source of a user's solver. Empty for a built-in one."""
    entry = _solvers(env_id).get(solver)
    if entry is None or registrations.is_built_in(entry.solver):
        return ""
    return source_hash(registrations.resolve(entry.solver))


def solver_function(solver: str, env_id: str, options: Iterable[str] = ()) -> Any:
    """The function of that name, which must take each of these options."""
    solvers = _solvers(env_id)
    if solver not in solvers:
        raise SolverError(f"{env_id} has no solver {solver!r}; {suggestion(solver, solvers)}")
    function = registrations.resolve(solvers[solver].solver)
    for name in options:
        known = list(inspect.signature(function).parameters)[2:]
        if name not in known:
            hint = suggestion(name, known) if known else "it takes none"
            raise SolverError(f"{solver} has no option {name!r}; {hint}")
    return function


def solve(
    instance: InstanceSource,
    solver: str = "oracle",
    time_limit: float | None = None,
    *,
    seed: int = 0,
    env_id: str | None = None,
    **options: Any,
) -> Solution:
    """Find a placement for an instance. By default that is the optimum, as far as it can be proved.

    Args:
        instance: an instance, the path of its file, or a dict in the file's format.
        solver: one of `solver_names(env_id)`. "oracle" is the model's fastest exact method.
        time_limit: in seconds. A solver that it stops returns its best placement and bound.
        seed: seeds a solver that uses random numbers.
        env_id: the environment whose order of tasks a rule follows, such as "FogOffloadOnline-v0". By
            default it is the instance's own.
        **options: the solver's own options, such as `starts` for the oracle of a `Model`.

    Returns:
        The solution, as the model scores it. Its `status` is "optimal" only if that is proved.

    Raises:
        InstanceError: if the instance or an argument is malformed, or a user's `Model` breaks a rule.
        SolverError: if the solver or an option is unknown, or the solver cannot handle this instance.
    """
    problem = load_instance(instance)
    if env_id is not None and env_class(env_id).plays != problem.env_id:
        raise SolverError(f"{env_id} cannot play an instance of {problem.env_id}")
    function = solver_function(solver, problem.env_id, options)
    return run(partial(function, **options), problem, time_limit, seed, env_id)
