"""A method: something that solves instances, and can be sent to another process to do so."""

import dataclasses
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter
from typing import Any, Literal

import agents
import baselines
from baselines import Solution, SolverError
from baselines.registry import is_online
from fog_bench.arguments.parameters import parse_setting
from fog_bench.methods import sb3_models, user_code
from fog_bench.methods.pickled import Pickled
from fog_env.custom.code import load_module, make_importable
from fog_env.instance import Instance
from fog_env.registry import env_class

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
    #: A hash of the user's file, source or weights, so that results from before an edit are refused.
    digest: str = ""
    #: A registered solver's own options, as NAME=VALUE.
    options: tuple[str, ...] = ()
    #: What reports call it, if not its name. Methods with one label are the seeds of one training.
    label: str = dataclasses.field(default="", compare=False)
    #: The function, agent or model itself, if it was given from Python and not by name.
    pickled: Pickled | None = None

    @property
    def built_in(self) -> bool:
        """Whether it runs none of the user's code."""
        return self.kind == "agent" or (self.kind == "solver" and not self.digest)

    @property
    def title(self) -> str:
        return self.label or self.name

    @property
    def keywords(self) -> dict[str, Any]:
        return dict(map(parse_setting, self.options))

    @property
    def hindsight(self) -> bool:
        """Whether it reads tasks that its environment would still hide. Asking loads a user's code."""
        if not env_class(self.env_id).online:
            return False
        if self.kind == "solver":
            return not is_online(self.source, self.env_id)
        if self.kind == "code":
            return not self.is_users_policy
        return self.samples > 1  # The best pass is known only at the end.

    @property
    def is_users_policy(self) -> bool:
        """Whether it is a `policy(observation, info)`, which may have memory. Asking loads a user's code."""
        if self.kind != "code":
            return False
        with user_code.naming_errors(self.name):
            return user_code.is_policy(_load_object(self))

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
            options = self.keywords
            return lambda instance, time_limit, seed: baselines.solve(
                instance, self.source, time_limit, seed=seed, env_id=self.env_id, **options
            )
        if self.kind == "agent":
            agent = _load_object(self)
            return lambda instance, time_limit, seed: agent.solve(
                instance, samples=self.samples, seed=seed, time_limit=time_limit
            )
        with user_code.naming_errors(self.name):
            return user_code.as_solver(_load_object(self), self.name, self.env_id)


@lru_cache(maxsize=64)
def _load_object(method: Method) -> Any:
    if method.folder:
        make_importable(method.folder)
    if method.kind == "model":
        return sb3_models.SavedModel(*(method.pickled.load() if method.pickled else [method.source]))
    if method.pickled:
        return method.pickled.load()
    if method.kind == "agent":
        return agents.load(method.source)
    return attrgetter(method.attribute)(load_module(method.source))
