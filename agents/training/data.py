"""The instances that a run trains on, and those that it is validated on."""

import dataclasses
import hashlib
import math
from functools import cached_property
from pathlib import Path

from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv

from agents.environments import AnySize, make_batch
from agents.settings import Settings
from agents.storage import AgentError, Seen, features_of
from agents.training.generators import restored_generator
from agents.training.user_files import distinct_files, hold_out, seen_in
from baselines.normaliser import NormalisedReward
from baselines.pool import Reference, pool_for_run
from baselines.registry import solve
from fog_env.custom.changes import behaviour_hash
from fog_env.custom.env import ModelEnv
from fog_env.instance import Instance
from fog_env.layout import Layout
from fog_env.registry import env_class
from fog_env.scenario import Scenario

# A search that can seldom prove anything takes all its time on every instance, so it gets less.
_ORACLE_SECONDS, _BEST_KNOWN_SECONDS = 10.0, 1.0
_CHECKED_INSTANCES = 20
_EXAMPLES = 10  # The instances of a `Model` may differ in length, so several are drawn to find a long one.


class TrainingData:
    """A run's instances, from its generator or from the user's files. A `Learner` has it as `data`.

    Attributes:
        settings: the run's `Settings`.
        layout: that of the observations, which are padded to the largest instance.
        episode_steps: the length of the longest episode, among the files or the first few instances.
    """

    def __init__(
        self,
        settings: Settings,
        scenario: Scenario | None = None,
        workers: int = 1,
        scheduler: str | None = None,
        progress: bool = False,
        optima_folder: Path | None = None,
    ) -> None:
        self.settings, self._optima_folder = settings, optima_folder
        self._solving = workers, scheduler, progress
        kind = env_class(settings.env)
        instances = [kind(path).instance for path in settings.files]
        self.fingerprints = tuple(instance.fingerprint for instance in instances)
        training, held_out = hold_out(distinct_files(instances, settings.files), settings.validation)
        #: How many of the user's files differ, and the paths of those that are held out.
        self.file_count, self.held_out = len(training) + len(held_out), list(held_out.values())
        # With too few files to spare any, the run is validated on what it trains on.
        self._training_files, self._validation_files = list(training), list(held_out or training)
        self._scenario = None if training else kind(preset=scenario or restored_generator(settings)).scenario
        examples = self._training_files or self._drawn(
            "train", _EXAMPLES if issubclass(kind, ModelEnv) else 1
        )
        if settings.normaliser and len({instance.size for instance in examples}) > 1:
            raise AgentError("normaliser: needs files of one size; train without it on files that differ")
        self.layout: Layout = AnySize(settings.env, examples).layout
        self.episode_steps = max(instance.task_count for instance in examples)
        self.measured_from_best_known = examples[0].measured_from_best_known

    def batch(self, count: int) -> VectorEnv:
        """`count` environments that play training instances, and reset in the step that ends an episode."""
        env_id = self.settings.env
        if self.settings.normaliser:
            example = next(iter(self.pool))
            makers = [lambda: NormalisedReward(env_class(env_id)(example), pool=self.pool)] * count
            return SyncVectorEnv(makers, autoreset_mode=AutoresetMode.SAME_STEP)
        source = {"preset": self._scenario} if self._scenario else {"instance": self._training_files}
        return make_batch(env_id, count, threads=1, **source)

    @cached_property
    def pool(self) -> dict[Instance, Reference]:
        """Training instances, each with its optimum and its best placement."""
        instances = self._training_files or self._drawn("train", self.settings.pool)
        return self._solved(instances, self.settings.normaliser or "oracle")

    @cached_property
    def validation(self) -> dict[Instance, Reference]:
        """Validation instances, each with the objective that its gap is measured from."""
        instances = self._validation_files or self._drawn("validation", self.settings.validation)
        if self.settings.reference == "oracle":
            return self._solved(instances, "oracle")
        return {instance: self._by_reference_solver(instance) for instance in instances}

    @property
    def seen(self) -> Seen:
        return seen_in(self._training_files, self._validation_files)

    def behaviour(self) -> str:
        """A hash of the first instances of each variant, and of how a user's model scores them."""
        instances = [
            instance
            for data in self.with_variants()
            for instance in data._training_files[:_CHECKED_INSTANCES]
            or data._drawn("train", _CHECKED_INSTANCES)
        ]
        text = " ".join(instance.fingerprint + behaviour_hash(instance) for instance in instances)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def with_variants(self) -> list["TrainingData"]:
        """This data, and that of each variant of its generator."""
        everything = [self]
        for changes in self.settings.variants:
            assert self._scenario is not None
            scenario = self._scenario.replace(**changes)
            variant = TrainingData(self.settings, scenario, *self._solving, self._optima_folder)
            if features_of(variant.layout) != features_of(self.layout):
                raise AgentError(f"variants: with {changes}, the observation has other features")
            # A variant with longer episodes gets fewer instances, so that each has about as many tasks.
            longer = max(variant.episode_steps / self.episode_steps, 1.0)
            counts = {
                name: math.ceil(getattr(self.settings, name) / longer) for name in ("validation", "pool")
            }
            variant.settings = dataclasses.replace(self.settings, **counts)
            everything.append(variant)
        return everything

    def _drawn(self, split: str, count: int) -> list[Instance]:
        assert self._scenario is not None
        return [self._scenario.generate(seed, split) for seed in range(count)]

    def _solved(self, instances: list[Instance], solver: str) -> dict[Instance, Reference]:
        default_s = _BEST_KNOWN_SECONDS if self.measured_from_best_known else _ORACLE_SECONDS
        limit = self.settings.oracle_time_limit or default_s
        return pool_for_run(self._optima_folder, instances, solver, limit, *self._solving)

    def _by_reference_solver(self, instance: Instance) -> Reference:
        name = self.settings.reference
        solution = solve(instance, name, self.settings.oracle_time_limit, env_id=self.settings.env)
        if solution.objective is None or solution.status == "invalid":
            raise AgentError(f"reference: {name} found no valid placement for a validation instance")
        proved = solution.status == "optimal"
        return Reference(solution.objective, proved, solution.placement, from_best_known=True)
