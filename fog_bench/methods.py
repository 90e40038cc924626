"""A method's name or object, turned into something that solves instances."""

import dataclasses
import hashlib
import inspect
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal

import agents
import baselines
from agents.agent import MAX_SAMPLES, SHIPPED, locate
from agents.storage import read_agent
from baselines import Solution, SolverError
from baselines.registry import is_online, solver_digest
from fog_bench import plugins, sb3_models
from fog_bench.parameters import parse_setting
from fog_bench.parcel import Parcel
from fog_env.custom.code import load_module, make_importable
from fog_env.fields import Integer, suggestion
from fog_env.files import read_bytes
from fog_env.instance import Instance
from fog_env.registry import ENVIRONMENTS, env_class

SHIPPED_AGENT = "agent"
#: A solver's name, and its options.
WITH_OPTIONS = re.compile(r"([\w-]+):([\w-]+=.*)")
_AGENT_FILES = ("agent.json", "agent.npz")

Kind = Literal["solver", "agent", "code", "model"]
Solve = Callable[[Instance, float | None, int], Solution]


@dataclass(frozen=True)
class Method:
    """A recipe that can be sent to another process. Users' code is loaded when it first solves."""

    name: str
    env_id: str
    kind: Kind
    #: A solver's name, an environment's id, a module's name, or an absolute path.
    source: str
    attribute: str = ""
    samples: int = 1
    #: Where users' modules are imported from.
    folder: str = ""
    #: A hash of the user's code or weights, so that results from before an edit are not taken for new ones.
    digest: str = ""
    #: A registered solver's own options, as NAME=VALUE.
    options: tuple[str, ...] = ()
    #: What reports call it, if not its name. Methods with one label are the seeds of one training.
    label: str = dataclasses.field(default="", compare=False)
    #: The function, agent or model itself, if it was given from Python and not by name.
    parcel: Parcel | None = dataclasses.field(default=None, compare=False)

    @property
    def built_in(self) -> bool:
        """Whether it runs none of the user's code."""
        return self.kind == "agent" or (self.kind == "solver" and not self.digest)

    @property
    def title(self) -> str:
        return self.label or self.name

    @property
    def hindsight(self) -> bool:
        """Whether it reads tasks that its environment would still hide. Asking loads a user's code."""
        if not env_class(self.env_id).online:
            return False
        if self.kind == "solver":
            return not is_online(self.source, self.env_id)
        if self.kind == "code":
            with plugins.blaming(self.name):
                return not plugins.is_policy(_load_object(self))
        return self.samples > 1  # The best pass is known only at the end.

    def with_options(self, options: Sequence[str]) -> "Method":
        if options and self.kind != "solver":
            raise SolverError(f"{self.name}: only registered solvers take options")
        for option, _ in map(parse_setting, options):
            if option in inspect.signature(baselines.solve).parameters:
                raise SolverError(f"{self.name}: {option} is not a solver's own option; see --help")
        return dataclasses.replace(self, options=(*self.options, *options))

    def solve(self, instance: Instance, time_limit: float | None = None, seed: int = 0) -> Solution:
        return self.load()(instance, time_limit, seed)

    def load(self) -> Solve:
        if self.kind == "solver":
            options = dict(map(parse_setting, self.options))
            return lambda instance, time_limit, seed: baselines.solve(
                instance, self.source, time_limit, seed=seed, env_id=self.env_id, **options
            )
        if self.kind == "agent":
            agent = _load_object(self)
            return lambda instance, time_limit, seed: agent.solve(
                instance, samples=self.samples, seed=seed, time_limit=time_limit
            )
        with plugins.blaming(self.name):
            return plugins.as_solver(_load_object(self), self.name, self.env_id)


def find_method(name: str, env_id: str, trust: bool = False) -> Method:
    """Resolve a name without running any of the user's code.

    It is a solver's name (perhaps with `:option=value,...`), `agent`, a run's folder (either with `@N` for
    the best of N sampled passes), `module:name`, `file.py:name`, or a Stable-Baselines3 `.zip` if `trust`
    is given.
    """
    solvers = baselines.solver_names(env_id)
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
        file = plugins.locate(source, here)
        source = str(file) if source.endswith(".py") else source
        return Method(name, env_id, "code", source, attribute, folder=here, digest=_digest(file))
    if name.endswith(".py"):
        raise SolverError(f"{name}: say which function to run, as in {name}:solve")
    raise SolverError(
        f"{name!r} is not a solver of {env_id}, a run's folder, module:name or file.py:name; "
        + suggestion(name, [*solvers, SHIPPED_AGENT])
    )


def wrap_method(given: Any, name: str, env_id: str) -> Method:
    """An agent, a Stable-Baselines3 model, a `PerDevice` or a function, as a method called `name`."""
    kind: Kind
    source = ""
    with plugins.blaming(name):
        if isinstance(given, agents.Agent):
            _require_env(given.env_id, env_id)
            kind, parcel = "agent", Parcel(given, type(given), given._weights)
            source = str(getattr(given, "folder", None) or "")
        elif sb3_models.is_model(given):
            kind, parcel = "model", Parcel(sb3_models.as_zip(given), type(given), given.policy.state_dict())
        elif isinstance(given, baselines.PerDevice):
            given.require_env(env_id)
            kind, parcel = "code", Parcel(given, given.policy, given.report_interval_s)
        elif callable(given):
            plugins.is_policy(given)  # This refuses a wrong signature before any work.
            kind, parcel = "code", Parcel(given, given)
        else:
            raise SolverError(f"expected a method's name, an agent, a model or a function, got {given!r:.60}")
    return Method(name, env_id, kind, source, digest=parcel.digest, parcel=parcel)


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
    with plugins.blaming(name):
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


@lru_cache(maxsize=64)
def _load_object(method: Method) -> Any:
    if method.folder:
        make_importable(method.folder)
    if method.kind == "model":
        return sb3_models.SavedModel(method.parcel.open() if method.parcel else method.source)
    if method.parcel:
        return method.parcel.open()
    if method.kind == "agent":
        return agents.load(method.source)
    return attrgetter(method.attribute)(load_module(method.source))
