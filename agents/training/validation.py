"""How good a run's present weights are, on instances that it does not train on."""

from collections import Counter, deque
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from agents.policy.compiled.passes import CompiledNetwork
from agents.training.data import TrainingData
from baselines.gap import gap
from baselines.policies import transitions
from fog_env.env import OffloadEnv
from fog_env.registry import env_class


def validate(network: CompiledNetwork, variants: Sequence[TrainingData]) -> dict[str, float]:
    """A row of the learning curve. The gap is the mean over the variants, and the rest is the first's."""
    rows = [_validate_on(network, data) for data in variants]
    if len(rows) == 1:
        return rows[0]
    means = {name: fmean(row[name] for row in rows) for name in ("validation_gap", "validation_proved")}
    gaps = {f"validation_gap_{number}": row["validation_gap"] for number, row in enumerate(rows)}
    return rows[0] | means | gaps


def _last_info(network: CompiledNetwork, env: OffloadEnv[Any]) -> dict[str, Any]:
    steps = transitions(env, lambda observation, _: network.best_action(observation, env.layout), env.reset())
    return deque(steps, maxlen=1)[0].info


def _validate_on(network: CompiledNetwork, data: TrainingData) -> dict[str, float]:
    references = data.validation
    gaps, returns, kinds = [], [], Counter[str]()
    for instance, known in references.items():
        info = _last_info(network, env_class(data.settings.env)(instance))
        gaps.append(gap(instance, info["objective"], known.optimum))
        returns.append(info["objective"] if instance.maximise else -info["objective"])
        kinds.update(dict.fromkeys(instance.action_kinds, 0))
        kinds.update(instance.action_kinds[action] for action in info["placement"])
    return {
        "validation_gap": fmean(gaps),
        "validation_proved": fmean(known.proved for known in references.values()),
        "validation_return": fmean(returns),
        **{f"share_{kind}": count / kinds.total() for kind, count in kinds.items()},
    }
