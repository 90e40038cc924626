"""What a comparison runs: its instances, methods and limits."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fog_env
from baselines import solver_names
from fog_bench.comparison.trial import Trial
from fog_bench.methods import SHIPPED_AGENT, Method, find_method, has_shipped_agent
from fog_env import Instance, InstanceError, load_instance
from fog_env.fields import Integer
from fog_env.registry import env_class
from fog_env.scenario import Scenario

ORACLE = "oracle"
MAX_INSTANCES = 100_000  # also the distance between two seeds' first instances
MAX_TOTAL_PAIRS = 50_000_000  # tasks times actions, over all instances
_RULES = ("priced-greedy", "cheapest", "greedy", "random", "fallback")


@dataclass(frozen=True)
class Case:
    name: str
    instance: Instance
    #: A proved optimum and its placement, which a suite has and the oracle otherwise finds.
    optimum: float | None = None
    placement: list[int] | None = None


@dataclass(frozen=True)
class Plan:
    env_id: str
    #: Where the instances come from, in words.
    source: str
    cases: Sequence[Case]
    methods: Sequence[Method]
    time_limit: float
    oracle_time_limit: float
    seed: int

    def trial(self, method: Method, case: Case) -> Trial:
        """Its seed depends on the instance, and not on the order of the work."""
        limit = self.oracle_time_limit if method.name == ORACLE else self.time_limit
        digest = hashlib.sha256(f"{self.seed} {case.instance.fingerprint}".encode()).digest()
        return Trial(method, case.instance, limit, int.from_bytes(digest[:4]) >> 1)

    def settings(self) -> dict[str, Any]:
        """All that results depend on."""
        fingerprints = " ".join(case.instance.fingerprint for case in self.cases)
        return {
            "version": fog_env.__version__,
            "env": self.env_id,
            "instances": hashlib.sha256(fingerprints.encode()).hexdigest()[:32],
            "seed": self.seed,
            "time_limit": self.time_limit,
            "oracle_time_limit": self.oracle_time_limit,
            "methods": {method.name: method.digest for method in self.methods},
        }


def drawn_cases(env_id: str, scenario: Scenario, count: int, seed: int) -> list[Case]:
    """Instances of the test stream, as the environment plays them. No two seeds share one."""
    Integer(1, MAX_INSTANCES).check(count, "--instances")
    env = env_class(env_id)(preset=scenario, split="test")
    most = MAX_TOTAL_PAIRS // (env.task_count * env.instance.action_count)
    if count > most:
        raise InstanceError(f"--instances: at this size the limit is {most}, got {count}")
    first = seed * MAX_INSTANCES
    return [Case(f"test-{number}", env.instance_number(number)) for number in range(first, first + count)]


def file_cases(env_id: str | None, paths: Sequence[Path], penalty: float | None) -> tuple[str, list[Case]]:
    """Instances from files or folders, with the environment's miss penalty where they have none."""
    files: list[Path] = []
    for path in paths:
        files += sorted(path.glob("*.json")) if path.is_dir() else [path]
    if not files:
        raise InstanceError(f"{paths[0]}: this folder has no .json file")
    cases: dict[Instance, Case] = {}  # an instance that is given twice would narrow the intervals
    for file in files:
        instance = load_instance(file)
        env_id = env_id or instance.env_id
        if instance.env_id != env_class(env_id).plays:
            raise InstanceError(f"{file}: an instance of {instance.env_id}, which {env_id} cannot play")
        played = env_class(env_id)(instance, miss_penalty=penalty).instance
        cases.setdefault(played, Case(str(file), played))
    assert env_id is not None
    return env_id, list(cases.values())


def choose_methods(names: Sequence[str], env_id: str, cases: Sequence[Case], trust: bool) -> list[Method]:
    """The named methods or the usual ones, after the oracle if the optima are still to be found."""
    solvers = solver_names(env_id)
    chosen = [each for name in names for each in (solvers if name == "all" else [name])]
    if not names:
        chosen = [ORACLE, *(rule for rule in _RULES if rule in solvers)]
    if (not names or "all" in names) and has_shipped_agent(env_id):
        chosen.append(SHIPPED_AGENT)
    if any(case.optimum is None for case in cases):
        chosen.insert(0, ORACLE)
    return [find_method(name, env_id, trust) for name in dict.fromkeys(chosen)]
