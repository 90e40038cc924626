"""What a comparison runs: its instances, methods and limits."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import fog_env
from agents.agent import locate
from agents.storage import Seen
from agents.training.user_files import content_hash, instance_files, seen_by
from baselines.pool import Reference
from fog_bench.comparison.trial import Trial
from fog_bench.methods import Method
from fog_env import Instance, InstanceError, load_instance
from fog_env.fields import Integer
from fog_env.registry import env_class
from fog_env.scenario import Scenario

ORACLE = "oracle"
MAX_INSTANCES = 100_000  # also the distance between two seeds' first instances
MAX_TOTAL_PAIRS = 50_000_000  # tasks times actions, over all instances


@dataclass(frozen=True)
class Case:
    name: str
    instance: Instance
    #: The optimum or a bound on it, which a suite has and the oracle otherwise finds.
    reference: Reference | None = None
    #: Beside a suite's bound, the objective of the best placement known.
    best: float | None = None


class Familiar(NamedTuple):
    """How many of the instances an agent was trained on, and on how many others its weights were chosen."""

    trained: int
    validated: int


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

    @property
    def entrants(self) -> dict[str, list[Method]]:
        """What reports show as one method, by its title: a single one, or the seeds of a training."""
        titles = dict.fromkeys(method.title for method in self.methods)
        return {title: [method for method in self.methods if method.title == title] for title in titles}

    @cached_property
    def familiar(self) -> dict[str, Familiar]:
        seen = dict.fromkeys(self.entrants, Seen())
        for method in self.methods:
            if method.kind == "agent":
                seen[method.title] |= seen_by(locate(method.source))
        needed = any(each != Seen() for each in seen.values())
        hashes = {content_hash(case.instance) for case in self.cases} if needed else set()
        return {
            title: Familiar(len(hashes & each.training), len(hashes & each.validation - each.training))
            for title, each in seen.items()
        }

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


def drawn_cases(env_id: str, scenario: Scenario, count: int, seed: int, points: int = 1) -> list[Case]:
    """Instances of the test stream, as the environment plays them. No two seeds share one.

    The `points` of a sweep share the limit on size.
    """
    Integer(1, MAX_INSTANCES).check(count, "--instances")
    env = env_class(env_id)(preset=scenario, split="test")
    most = MAX_TOTAL_PAIRS // (points * env.task_count * env.instance.action_count)
    if count > most:
        raise InstanceError(f"--instances: at this size the limit is {most}, got {count}")
    first = seed * MAX_INSTANCES
    return [Case(f"test-{number}", env.instance_number(number)) for number in range(first, first + count)]


def file_cases(env_id: str | None, paths: Sequence[Path], penalty: float | None) -> tuple[str, list[Case]]:
    """Instances from files or folders, with the environment's miss penalty where they have none."""
    cases: dict[Instance, Case] = {}  # an instance that is given twice would narrow the intervals
    for file in instance_files(paths):
        instance = load_instance(file)
        env_id = env_id or instance.env_id
        if instance.env_id != env_class(env_id).plays:
            raise InstanceError(f"{file}: an instance of {instance.env_id}, which {env_id} cannot play")
        played = env_class(env_id)(instance, miss_penalty=penalty).instance
        cases.setdefault(played, Case(str(file), played))
    assert env_id is not None
    return env_id, list(cases.values())
