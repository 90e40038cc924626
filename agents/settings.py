"""Everything that decides a training run."""

from dataclasses import dataclass, field
from typing import Any

from agents.storage import SIZE_RULES
from baselines.registry import solver_names
from fog_env.fields import FRACTION, POSITIVE, Choice, InstanceError, Integer, Nullable
from fog_env.registry import ENVIRONMENTS, env_class
from fog_env.scenario import Parameters, parameter

HELD_OUT = 5  # one of this many of the user's files is kept for validation
_COUNT = Integer(1, 10_000_000)
_FEW_FILES_ENTROPY = 0.1


@dataclass(frozen=True, kw_only=True)
class Tuning(Parameters):
    """What every algorithm can be given with `--tune name=value`."""

    pair_width: int = parameter(16, SIZE_RULES["pair_width"], "features per pair of a task and an action")
    width: int = parameter(32, SIZE_RULES["width"], "features per action")
    rounds: int = parameter(4, SIZE_RULES["rounds"], "rounds of attention")
    learning_rate: float = parameter(3e-3, POSITIVE, "at the start; it falls to zero")
    batch_size: int = parameter(256, _COUNT, "observations per update")


@dataclass(frozen=True, kw_only=True)
class PPOTuning(Tuning):
    rollout_steps: int = parameter(2560, _COUNT, "steps collected between updates")
    group: int = parameter(8, Integer(1, 256), "episodes that play one instance and share a baseline")
    centring: float = parameter(0.0, FRACTION, "share of a group's luck left out of the critic's targets")
    epochs: int = parameter(1, Integer(1, 100), "passes over each rollout")
    discount: float = parameter(1.0, FRACTION, "weight of the next step's return")
    least_doubt: float = parameter(
        0.0, FRACTION, "skip steps at which another action was less likely than this"
    )
    gae_lambda: float = parameter(0.8, FRACTION, "how far advantages look ahead")
    clip_range: float = parameter(0.2, POSITIVE, "limit on the change of an action's probability")
    target_kl: float = parameter(0.03, POSITIVE, "the learning rate is held back to change the policy less")
    entropy: float = parameter(0.015, FRACTION, "weight of the entropy bonus; it falls to zero")
    value_weight: float = parameter(0.5, POSITIVE, "weight of the value loss, while that is small")


@dataclass(frozen=True, kw_only=True)
class DQNTuning(Tuning):
    envs: int = parameter(128, Integer(1, 4096), "episodes played at once")
    buffer_steps: int = parameter(50_000, _COUNT, "transitions kept for replay")
    discount: float = parameter(1.0, FRACTION, "weight of the next step's return")
    n_steps: int = parameter(3, Integer(1, 100), "rewards summed before the target takes over")
    exploration: float = parameter(0.1, FRACTION, "chance of a random legal action; it falls to zero")
    target_rate: float = parameter(0.05, FRACTION, "how far the target network moves at each update")


@dataclass(frozen=True, kw_only=True)
class ImitationTuning(Tuning):
    plan_weight: float = parameter(1.0, FRACTION, "weight of predicting the later tasks' actions too")


TUNINGS: dict[str, type[Tuning]] = {"ppo": PPOTuning, "dqn": DQNTuning, "imitation": ImitationTuning}
#: With later tasks hidden, most of a return is luck, and a task has few others to settle with.
_ONLINE: dict[str, dict[str, Any]] = {
    "ppo": {
        "rounds": 2,
        "learning_rate": 6e-3,
        "batch_size": 512,
        "rollout_steps": 7680,
        "group": 2,
        "centring": 1.0,
        "entropy": 0.04,
        "value_weight": 3.0,
    },
    "dqn": {"rounds": 1, "discount": 0.93, "batch_size": 512, "envs": 256},
    "imitation": {"rounds": 2},
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A run ends after `steps` or `minutes`, whichever is first. Without `minutes` it repeats exactly."""

    env: str = "FogOffload-v0"
    algo: str = "ppo"
    seed: int = 0
    steps: int | None = None
    minutes: float | None = None
    #: The generator's parameters, where they differ from the default preset's.
    scenario: dict[str, Any] = field(default_factory=dict)
    #: Instance files to train on instead.
    files: tuple[str, ...] = ()
    #: A run's folder, or an environment id for the shipped agent, whose weights to start from.
    init: str | None = None
    #: An exact solver: train on a solved pool, with rewards normalised by its optima.
    normaliser: str | None = None
    #: The size of that pool, or of the one that imitation learns from.
    pool: int = 2000
    validation: int = 200
    tuning: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        Choice(tuple(ENVIRONMENTS)).check(self.env, "env")
        Choice(tuple(TUNINGS)).check(self.algo, "algo")
        Integer().check(self.seed, "seed")
        Nullable(Integer(1, 2**53)).check(self.steps, "steps")
        Nullable(POSITIVE).check(self.minutes, "minutes")
        Integer(1, 1_000_000).check(self.pool, "pool")
        Integer(1, 100_000).check(self.validation, "validation")
        if self.steps is None and self.minutes is None:
            raise InstanceError("steps: expected a number of steps, or of minutes")
        if self.normaliser is not None:
            Choice(tuple(solver_names(self.env))).check(self.normaliser, "normaliser")
        self.tuned()

    def tuned(self, instances: int | None = None) -> Any:
        """The algorithm's settings. `instances` is how many of the files differ, once they have been read."""
        defaults = TUNINGS[self.algo](**_ONLINE[self.algo] if env_class(self.env).online else {})
        instances = len(set(self.files)) if instances is None else instances
        if self.algo == "ppo" and self.init is None and 0 < instances < HELD_OUT:
            # With no fresh instances to unsettle it, a policy soon repeats one poor episode.
            defaults = defaults.replace(entropy=_FEW_FILES_ENTROPY)
        return defaults.replace(**self.tuning)
