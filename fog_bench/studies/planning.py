"""What the user asks to compare, checked and turned into plans before any work starts."""

import dataclasses
import itertools
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from baselines.workers import MAX_WORKERS
from fog_bench.arguments.parameters import describe_scenario
from fog_bench.arguments.scenarios import choose_scenario
from fog_bench.comparison.cases import Case, drawn_cases, given_cases
from fog_bench.comparison.journal import default_folder
from fog_bench.comparison.plan import Plan
from fog_bench.comparison.sweep import Sweep, make_sweep
from fog_bench.reports.curves import own_curves
from fog_bench.studies.method_selection import choose_methods, listed
from fog_bench.studies.rule_tuning import to_be_tuned
from fog_bench.studies.study import Study
from fog_bench.suites import SUITES, load_suite
from fog_env import Instance, InstanceError, Scenario
from fog_env.env import DEFAULT_MISS_PENALTY, Preset
from fog_env.fields import FLAG, Integer, Number, mismatch
from fog_env.files import PathLike
from fog_env.registry import env_class, load_env

DEFAULT_INSTANCES = 100
MAX_POINTS = 50
_TIME_LIMIT = Number(1e-6, 1e6)
_NEEDS_PENALTY = f"an environment needs a finite miss penalty, and plays none as {DEFAULT_MISS_PENALTY:g}"


@dataclass
class Planner:
    """Turns the arguments of `fog_bench.compare`, which explains them, into plans."""

    methods: Any
    env: str | None
    instances: Any
    seed: int
    suite: str | None
    files: Any
    preset: Preset | None
    config: PathLike | None
    settings: Mapping[str, Any] | None
    time_limit: float
    oracle_time_limit: float | None
    tune_rules: bool
    trust: bool
    curves: Mapping[str, Any] | None
    output: PathLike | Literal[True] | None
    overwrite: bool
    workers: int
    scheduler: str | None
    progress: bool
    parameters: dict[str, Any]

    def __post_init__(self) -> None:
        if not isinstance(self.env, str | None):
            raise mismatch("env", "an id, which fog_env.register gives a Model", self.env)
        # A user's model is loaded first, as its files and its solvers need it.
        self.env = self.env and load_env(self.env)
        self.seed = Integer().check(self.seed, "seed")
        self.tune_rules = FLAG.check(self.tune_rules, "tune_rules")
        self.workers = Integer(1, MAX_WORKERS).check(self.workers, "workers")
        self.files = listed(self.files or self.parameters.pop("file", []))  # `file` is the command's name.
        self.parameters = {**(self.settings or {}), **self.parameters}
        if isinstance(self.instances, Iterable | Instance | os.PathLike):
            if not (own := listed(self.instances)):
                raise InstanceError("instances: the list is empty")
            self.instances, self.files = None, own + self.files
        elif self.instances is not None:
            self.instances = Integer(1).check(self.instances, "instances")

    def study(self, plans: list[Plan], sweep: Sweep | None = None) -> Study:
        output = default_folder(*(plan.settings() for plan in plans)) if self.output is True else self.output
        folder = Path(output) if output else None
        return Study(plans, sweep, folder, self.overwrite, self.workers, self.scheduler, self.progress)

    def plan(self) -> Plan:
        count, given = self.instances, self.files
        changed = self.parameters.keys() - ({"miss_penalty"} if given else set())
        generator = self.preset or self.config or changed
        if (self.suite is not None) + bool(given) + bool(generator) > 1:
            raise InstanceError("choose instances in one way: a suite, your own files, or a generator")
        scenario = None
        if given:
            env_id, cases = given_cases(self.env, given, self.parameters.get("miss_penalty"))
            source = "your own"
            if isinstance(given[0], str):
                source = f"{given[0]} and other files" if len(given) > 1 else given[0]
        elif self.suite is not None:
            env_id, cases = load_suite(self.suite, count)
            if self.env is not None and env_class(self.env).plays != env_class(env_id).plays:
                raise InstanceError(f"the suite {self.suite} is for {env_id}, not {self.env}")
            played_in, preset, parameters, _ = SUITES[self.suite]
            env_id, scenario = self.env or env_id, env_class(played_in).scenario_from(preset, parameters)
            source = f"suite {self.suite}"
            if len(cases) < SUITES[self.suite][-1]:
                source = f"the start of {source}"
        else:
            env_id, scenario = self._scenario({})
            cases = drawn_cases(env_id, scenario, count or DEFAULT_INSTANCES, self.seed)
            source = self._describe(env_id, scenario)
        if count is not None and count > len(cases):
            raise InstanceError(f"instances: expected at most the {len(cases)} that there are, got {count}")
        return self._for_tuning(self._plan(env_id, source, cases[:count]), scenario)

    def sweep_plans(self, parameter: str, values: Iterable[Any]) -> tuple[list[Plan], Sweep]:
        """A plan for each point, and the sweep."""
        if self.suite is not None or self.files:
            raise InstanceError("sweep: it changes a generator, so it takes no suite and no files")
        if parameter in self.parameters:
            raise InstanceError(f"sweep: {parameter} is also given a fixed value")
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise mismatch("values", "a list", values)
        values = list(itertools.islice(values, MAX_POINTS + 1))
        if not 0 < len(values) <= MAX_POINTS:
            raise InstanceError(f"sweep: expected from 1 to {MAX_POINTS} values")
        if parameter == "miss_penalty" and None in values:
            raise InstanceError(f"sweep: {_NEEDS_PENALTY}; give a large number instead")
        env_ids, scenarios = zip(*(self._scenario({parameter: value}) for value in values), strict=True)
        env_id, count = env_ids[0], self.instances or DEFAULT_INSTANCES
        sweep = make_sweep(parameter, scenarios, self._describe(env_id, scenarios[0], parameter))
        plans: list[Plan] = []
        for point in sweep.points:
            source = self._describe(env_id, point.scenario)
            cases = drawn_cases(env_id, point.scenario, count, self.seed, len(sweep.points))
            first = plans[0] if plans else self._plan(env_id, source, cases)
            plans.append(
                self._for_tuning(dataclasses.replace(first, source=source, cases=cases), point.scenario)
            )
        return plans, sweep

    def _for_tuning(self, plan: Plan, scenario: Scenario | None) -> Plan:
        return to_be_tuned(plan, scenario) if self.tune_rules else plan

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
        return Plan(env_id, source, cases, methods, limit, oracle_limit, self.seed, curves)
