"""Everything that decides a training run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from agents.algorithms.registry import learner_class
from agents.storage import SIZE_RULES
from baselines.registry import solver_names
from fog_env.fields import POSITIVE, Choice, InstanceError, Integer, Nullable, mismatch
from fog_env.registry import env_class
from fog_env.scenario import Parameters, parameter

HELD_OUT = 5  # One in this many of the user's files is kept for validation.
COUNT = Integer(1, 10_000_000)


@dataclass(frozen=True, kw_only=True)
class Tuning(Parameters):
    """The hyperparameters that every algorithm has. `--tune name=value` changes one.

    An algorithm adds its own in a subclass, which is a frozen dataclass with `kw_only=True`.

    Attributes:
        pair_width: the network's features for each pair of a task and an action.
        width: its features for each action.
        rounds: its rounds of attention.
        learning_rate: the rate at the start. It falls to zero.
        batch_size: the observations in each update.
    """

    #: Keys of earlier releases, each with its present name.
    renamed: ClassVar[Mapping[str, str]] = {}

    pair_width: int = parameter(16, SIZE_RULES["pair_width"], "features per pair of a task and an action")
    width: int = parameter(32, SIZE_RULES["width"], "features per action")
    rounds: int = parameter(4, SIZE_RULES["rounds"], "rounds of attention")
    learning_rate: float = parameter(3e-3, POSITIVE, "at the start; it falls to zero")
    batch_size: int = parameter(256, COUNT, "observations per update")

    @classmethod
    def defaults(cls, online: bool, few_instances: bool) -> Self:
        """The values before any `--tune`.

        Args:
            online: whether the environment hides later tasks.
            few_instances: whether the run starts from scratch on fewer than five files.

        Returns:
            The hyperparameters.
        """
        return cls()


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What a run's `settings.json` holds. `agents.train` takes these as keywords, and explains them."""

    env: str = "FogOffload-v0"
    algo: str = "ppo"
    seed: int = 0
    steps: int | None = None
    minutes: float | None = None
    #: The generator's parameters. Of a stock generator, only those that differ from the default preset's.
    scenario: dict[str, Any] = field(default_factory=dict)
    variants: tuple[dict[str, Any], ...] = ()
    files: tuple[str, ...] = ()
    init: str | None = None
    normaliser: str | None = None
    pool: int = 2000
    validation: int = 200
    reference: str = "oracle"
    oracle_time_limit: float | None = None
    tuning: dict[str, Any] = field(default_factory=dict)

    # The rest is recorded when the run is created, so that resuming can tell whether its inputs changed.
    #: The user's preset function or `Scenario` subclass. It is shown in messages, and never imported.
    preset_name: str = ""
    #: Hashes of the source of that preset, and of the user's `Model`.
    source_digest: str = ""
    #: A hash of the instances that they draw, and of how the model scores them. Release 0.3.0 kept none.
    behaviour: str = ""
    #: One for each of the `files`.
    fingerprints: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        env_class(self.env)
        Integer().check(self.seed, "seed")
        Nullable(Integer(1, 2**53)).check(self.steps, "steps")
        Nullable(POSITIVE).check(self.minutes, "minutes")
        Nullable(POSITIVE).check(self.oracle_time_limit, "oracle_time_limit")
        Integer(1, 1_000_000).check(self.pool, "pool")
        Integer(1, 100_000).check(self.validation, "validation")
        if self.steps is None and self.minutes is None:
            raise InstanceError("steps: expected a number of steps, or of minutes")
        solvers = Choice(tuple(solver_names(self.env)))
        solvers.check(self.reference, "reference")
        Nullable(solvers).check(self.normaliser, "normaliser")
        if not all(isinstance(variant, Mapping) for variant in self.variants):
            raise mismatch("variants", "a list of dicts of the generator's parameters", self.variants)
        if self.variants and self.files:
            raise InstanceError("variants: they change a generator, so they have no effect on files")
        object.__setattr__(self, "tuning", self._with_present_names(self.tuning))
        self.tuned()

    def tuned(self, instances: int | None = None) -> Any:
        """The algorithm's `Tuning`. `instances` is how many of the files differ, once they have been read."""
        instances = len(set(self.files)) if instances is None else instances
        few_instances = self.init is None and 0 < instances < HELD_OUT
        defaults = learner_class(self.algo).tuning_class.defaults(env_class(self.env).online, few_instances)
        return defaults.replace(**self.tuning)

    def _with_present_names(self, tuning: Mapping[str, Any]) -> dict[str, Any]:
        renamed = learner_class(self.algo).tuning_class.renamed
        for old, new in renamed.items():
            if old in tuning and new in tuning:
                raise InstanceError(f"{old}: is another name for {new}; give only one of them")
        return {renamed.get(name, name): value for name, value in tuning.items()}
