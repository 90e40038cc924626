"""The methods of a comparison, from the words on its command line."""

import dataclasses
import os
import re
from collections.abc import Iterator, Sequence

from agents.storage import seed_folders
from baselines import SolverError, solver_names
from fog_bench.comparison.plan import ORACLE, Case
from fog_bench.methods import (
    SHIPPED_AGENT,
    WITH_OPTIONS,
    Method,
    find_method,
    has_shipped_agent,
    is_folder,
    split_samples,
)

_ALL = "all"
_RULES = ("lookahead", "priced-greedy", "cheapest", "greedy", "nearest", "local", "random", "fallback")
_TRY_OUT_S = 1e-3


def choose_methods(words: Sequence[str], env_id: str, cases: Sequence[Case], trust: bool) -> list[Method]:
    """The named methods or the usual ones, after the oracle if the optima are still to be found."""
    solvers = solver_names(env_id)
    shipped = [SHIPPED_AGENT] * has_shipped_agent(env_id)
    usual = [ORACLE, *(rule for rule in _RULES if rule in solvers), *shipped]
    named = [_split_label(word, solvers) for word in words or usual]
    labelled = {name for label, name in named if label}
    chosen = [("", ORACLE)] if ORACLE not in labelled and any(c.reference is None for c in cases) else []
    for label, name in named:
        if name != _ALL:
            chosen.append((label, name))
        elif label:
            raise SolverError(f"{label}={name}: a label names one method, not all of them")
        else:
            chosen += [("", each) for each in (*solvers, *shipped) if each not in labelled]

    methods = {
        (label, run): dataclasses.replace(find_method(run, env_id, trust), label=label)
        for given, name in dict.fromkeys(chosen)
        for label in [given or name]
        for run in _runs(name)
    }.values()
    for method in methods:
        if method.kind == "solver" and sum(other.title == method.title for other in methods) > 1:
            raise SolverError(
                f"{method.title}: this label names {method.name} and another method; "
                "only the seeds of a training may share one"
            )
        if method.options and cases:
            _try_out(method, cases[0])
    return list(methods)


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
            raise SolverError(f"{seed} has no agent yet; finish it with: fog-offload train --resume {stem}")
        yield seed.as_posix() + name.removeprefix(stem)
    if not seeds:
        yield name


def _try_out(method: Method, case: Case) -> None:
    """A solver checks its options as it starts, so a moment's run refuses a bad one before any work."""
    try:
        method.solve(case.instance, _TRY_OUT_S)
    except (ValueError, TypeError) as error:
        raise SolverError(f"{method.name}: {error}") from None
