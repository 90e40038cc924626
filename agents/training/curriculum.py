"""The instances that a run trains on, and those that it is validated on."""

from dataclasses import dataclass
from functools import cached_property

from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv

from agents.environments import AnySize, make_batch
from agents.settings import Settings
from agents.storage import AgentError, Seen
from agents.training.user_files import seen_in, split_files
from baselines.normaliser import NormalisedReward
from baselines.pool import Reference, solved_pool
from fog_env.instance import Instance
from fog_env.layout import Layout
from fog_env.registry import env_class

_SECONDS_PER_INSTANCE = 10.0


@dataclass
class Curriculum:
    settings: Settings
    workers: int = 1
    scheduler: str | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        kind = env_class(self.settings.env)
        training, held_out = split_files(self.settings.env, self.settings.files, self.settings.validation)
        #: How many of the user's files differ, and the paths of those that are held out.
        self.file_count, self.held_out = len(training) + len(held_out), list(held_out.values())
        #: With too few files to spare any, the run is validated on what it trains on.
        self.validates_on_training = bool(training) and not held_out
        self._training_files, self._validation_files = list(training), list(held_out or training)
        self._scenario = None if training else kind(**self.settings.scenario).scenario
        examples = self._training_files or self._drawn("train", 1)
        if self.settings.normaliser and len({instance.size for instance in examples}) > 1:
            raise AgentError("normaliser: needs files of one size; train without it on files that differ")
        self.layout: Layout = AnySize(self.settings.env, examples).layout
        self.episode_steps = max(instance.task_count for instance in examples)

    @property
    def seen(self) -> Seen:
        return seen_in(self._training_files, self._validation_files)

    def _drawn(self, split: str, count: int) -> list[Instance]:
        assert self._scenario is not None
        return [self._scenario.generate(seed, split) for seed in range(count)]

    def _solved(self, instances: list[Instance], solver: str = "oracle") -> dict[Instance, Reference]:
        return solved_pool(
            instances,
            solver,
            _SECONDS_PER_INSTANCE,
            workers=self.workers,
            scheduler=self.scheduler,
            progress=self.progress,
        )

    @cached_property
    def validation(self) -> dict[Instance, Reference]:
        return self._solved(self._validation_files or self._drawn("validation", self.settings.validation))

    @cached_property
    def pool(self) -> dict[Instance, Reference]:
        """Solved training instances."""
        instances = self._training_files or self._drawn("train", self.settings.pool)
        return self._solved(instances, self.settings.normaliser or "oracle")

    def solve_ahead(self) -> None:
        """Fill the cache with all that the run will need solved."""
        _ = self.validation
        if self.settings.normaliser or self.settings.algo == "imitation":
            _ = self.pool

    def batch(self, count: int) -> VectorEnv:
        """Environments that draw from the training instances alone."""
        env_id = self.settings.env
        if self.settings.normaliser:
            example = next(iter(self.pool))
            makers = [lambda: NormalisedReward(env_class(env_id)(example), pool=self.pool)] * count
            return SyncVectorEnv(makers, autoreset_mode=AutoresetMode.SAME_STEP)
        source = {"preset": self._scenario} if self._scenario else {"instance": self._training_files}
        return make_batch(env_id, count, threads=1, **source)
