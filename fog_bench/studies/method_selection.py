"""The methods of a comparison, from the names and objects that the user gave."""

import dataclasses
import itertools
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from agents.storage import seed_folders
from baselines import SolverError, solver_names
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
_HEURISTICS = ("heft", "lookahead", "priced-greedy", "cheapest", "greedy", "nearest", "local")
_TRY_OUT_S = 1e-3


def choose_methods(given: Any, env_id: str, cases: Sequence[Case], trust: bool) -> list[Method]:
    """The given methods or the usual ones, after the oracle if the optima are still to be found."""
    solvers = solver_names(env_id)
    shipped = [SHIPPED_AGENT] * has_shipped_agent(env_id)
    usual = [ORACLE, *(rule for rule in _HEURISTICS if rule in solvers), "random", "fallback", *shipped]
    entries = list(_entries(given, solvers)) or [("", name) for name in usual]
    labelled = {name for label, name in entries if label and isinstance(name, str)}
    if ORACLE not in labelled and any(case.reference is None for case in cases):
        entries.insert(0, ("", ORACLE))
    titles = {label or name for label, name in entries if label or isinstance(name, str)}
    found: dict[tuple[str, str], Method] = {}
    for label, entry in entries:
        if not isinstance(entry, str):
            title = label or _numbered(getattr(entry, "__name__", type(entry).__name__).strip("<>"), titles)
            name = f"<{_numbered(title, {run[1:-1] for _, run in found if run[0] == '<'})}>"
            found[title, name] = wrap_method(entry, name, env_id)
            titles.add(title)
            continue
        if entry == _ALL and label:
            raise SolverError(f"{label}={entry}: a label names one method, not all of them")
        every = [each for each in (*solvers, *shipped) if each not in labelled]
        for name in every if entry == _ALL else [entry]:
            found |= {(label or name, run): find_method(run, env_id, trust) for run in _runs(name)}

    methods = [dataclasses.replace(method, label=title) for (title, _), method in found.items()]
    for method in methods:
        if method.kind == "solver" and sum(other.title == method.title for other in methods) > 1:
            raise SolverError(
                f"{method.title}: this label names {method.name} and another method; "
                "only the seeds of a training may share one"
            )
        if method.options and cases:
            _try_out(method, cases[0])
    return methods


def _entries(given: Any, solvers: Sequence[str]) -> Iterator[tuple[str, Any]]:
    """Each method, with its label or else "". In a dict, a list is the seeds of one training."""
    if isinstance(given, Mapping):
        return ((str(label), run) for label, runs in given.items() for run in listed(runs))
    entries = listed([] if given is None else given)
    return (_split_label(each, solvers) if isinstance(each, str) else ("", each) for each in entries)


def listed(given: Any) -> list[Any]:
    """One method or instance, or several, as a list in which paths are text."""
    single = isinstance(given, str | Mapping) or callable(given) or not isinstance(given, Iterable)
    several = [given] if single else given
    return [os.fspath(each) if isinstance(each, os.PathLike) else each for each in several]


def _numbered(name: str, taken: set[str]) -> str:
    candidates = itertools.chain([name], (f"{name} {number}" for number in itertools.count(2)))
    return next(each for each in candidates if each not in taken)


def _split_label(word: str, solvers: Sequence[str]) -> tuple[str, str]:
    """`Label=METHOD`. A path, an option and a label may each hold a `=` too, so the longest METHOD wins."""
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


def _try_out(method: Method, case: Case) -> None:
    """A solver checks its options as it starts, so a moment's run refuses a bad one before any work."""
    try:
        method.solve(case.instance, _TRY_OUT_S)
    except (ValueError, TypeError) as error:
        raise SolverError(f"{method.name}: {error}") from None
