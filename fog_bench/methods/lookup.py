"""The method that a name or an object stands for."""

import dataclasses
import hashlib
import os
import re
from pathlib import Path
from typing import Any

import agents
import baselines
from agents.agent import MAX_SAMPLES, SHIPPED, locate
from agents.storage import read_agent
from baselines import SolverError
from baselines.registry import registered_names, solver_digest
from fog_bench.methods import sb3_models, user_code
from fog_bench.methods.method import Kind, Method
from fog_bench.methods.pickled import Pickled
from fog_env.custom.changes import source_hash
from fog_env.fields import Integer, suggestion
from fog_env.files import read_bytes
from fog_env.registry import ENVIRONMENTS, env_class

SHIPPED_AGENT = "agent"
#: A solver's name, and its options.
WITH_OPTIONS = re.compile(r"([\w-]+):([\w-]+=.*)")
_AGENT_FILES = ("agent.json", "agent.npz")


def find_method(name: str, env_id: str, trust: bool = False) -> Method:
    """Resolve a name without running any of the user's code.

    It is a solver's name (perhaps with `:option=value,...`), `agent`, a run's folder (either with `@N` for
    the best of N sampled passes), `module:name`, `file.py:name`, or a Stable-Baselines3 `.zip` if `trust`
    is given.
    """
    solvers = registered_names(env_id)
    if name in solvers:
        return Method(name, env_id, "solver", name, digest=solver_digest(name, env_id))
    stem, samples = split_samples(name)
    if stem == SHIPPED_AGENT or is_folder(stem):
        return _find_agent(name, env_id, stem, samples)
    if configured := WITH_OPTIONS.fullmatch(name):
        solver, settings = configured.groups()
        if solver not in solvers:
            raise SolverError(f"{name}: only registered solvers take options; {suggestion(solver, solvers)}")
        options = re.split(r",(?=\s*[\w-]+=)", settings)  # Any other comma is within a list.
        return dataclasses.replace(find_method(solver, env_id), name=name).with_options(options)
    here = str(Path.cwd())
    if name.lower().endswith(".zip"):
        digest = _digest(Path(name))
        if not trust:
            advice = "if you trust it, add --trust, or trust=True in Python"
            raise SolverError(f"{name}: loading this model runs any code in it; {advice}")
        return Method(name, env_id, "model", str(Path(name).resolve()), folder=here, digest=digest)
    source, _, attribute = name.rpartition(":")
    if source and attribute:
        file = user_code.locate(source, here)
        source = str(file) if source.endswith(".py") else source
        return Method(name, env_id, "code", source, attribute, folder=here, digest=_digest(file))
    if name.endswith(".py"):
        raise SolverError(f"{name}: say which function to run, as in {name}:solve")
    raise SolverError(
        f"{name!r} is not a solver of {env_id}, a run's folder, module:name or file.py:name; "
        + suggestion(name, [*baselines.solver_names(env_id), SHIPPED_AGENT])
    )


def wrap_method(given: Any, name: str, env_id: str) -> Method:
    """An agent, a Stable-Baselines3 model, a `PerDevice` or a function, as a method called `name`."""
    kind: Kind
    source = ""
    with user_code.naming_errors(name):
        if isinstance(given, agents.Agent):
            _require_env(given.env_id, env_id)
            kind, pickled = "agent", Pickled(given)
            digest = source_hash(given, b"".join(array.tobytes() for array in given._weights.values()))
            source = str(getattr(given, "folder", None) or "")
        elif sb3_models.is_model(given):
            kind, pickled = "model", Pickled(sb3_models.as_saved(given))
            weights = (tensor.cpu().numpy().tobytes() for tensor in given.policy.state_dict().values())
            digest = source_hash(given, b"".join(weights))
        elif isinstance(given, baselines.PerDevice):
            given.require_env(env_id)
            kind, pickled = "code", Pickled(given, given.policy)
            digest = source_hash(given.policy, repr(given.report_interval_s).encode())
        elif callable(given):
            user_code.is_policy(given)  # This refuses a wrong signature before any work.
            kind, pickled, digest = "code", Pickled(given), source_hash(given)
        else:
            raise SolverError(f"expected a method's name, an agent, a model or a function, got {given!r:.60}")
    return Method(name, env_id, kind, source, digest=digest, pickled=pickled)


def is_folder(name: str) -> bool:
    return os.path.isdir(name)  # noqa: PTH112, as Path takes "" for "." and raises on a very long name


def split_samples(name: str) -> tuple[str, int]:
    """An agent's name without its `@N`, and N."""
    sampled = re.fullmatch(r"(.+)@(\d{1,9})", name)
    return (sampled[1], int(sampled[2])) if sampled and not is_folder(name) else (name, 1)


def _find_agent(name: str, env_id: str, stem: str, samples: int) -> Method:
    Integer(1, MAX_SAMPLES).check(samples, f"{name}: the number of samples")
    shipped = stem == SHIPPED_AGENT
    if shipped and not has_shipped_agent(env_id):
        raise SolverError(f"no agent is shipped for {env_id}: train one, and name its folder")
    folder = locate(env_id if shipped else stem)
    with user_code.naming_errors(name):
        _require_env(read_agent(folder)[0].env_id, env_id)
    digest = "".join(_digest(folder / file) for file in _AGENT_FILES)
    source = env_id if shipped else str(folder.resolve())
    return Method(name, env_id, "agent", source, samples=samples, digest=digest)


def _require_env(trained_on: str, env_id: str) -> None:
    """An agent keeps its own environment, so one that sees the whole batch may not pass for an online one."""
    if env_id != trained_on and not (trained_on in ENVIRONMENTS and env_class(trained_on).plays == env_id):
        raise SolverError(f"this agent plays {trained_on}, not {env_id}; choose it with --env")


def has_shipped_agent(env_id: str) -> bool:
    return (SHIPPED / env_id).is_dir()


def _digest(path: Path | None) -> str:
    return hashlib.sha256(read_bytes(path)).hexdigest()[:16] if path else ""
