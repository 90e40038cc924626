"""Which results of an earlier release still hold, and what they lack."""

import dataclasses
import re
from collections.abc import Mapping

from fog_bench.comparison.plan import Plan
from fog_bench.comparison.trial import Key, Outcome
from fog_bench.methods.lookup import SHIPPED_AGENT
from fog_env.registry import env_class

#: For each release, the solvers whose answers it corrected, by the environment whose instances they solve.
CORRECTED = {
    "0.2.0": {
        "FogOffload-v0": ("oracle", "ibba-lfc", "ibba-lcf", "ffbd-s", "ffbd-f", "rop-ffbd"),
        "FogOffloadFair-v0": ("oracle", "dbbd", "ffbd-i", "ffbd-b"),
        "FogOffloadMultiPeriod-v0": ("oracle", "branch-and-bound", "lagreedy", "greedy"),
    },
}
_TOLERANCE = 1e-4


def release(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)[:3]))


def is_corrected(name: str, env_id: str, since: str) -> bool:
    """Whether a release after `since` has changed this method's answers."""
    solver = re.sub(r":[\w-]+=.*", "", name)
    later = (solvers for version, solvers in CORRECTED.items() if release(version) > release(since))
    return any(solver in solvers.get(env_class(env_id).plays, ()) for solvers in later)


def is_shipped(name: str) -> bool:
    return re.fullmatch(rf"{SHIPPED_AGENT}(@\d+)?", name) is not None


def with_penalties(plan: Plan, outcomes: Mapping[Key, Outcome]) -> dict[Key, Outcome]:
    """Release 0.1.0 did not store an answer's penalties, so its placement is scored again for them."""
    own_code = {method.name for method in plan.methods if method.kind == "code"}
    upgraded = dict(outcomes)
    for (name, index), outcome in outcomes.items():
        if outcome.penalty is not None or not outcome.valid:
            continue
        assert outcome.objective is not None and outcome.placement is not None
        instance = plan.cases[index].instance
        if name not in own_code and not outcome.missed:
            upgraded[name, index] = dataclasses.replace(outcome, penalty=0.0)
            continue
        score = instance.evaluate(outcome.placement)
        lead = (score.objective - outcome.objective) * (-1 if instance.maximise else 1)
        if name in own_code and lead > _TOLERANCE * abs(score.objective):
            # Its own allocation beat the best one, which only a flaw in that release's evaluator allowed.
            del upgraded[name, index]
        elif score.missed == outcome.missed:
            upgraded[name, index] = dataclasses.replace(outcome, penalty=float(score.penalty))
    return upgraded
