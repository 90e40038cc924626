"""What the user asks to compare, checked and turned into plans before any work starts."""

import dataclasses
import itertools
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fog_bench.comparison.cases import Case, drawn_cases, given_cases
from fog_bench.comparison.lineup import choose_methods
from fog_bench.comparison.plan import Plan
from fog_bench.comparison.sweep import Sweep, make_sweep
from fog_bench.parameters import describe_scenario
from fog_bench.reports.curves import own_curves
from fog_bench.scenarios import choose_scenario
from fog_bench.suites import SUITES, load_suite
from fog_env import Instance, InstanceError, Scenario
from fog_env.env import DEFAULT_MISS_PENALTY, Preset
from fog_env.fields import Integer, Number, mismatch
from fog_env.files import PathLike
from fog_env.registry import env_class, load_env

DEFAULT_INSTANCES = 100
MAX_POINTS = 50
_TIME_LIMIT = Number(1e-6, 1e6)
_NEEDS_PENALTY = f"an environment needs a finite miss penalty, and plays none as {DEFAULT_MISS_PENALTY:g}"


@dataclass(frozen=True, kw_only=True)
class Request:
    """`fog_bench.compare` explains the fields."""

    methods: Any
    env: str | None
    instances: Any = None
    seed: int = 0
    suite: str | None = None
    files: Any = None
    preset: Preset | None = None
    config: PathLike | None = None
    parameters: Mapping[str, Any]
    time_limit: float = 60.0
    oracle_time_limit: float | None = None
    trust: bool = False
    curves: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.env, str | None):
            raise mismatch("env", "an id, which fog_env.register gives a Model", self.env)
        if self.env:  # A user's model is loaded first, as its files and its solvers need it.
            object.__setattr__(self, "env", load_env(self.env))

    def plan(self) -> Plan:
        count, given = self._count_and_given()
        generator = (
            self.preset or self.config or self.parameters.keys() - ({"miss_penalty"} if given else set())
        )
        if (self.suite is not None) + bool(given) + bool(generator) > 1:
            raise InstanceError(
                "choose instances in one way: a suite, your own files, or a generator's options"
            )
        if given:
            env_id, cases = given_cases(self.env, given, self.parameters.get("miss_penalty"))
            by_path = isinstance(given[0], str | os.PathLike)
            source = str(given[0]) + " and other files" * (len(given) > 1) if by_path else "your own"
        elif self.suite is not None:
            env_id, cases = load_suite(self.suite, count)
            if self.env is not None and env_class(self.env).plays != env_class(env_id).plays:
                raise InstanceError(f"the suite {self.suite} is for {env_id}, not {self.env}")
            env_id = self.env or env_id
            source = "the start of " * (len(cases) < SUITES[self.suite][-1]) + f"suite {self.suite}"
        else:
            env_id, scenario = self._scenario({})
            cases = drawn_cases(env_id, scenario, count or DEFAULT_INSTANCES, self._checked_seed)
            source = self._describe(env_id, scenario)
        if count is not None and count > len(cases):
            raise InstanceError(f"instances: expected at most the {len(cases)} that there are, got {count}")
        return self._plan(env_id, source, cases[:count])

    def sweep_plans(self, parameter: str, values: Iterable[Any]) -> tuple[Sweep, list[Plan]]:
        """The sweep, and a plan for each of its points."""
        count, given = self._count_and_given()
        if self.suite is not None or given:
            raise InstanceError("sweep: it changes a generator, so it takes no suite and no files")
        if parameter in self.parameters:
            raise InstanceError(f"sweep: {parameter} is also given a fixed value")
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise mismatch("values", "a list", values)
        listed = list(itertools.islice(values, MAX_POINTS + 1))
        if not 0 < len(listed) <= MAX_POINTS:
            raise InstanceError(f"sweep: expected from 1 to {MAX_POINTS} values")
        if parameter == "miss_penalty" and None in listed:
            raise InstanceError(f"sweep: {_NEEDS_PENALTY}; give a large number instead")
        env_ids, scenarios = zip(*(self._scenario({parameter: value}) for value in listed), strict=True)
        env_id, sweep = env_ids[0], make_sweep(parameter, scenarios)
        plans: list[Plan] = []
        for point in sweep.points:
            source = self._describe(env_id, point.scenario)
            size = count or DEFAULT_INSTANCES
            cases = drawn_cases(env_id, point.scenario, size, self._checked_seed, len(sweep.points))
            first = plans[0] if plans else self._plan(env_id, source, cases)
            plans.append(dataclasses.replace(first, source=source, cases=cases))
        return dataclasses.replace(sweep, source=self._describe(env_id, scenarios[0], parameter)), plans

    @property
    def _checked_seed(self) -> int:
        return Integer().check(self.seed, "seed")

    def _count_and_given(self) -> tuple[int | None, list[Any]]:
        """How many instances are asked for, and the user's own, which `instances` may list too."""
        files = _listed(self.files or [])
        if not isinstance(self.instances, Iterable | Instance | os.PathLike):
            return None if self.instances is None else Integer(1).check(self.instances, "instances"), files
        if not (listed := _listed(self.instances)):
            raise InstanceError("instances: the list is empty")
        return None, listed + files

    def _scenario(self, swept: Mapping[str, Any]) -> tuple[str, Scenario]:
        config = Path(self.config) if self.config else None
        env_id, scenario = choose_scenario(self.env, self.preset, {**self.parameters, **swept}, config)
        if getattr(scenario, "miss_penalty", 0) is None:
            warnings.warn(f"miss_penalty: {_NEEDS_PENALTY}", stacklevel=1)
            scenario = scenario.replace(miss_penalty=DEFAULT_MISS_PENALTY)
        return env_id, scenario

    def _describe(self, env_id: str, scenario: Scenario, apart_from: str = "") -> str:
        return f"{describe_scenario(env_id, scenario, apart_from)}, test split, seed {self.seed}"

    def _plan(self, env_id: str, source: str, cases: list[Case]) -> Plan:
        limit = oracle_limit = _TIME_LIMIT.check(self.time_limit, "time_limit")
        if self.oracle_time_limit is not None:
            oracle_limit = _TIME_LIMIT.check(self.oracle_time_limit, "oracle_time_limit")
        methods = choose_methods(self.methods, env_id, cases, self.trust)
        curves = own_curves(self.curves or {})
        return Plan(env_id, source, cases, methods, limit, oracle_limit, self._checked_seed, curves)


def _listed(sources: Any) -> list[Any]:
    return [sources] if isinstance(sources, str | os.PathLike | Mapping | Instance) else list(sources)
