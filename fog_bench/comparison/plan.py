"""What a comparison runs: its instances, methods and limits."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import fog_env
from agents.agent import locate
from agents.storage import Seen
from agents.training.user_files import content_hash, seen_by
from fog_bench.arguments.parameters import spell_value
from fog_bench.comparison.cases import Case
from fog_bench.comparison.trial import Trial
from fog_bench.methods.method import Method
from fog_env.custom.changes import behaviour_hash
from fog_env.registry import env_class

ORACLE = "oracle"
_CHECKED_INSTANCES = 8

Curve = list[tuple[float, float]]  # Training steps, and the gap on validation instances.


class TrainingOverlap(NamedTuple):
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
    #: The user's own learning curves, by their labels.
    curves: Mapping[str, Sequence[Curve]] = field(default_factory=dict)
    #: By a rule's name, the options that tuning chose for it, or None until it has.
    tuned: Mapping[str, Mapping[str, Any] | None] = field(default_factory=dict)
    #: The generator on whose validation instances the rules are tuned.
    tuned_on: fog_env.Scenario | None = None

    @property
    def runs_by_title(self) -> dict[str, list[Method]]:
        """What reports show as one method, by its title: a single one, or the seeds of a training."""
        titles = dict.fromkeys(method.title for method in self.methods)
        return {title: [method for method in self.methods if method.title == title] for title in titles}

    @cached_property
    def training_overlap(self) -> dict[str, TrainingOverlap]:
        seen = dict.fromkeys(self.runs_by_title, Seen())
        for method in self.methods:
            if method.kind == "agent" and method.source:
                seen[method.title] |= seen_by(locate(method.source))
        needed = any(each != Seen() for each in seen.values())
        hashes = {content_hash(case.instance) for case in self.cases} if needed else set()
        return {
            title: TrainingOverlap(len(hashes & each.training), len(hashes & each.validation - each.training))
            for title, each in seen.items()
        }

    @property
    def runs_user_model(self) -> bool:
        return self.cases[0].instance.runs_user_code

    @cached_property
    def _model_hashes(self) -> dict[str, Any]:
        if not self.runs_user_model:
            return {}
        return {
            "model": env_class(self.env_id).presets["default"].source_digest,
            "behaviour": [behaviour_hash(case.instance) for case in self.cases[:_CHECKED_INSTANCES]],
        }

    def tuned_options(self, method: Method) -> list[str]:
        """The values that tuning chose, as NAME=VALUE."""
        values = (self.tuned.get(method.name) or {}).items()
        return [f"{name}={_spelt(value)}" for name, value in values]

    def trial(self, method: Method, case: Case) -> Trial:
        """Its seed depends on the instance, and not on the order of the work."""
        limit = self.oracle_time_limit if method.name == ORACLE else self.time_limit
        digest = hashlib.sha256(f"{self.seed} {case.instance.fingerprint}".encode()).digest()
        method = method.with_options(self.tuned_options(method))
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
            **self._model_hashes,
            **({"tuned": dict(self.tuned)} if self.tuned else {}),
        }


def _spelt(value: Any) -> str:
    return f"[{spell_value(value)}]" if isinstance(value, list) else spell_value(value)
