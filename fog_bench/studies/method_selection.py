"""The methods of a comparison, from the names and objects that the user gave."""

import dataclasses
import itertools
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from agents.storage import seed_folders
from baselines import SolverError, solver_names
from baselines.registry import registered_names
from fog_bench.arguments.shell import quote_command
from fog_bench.comparison.cases import Case
from fog_bench.comparison.plan import ORACLE
from fog_bench.methods.lookup import (
    SHIPPED_AGENT,
    WITH_OPTIONS,
    find_method,
    has_shipped_agent,
    is_folder,
    split_samples,
    wrap_method,
)
from fog_bench.methods.method import Method

_ALL = "all"
_HEURISTICS = (
    "heft",
    "value-iteration",
    "lookahead",
    "priced-greedy",
    "cheapest",
    "greedy",
    "nearest",
    "local",
)
_OPTION_CHECK_S = 1e-3


class _Choice(NamedTuple):
    """One method as the user gave it."""

    #: Empty if the user gave none.
    label: str
    #: A name, or an object such as a function or an agent.
    method: Any


def choose_methods(given: Any, env_id: str, cases: Sequence[Case], trust: bool) -> list[Method]:
    """The given methods or the usual ones, after the oracle if the optima are still to be found."""
    choices = _parse(given, registered_names(env_id)) or _usual_choices(env_id)
    if ORACLE not in _labelled_names(choices) and any(case.reference is None for case in cases):
        choices.insert(0, _Choice("", ORACLE))
    methods = _resolve(_with_labels(_expand_all(choices, env_id)), env_id, trust)
    for method in methods:
        _require_own_label(method, methods)
        unlisted = method.kind == "solver" and method.source not in solver_names(env_id)
        if cases and (method.options or unlisted):
            _require_solver_starts(method, cases[0])
    return methods


def _parse(given: Any, solvers: Sequence[str]) -> list[_Choice]:
    """In a dict, a list is the seeds of one training."""
    if isinstance(given, Mapping):
        return [_Choice(str(label), run) for label, runs in given.items() for run in listed(runs)]
    return [
        _Choice(*_split_label(each, solvers)) if isinstance(each, str) else _Choice("", each)
        for each in listed([] if given is None else given)
    ]


def _every_name(env_id: str) -> list[str]:
    solvers = solver_names(env_id)
    return [*solvers, SHIPPED_AGENT] if has_shipped_agent(env_id) else solvers


def _usual_choices(env_id: str) -> list[_Choice]:
    usual = (ORACLE, *_HEURISTICS, "random", "fallback", SHIPPED_AGENT)
    return [_Choice("", name) for name in usual if name in _every_name(env_id)]


def _labelled_names(choices: Sequence[_Choice]) -> set[str]:
    return {method for label, method in choices if label and isinstance(method, str)}


def _expand_all(choices: Sequence[_Choice], env_id: str) -> list[_Choice]:
    """Replace "all" by every solver and the shipped agent, apart from those that were given a label."""
    expanded, labelled = [], _labelled_names(choices)
    for label, method in choices:
        if not (isinstance(method, str) and method == _ALL):
            expanded.append(_Choice(label, method))
        elif label:
            raise SolverError(f"{label}={method}: a label names one method, not all of them")
        else:
            expanded += [_Choice("", name) for name in _every_name(env_id) if name not in labelled]
    return expanded


def _with_labels(choices: Sequence[_Choice]) -> Iterator[_Choice]:
    """A method without a label goes by its name. An object's name gets a number if it is taken."""
    taken = {label or method for label, method in choices if label or isinstance(method, str)}
    for label, method in choices:
        if not label and not isinstance(method, str):
            label = _numbered(getattr(method, "__name__", type(method).__name__).strip("<>"), taken)
            taken.add(label)
        yield _Choice(label or method, method)


def _resolve(choices: Iterable[_Choice], env_id: str, trust: bool) -> list[Method]:
    """A method for each object, and for each run that a name stands for. A repeated name counts once."""
    found: dict[tuple[str, str], Method] = {}
    object_names: set[str] = set()
    for label, method in choices:
        if isinstance(method, str):
            found |= {(label, run): find_method(run, env_id, trust) for run in _runs(method)}
        else:
            name = _numbered(label, object_names)
            object_names.add(name)
            found[label, f"<{name}>"] = wrap_method(method, f"<{name}>", env_id)
    return [dataclasses.replace(method, label=label) for (label, _), method in found.items()]


def listed(given: Any) -> list[Any]:
    """One method or instance, or several, as a list in which paths are text."""
    single = isinstance(given, str | Mapping) or callable(given) or not isinstance(given, Iterable)
    several = [given] if single else given
    return [os.fspath(each) if isinstance(each, os.PathLike) else each for each in several]


def _numbered(name: str, taken: set[str]) -> str:
    candidates = itertools.chain([name], (f"{name} {number}" for number in itertools.count(2)))
    return next(each for each in candidates if each not in taken)


def _split_label(word: str, solvers: Sequence[str]) -> tuple[str, str]:
    """The two parts of `Label=METHOD`, or else an empty label and the word.

    A path, an option and a label may each hold a `=` too, so the split is at the first that a method follows.
    """
    if "=" not in word or _is_method(word, solvers):
        return "", word
    splits = [(word[: sign.start()].strip(), word[sign.end() :].strip()) for sign in re.finditer("=", word)]
    label, name = next((split for split in splits if _is_method(split[1], solvers)), splits[0])
    if not (label and name):
        raise SolverError(f"{word}: expected Label=METHOD")
    return ("", word) if WITH_OPTIONS.fullmatch(word) and not _is_method(name, solvers) else (label, name)


def _is_method(name: str, solvers: Sequence[str]) -> bool:
    stem, configured = split_samples(name)[0], WITH_OPTIONS.fullmatch(name)
    return (
        (configured[1] if configured else stem) in (*solvers, SHIPPED_AGENT, _ALL)
        or any(map(os.path.exists, (stem, name.rpartition(":")[0])))
        or re.fullmatch(r"[\w.]+:[\w.]+", name) is not None
    )


def _runs(name: str) -> Iterator[str]:
    """The seeds in the folder of a training that has several, or else the name itself."""
    stem = split_samples(name)[0]
    seeds = seed_folders(stem) if stem != SHIPPED_AGENT and is_folder(stem) else []
    for seed in seeds:
        if not (seed / "agent.json").exists():
            command = quote_command(["fog-offload", "train", "--resume", stem])
            raise SolverError(f"{seed} has no agent yet; finish it with: {command}")
        yield seed.as_posix() + name.removeprefix(stem)
    if not seeds:
        yield name


def _require_own_label(method: Method, methods: Sequence[Method]) -> None:
    if method.kind == "solver" and sum(other.title == method.title for other in methods) > 1:
        raise SolverError(
            f"{method.title}: this label names {method.name} and another method; "
            "only the seeds of a training may share one"
        )


def _require_solver_starts(method: Method, case: Case) -> None:
    """A solver checks its options and its needs as it starts, so a moment's run refuses before any work."""
    try:
        method.solve(case.instance, _OPTION_CHECK_S)
    except (ValueError, TypeError) as error:
        raise SolverError(f"{method.name}: {error}") from None
