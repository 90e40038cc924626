"""The shipped agents' decisions, beside the environment's step and the oracle."""

import statistics
from collections.abc import Iterator

import gymnasium as gym

import agents
import baselines
import fog_env
from baselines.policies import transitions
from benchmarks.measure import Measure
from benchmarks.timing import calls, medians, scalar_steps

ID, QUEUE_ID = "FogOffload-v0", "FogOffloadQueue-v0"
_INSTANCES, _LIMIT_S = 200, 2


def _decision(env_id: str, target: float | None) -> Measure:
    agent, env, seen = agents.load(env_id), gym.make(env_id), []

    def noting(observation, _):
        seen.append(observation)
        return agent.act(observation, env)

    for seed in range(30):
        list(transitions(env, noting, env.reset(seed=seed)))
    rates = medians(
        {"steps": scalar_steps(env, 20_000), "acts": calls(lambda one: agent.act(one, env), seen)}
    )
    note = f"{1e6 / rates['acts']:.0f} against {1e6 / rates['steps']:.1f} microseconds"
    what = f"A decision in `{env_id}`, over a scalar step"
    return Measure(what, rates["steps"] / rates["acts"], "times", at_most=target, note=note)


def run() -> Iterator[Measure]:
    yield _decision(QUEUE_ID, 25)
    yield _decision(ID, None)
    agent = agents.load(ID)
    instances = [fog_env.generate(ID, seed) for seed in range(_INSTANCES)]
    turns = [(agent.solve(instance).seconds, baselines.solve(instance).seconds) for instance in instances]
    ours, oracle = map(statistics.median, zip(*turns, strict=True))
    note = f"medians {1e3 * ours:.1f} and {1e3 * oracle:.1f} ms"
    yield Measure(f"A pass in `{ID}`, over the oracle's time", ours / oracle, "times", at_most=2, note=note)
    seconds = agent.solve(fog_env.generate(ID, 0, tasks=2000), time_limit=_LIMIT_S).seconds
    yield Measure(f"2,000 tasks with a limit of {_LIMIT_S} s", seconds, "s", at_most=1.1 * _LIMIT_S + 1)
