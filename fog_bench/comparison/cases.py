"""The instances of a comparison: drawn from a generator, or given by the user."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from agents.training.user_files import instance_files
from baselines.pool import Reference
from fog_env import Instance, InstanceError, Scenario, load_instance
from fog_env.fields import Integer
from fog_env.registry import InstanceSource, env_class

MAX_INSTANCES = 100_000  # This is also the distance between two seeds' first instances.
MAX_TOTAL_PAIRS = 50_000_000  # Tasks times actions, over all instances.


@dataclass(frozen=True)
class Case:
    name: str
    instance: Instance
    #: What a suite has stored of the optimum. Without it, the oracle is run.
    reference: Reference | None = None


def drawn_cases(env_id: str, scenario: Scenario, count: int, seed: int, points: int = 1) -> list[Case]:
    """Instances of the test stream, as the environment plays them. No two seeds share one.

    The `points` of a sweep share the limit on size.
    """
    Integer(1, MAX_INSTANCES).check(count, "instances")
    env = env_class(env_id)(preset=scenario, split="test")
    most = MAX_TOTAL_PAIRS // (points * env.task_count * env.instance.action_count)
    if count > most:
        raise InstanceError(f"instances: at this size the limit is {most}, got {count}")
    first = seed * MAX_INSTANCES
    return [Case(f"test-{number}", env.instance_number(number)) for number in range(first, first + count)]


def given_cases(
    env_id: str | None, sources: Sequence[InstanceSource], penalty: float | None
) -> tuple[str, list[Case]]:
    """Instances, dicts, files or folders, with the environment's miss penalty where they have none."""
    cases: dict[Instance, Case] = {}  # An instance that counted twice would narrow the intervals.
    for name, source in _named(sources):
        instance = load_instance(source)
        env_id = env_id or instance.env_id
        if instance.env_id != env_class(env_id).plays:
            raise InstanceError(f"{name}: an instance of {instance.env_id}, which {env_id} cannot play")
        played = env_class(env_id)(instance, miss_penalty=penalty).instance
        cases.setdefault(played, Case(name, played))
    if env_id is None or not cases:
        raise InstanceError("instances: the list is empty")
    return env_id, list(cases.values())


def _named(sources: Sequence[InstanceSource]) -> Iterator[tuple[str, InstanceSource]]:
    for number, source in enumerate(sources):
        if isinstance(source, str | Path):
            yield from ((str(file), file) for file in instance_files([Path(source)]))
        else:
            yield f"instance-{number}", source
